package decode

import (
	"bytes"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// sample ends in "abcd", so that the text column of a dump's last line looks like hex.
const sample = "80c90001 00000001 80cc0002 00000001 61626364"

var pastes = map[string]string{
	"a hex stream":           "80c900010000000180cc00020000000161626364\n",
	"words, in upper case":   "80C90001 00000001\r\n80CC0002 00000001\r\n61626364",
	"groups of four":         "80c9 0001\n0000 0001\n80cc 0002\n0000 0001\n6162 6364",
	"colons":                 "80:c9:00:01:00:00:00:01:80:cc:00:02:00:00:00:01:61:62:63:64",
	"dashes and a BOM":       "\ufeff80-C9-00-01-00-00-00-01-80-CC-00-02-00-00-00-01-61-62-63-64",
	"no-break spaces":        "0x80c90001\u00a00x00000001\u00a080cc00020000000161626364",
	"remarks":                "# RR\n80c90001 00000001 // from 1\n80cc0002 00000001 61626364",
	"an escaped string":      `b'\x80\xc9\x00\x01\x00\x00\x00\x01\x80\xcc\x00\x02\x00\x00\x00\x01\x61\x62\x63\x64'`,
	"a C array":              "/* Frame (20 bytes) */\nstatic const unsigned char pkt1[20] = {\n0x80, 0xc9, 0x0, 0x1, 0x00, 0x00, 0x00, 0x01, /* ........ */\n0x80, 0xcc, 0x00, 0x02, 0x00, 0x00, 0x00, 0x01,\n0x61, 0x62, 0x63, 0x64 /* abcd */\n};",
	"Wireshark":              "0000   80 c9 00 01 00 00 00 01 80 cc 00 02 00 00 00 01   ................\n0010   61 62 63 64                                       abcd\n",
	"Wireshark, in halves":   "0000  80 c9 00 01 00 00 00 01  80 cc 00 02 00 00 00 01   ········ ········\n0010  61 62 63 64   abcd",
	"Wireshark, no text":     "0000   80 c9 00 01 00 00 00 01  80 cc 00 02 00 00 00 01\n0010   61 62 63 64",
	"Wireshark, mid-frame":   "0020   00 01 13 89 13 8b 00 1c 00 00 80 c9 00 01 00 00\n0030   00 01 80 cc 00 02 00 00 00 01 61 62 63 64",
	"a dump through argv":    "0000 80 c9 00 01 00 00 00 01 80 cc 00 02 00 00 00 01 0010 61 62 63 64",
	"a dump from a web page": "0000\u00a0\u00a080 c9 00 01 00 00 00 01 80 cc 00 02 00 00 00 01\n0010\u00a0\u00a061 62 63 64\u00a0\u00a0\u00a0abcd",
	"a dump in a code page":  "00000000  80 C9 00 01 00 00 00 01 80 CC 00 02 00 00 00 01  \x80\xc9......\x80\xcc......\r\n00000010  61 62 63 64   abcd",
	"xxd":                    "00000000: 80c9 0001 0000 0001 80cc 0002 0000 0001  ................\n00000010: 6162 6364                                abcd\n",
	"hexdump -C":             "00000000  80 c9 00 01 00 00 00 01  80 cc 00 02 00 00 00 01  |................|\n00000010  61 62 63 64                                       |abcd|\n00000014\n",
	"od":                     "0000000 80 c9 00 01 00 00 00 01 80 cc 00 02 00 00 00 01\n0000020 61 62 63 64\n0000024\n",
	"offsets before words":   "0000 80c90001 00000001\n0008 80cc0002 00000001\n0010 61626364",
	"offsets before groups":  "0000 80c9 0001 0000 0001\n0008 80cc 0002 0000 0001\n0010 6162 6364",
	"two-digit offsets":      "00: 80 c9 00 01 00 00 00 01\n08: 80 cc 00 02 00 00 00 01\n10: 61 62 63 64",
	"tcpdump -X": "12:00:00.000000 IP 127.0.0.1.5001 > 127.0.0.1.5003: UDP, length 20\n" +
		"\t0x0000:  4500 0030 0000 4000 4011 0000 7f00 0001  E..0..@.@.......\n" +
		"\t0x0010:  7f00 0001 1389 138b 001c 0000 80c9 0001  ................\n" +
		"\t0x0020:  0000 0001 80cc 0002 0000 0001 6162 6364  ............abcd\n",
	"the bytes themselves": "\x80\xc9\x00\x01\x00\x00\x00\x01\x80\xcc\x00\x02\x00\x00\x00\x01abcd",
}

func TestPacketsAsPeoplePasteThem(t *testing.T) {
	for name, paste := range pastes {
		t.Run(name, func(t *testing.T) {
			if got, _, err := Read(strings.NewReader(paste)); err != nil || !bytes.Equal(got, testenv.Hex(t, sample)) {
				t.Errorf("got %x, %v", got, err)
			}
		})
	}
}

func TestRepeatedLinesOfHexdump(t *testing.T) {
	const zeros = " 00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 00  |................|\n"
	got, _, err := Read(strings.NewReader("00000000  80 cc 00 0f 00 00 00 00  00 00 00 00 00 00 00 00\n00000010 " + zeros + "*\n00000040\n"))
	if want := append([]byte{0x80, 0xcc, 0, 15}, make([]byte, 60)...); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestWhatIsNoRTCPIsNamed(t *testing.T) {
	for want, paste := range map[string]string{
		"there is no packet": " \n",
		"an odd number":      "80c90001 0000000",
		`line 2: "0O01"`:     "80c9 0001\n0000 0O01",
		"is a line missing":  "0000  80 c9 00 01\n0020  00 00 00 01",
		"has no offset":      "0000  80 c9 00 01\nthe end",
		"like RTP":           "80000001 000000a0 00000001 ffff",
		"STUN":               "00010000 2112a442 000000000000000000000000",
		"swapped":            "0000000 c980 0100 0000 0100\n0000008",
		"xrprobe analyze":    "\xd4\xc3\xb2\xa1\x02\x00\x04\x00",
		"starts with de ad":  "deadbeef",
		"header alone":       "80c9",
		"over 1 MiB":         strings.Repeat("00 ", 1<<19),
		"65535 bytes":        "80c9" + strings.Repeat("00", 1<<16),
		"a datagram can":     "00000000  80 c9 00 01\n*\nfffffff0",
	} {
		t.Run(want, func(t *testing.T) {
			if got, _, err := Read(strings.NewReader(paste)); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %.20x, %v", got, err)
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	for _, paste := range pastes {
		f.Add([]byte(paste))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		if datagram, _, err := Read(bytes.NewReader(input)); err == nil && (!hasRTCPType(datagram) || len(datagram) > maxDatagram) {
			t.Errorf("accepted %.40x", datagram)
		}
	})
}
