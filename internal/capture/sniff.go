package capture

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
)

const (
	convert = "; convert it with `editcap -F pcapng IN OUT`"
	unpack  = "; unpack it first"
	mangled = "a capture that was saved as text, as PowerShell's > does; capture again with -w FILE"
)

var lookalikes = []struct {
	offset      int
	magic, what string
}{
	{0, "\x34\xcd\xb2\xa1", "a modified pcap, as a FRITZ!Box writes" + convert},
	{0, "\xa1\xb2\xcd\x34", "a modified pcap, as a FRITZ!Box writes" + convert},
	{0, "GMBU", "a Network Monitor capture" + convert},
	{0, "snoop\x00", "a snoop capture" + convert},
	{0, "XCP\x00", "a NetXray capture" + convert},
	{0, "#!rtpplay", "an rtpdump file, which has lost its IP headers; use the capture that it came from"},
	{0, "\x0d\x0a\x0d\x0d", "a pcapng file whose line ends were converted; copy it again in binary mode"},
	{0, "\xff\xfe\x58\x25", mangled},
	{0, "\xff\xfe\xd4\x00", mangled},
	{0, "\xef\xbf\xbd\xc3\xb2", mangled},
	{0, "PK\x03\x04", "a ZIP archive" + unpack},
	{0, "7z\xbc\xaf", "a 7-Zip archive" + unpack},
	{0, "Rar!", "a RAR archive" + unpack},
	{257, "ustar", "a tar archive" + unpack},
	{0, "\x1f\x8b", "another gzip file" + unpack},
	{0, "BZh", "compressed with bzip2; pipe it through bzcat"},
	{0, "\xfd7zXZ", "compressed with xz; pipe it through xzcat"},
	{0, "\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat"},
	{0, "\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4cat"},
	{8, "WAVE", "a WAV file; analysis needs the packets, not their audio"},
	{0, "ID3", "an MP3 file; analysis needs the packets, not their audio"},
	{0, "%PDF-", "a PDF"},
	{0, "\x7fELF", "a program"},
	{0, "version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"},
	{0, `{"schema"`, "a Records file, which `xrprobe report` reads"},
}

// describe says what a file that is no capture looks like, from its first bytes.
func describe(head []byte) string {
	if len(head) == 0 {
		return "empty"
	}
	for _, l := range lookalikes {
		if len(head) > l.offset && bytes.HasPrefix(head[l.offset:], []byte(l.magic)) {
			return l.what
		}
	}
	kind, _, _ := strings.Cut(http.DetectContentType(head), ";")
	switch kind {
	case "text/html":
		return "a web page (HTML), perhaps from a download that failed"
	case "text/plain":
		return describeText(head)
	case "application/octet-stream":
		return fmt.Sprintf("binary data of an unknown kind, starting % x", head[:min(len(head), 8)])
	}
	return "a file of type " + kind
}

func describeText(head []byte) string {
	const advice = "; save the packets themselves, as with `tcpdump -w FILE`"
	trimmed := bytes.TrimLeft(head, "\ufeff \t\r\n")
	switch {
	case bytes.Contains(head, []byte("SIP/2.0")):
		return "text with SIP messages, such as a log" + advice
	case bytes.HasPrefix(trimmed, []byte("{")), bytes.HasPrefix(trimmed, []byte("[")):
		return "text, probably JSON" + advice
	case len(trimmed) > 8 && len(bytes.Trim(trimmed, "0123456789abcdefABCDEFx: \t\r\n")) == 0:
		return "text in hex; `text2pcap` makes a capture of it, and `xrprobe decode` reads one RTCP packet"
	}
	return "text" + advice
}
