package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/decode"
)

func runDecode(t *testing.T, stdin string, args ...string) (output string, status int) {
	var b strings.Builder
	status = execute(t.Context(), newRoot(), append([]string{"decode"}, args...), strings.NewReader(stdin), &b, &b)
	return b.String(), status
}

func TestDecode(t *testing.T) {
	const bye, broken = "81cb0001 0000002a", "82cb0001 0000002a"
	file := filepath.Join(t.TempDir(), "packet")
	if err := os.WriteFile(file, []byte("\x81\xcb\x00\x01\x00\x00\x00\x2a"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		stdin  string
		args   []string
		want   string
		status int
	}{
		"one argument":         {"", []string{bye}, "0x0000002A", 0},
		"several":              {"", strings.Fields(bye), "0x0000002A", 0},
		"standard input":       {bye, nil, "0x0000002A", 0},
		"a binary file":        {"", []string{file}, "0x0000002A", 0},
		"a breach":             {"", []string{broken}, "1 breach", 0},
		"a breach, strictly":   {"", []string{"--strict", broken}, "1 breach", 1},
		"a dialect":            {"", []string{"--dialect", "draft-2002", "80cd0004 00000001 02000000 00000000 00000000"}, "Receiver Timestamp", 0},
		"another ECN type":     {"", []string{"--ecn-rle-type", "200", "80cf0004 00000001 c8000002 00000002 00000000"}, "ECN RLE", 0},
		"an unknown dialect":   {"", []string{"--dialect", "1999", bye}, "draft-2000", 2},
		"a file that is not":   {"", []string{file + ".bin"}, "packet.bin", 2},
		"a slip in the digits": {"", []string{"81cb0001 0000002x"}, "not hex", 2},
		"nothing":              {"", nil, "no packet", 2},
	} {
		t.Run(name, func(t *testing.T) {
			if got, status := runDecode(t, c.stdin, c.args...); status != c.status || !strings.Contains(got, c.want) {
				t.Errorf("exit status %d with:\n%s", status, got)
			}
		})
	}
}

func TestDecodeAsJSON(t *testing.T) {
	text, _ := runDecode(t, "", "--json", "82cb0001 0000002a")
	var got decode.Datagram
	if err := json.Unmarshal([]byte(text), &got); err != nil || strings.Count(text, "\n") != 1 {
		t.Fatalf("%v in %s", err, text)
	}
	if ssrc := got.Packets[0].Fields[2]; *got.Packets[0].Type != 203 || *ssrc.Value != 42 || got.Breaches[0].Rule != "RFC 3550 6.6" {
		t.Errorf("got %s", text)
	}
}
