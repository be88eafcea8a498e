package textfile

import (
	"bufio"
	"bytes"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// sniffBytes is how much of a file's start tells its encoding.
const sniffBytes = 16

// binaryFormat names the files that people pass by mistake.
func binaryFormat(head []byte) string {
	for _, f := range []struct{ magic, what string }{
		{"PK\x03\x04", "a spreadsheet or a ZIP archive; save it as CSV or plain text"},
		{"\xd0\xcf\x11\xe0", "an Excel or Word file; save it as CSV or plain text"},
		{"{\\rtf", "rich text; save it as plain text"},
		{"\x1f\x8b", "a gzip file; unpack it first"},
		{"%PDF-", "a PDF"},
		{"\x7fELF", "a program"},
		{"\xd4\xc3\xb2\xa1", aCapture},
		{"\xa1\xb2\xc3\xd4", aCapture},
		{"\x4d\x3c\xb2\xa1", aCapture},
		{"\x0a\x0d\x0d\x0a", aCapture},
	} {
		if strings.HasPrefix(string(head), f.magic) {
			return f.what
		}
	}
	if len(head) >= 12 && string(head[:4]) == "RIFF" && string(head[8:12]) == "WAVE" {
		return "a WAV file"
	}
	return ""
}

const aCapture = "a packet capture, which `xrprobe analyze` reads"

// decode picks the encoding by the byte-order mark, or else by where the zero
// bytes of the first character lie: our formats all begin with ASCII.
func decode(r *bufio.Reader, head []byte) io.Reader {
	starts := func(s string) bool { return bytes.HasPrefix(head, []byte(s)) }
	zeros := func(pattern string) bool {
		for i := range pattern {
			if i >= len(head) || (head[i] == 0) != (pattern[i] == '0') {
				return false
			}
		}
		return true
	}
	switch {
	case starts("\xef\xbb\xbf"):
		_, _ = r.Discard(3) // cannot fail: they are buffered
	case starts("\xff\xfe\x00\x00"), zeros("x000"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(r)
	case starts("\x00\x00\xfe\xff"), zeros("000x"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(r)
	case starts("\xff\xfe"), zeros("x0"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(r)
	case starts("\xfe\xff"), zeros("0x"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(r)
	}
	return r
}
