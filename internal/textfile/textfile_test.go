package textfile

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEncodingsAndLineEndsGiveTheSameText(t *testing.T) {
	const want = "user: Zoë 📞\n\nlast\n"
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with a mark": unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, no mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, no mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":          utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":          utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		t.Run(name, func(t *testing.T) {
			for _, end := range []string{"\n", "\r\n", "\r"} {
				raw, err := enc.NewEncoder().String(strings.ReplaceAll(want, "\n", end))
				if err != nil {
					t.Fatal(err)
				}
				r, err := NewReader(iotest.OneByteReader(strings.NewReader(raw)))
				if err != nil {
					t.Fatal(err)
				}
				if got, err := io.ReadAll(iotest.OneByteReader(r)); err != nil || string(got) != want {
					t.Errorf("line end %q: got %q, %v", end, got, err)
				}
			}
		})
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct{ name, raw, want string }{
		{"a legacy code page", "a\r\npassword: s\xe9same\r\n", "line 2: holds a character in a legacy code page"},
		{"a zero byte", "first\nsec\x00ond", "line 2: holds a zero byte"},
		{"a spreadsheet", "PK\x03\x04\x14\x00", "spreadsheet"},
		{"a large capture", "\xd4\xc3\xb2\xa1" + strings.Repeat("x", 2000), "xrprobe analyze"},
		{"past the limit", strings.Repeat("x", 1025), "limit of 1 KiB"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := Read(strings.NewReader(c.raw), 1024)
			if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "same") {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\n\x00"))
	f.Add([]byte("\xef\xbb\xbfa\r\rb"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := Read(bytes.NewReader(raw), 1<<16)
		if err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q gave %q", raw, text)
		}
	})
}
