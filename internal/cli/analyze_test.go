package cli

import (
	"bytes"
	"context"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/capture"
)

// lossyCapture has 196 of 200 packets of PCMU.
func lossyCapture() []byte {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for i := range 200 {
		if i%50 != 25 {
			header := []byte{0x80, 0, 0, byte(i), 0, 0, byte(i * 160 >> 8), byte(i * 160), 0, 0, 0, 7}
			w.Write(capture.Datagram{
				Time: time.UnixMilli(1e12 + 20*int64(i)), Payload: append(header, bytes.Repeat([]byte{0xa0, 0x20}, 80)...),
				From: netip.MustParseAddrPort("192.0.2.1:4000"), To: netip.MustParseAddrPort("192.0.2.2:5000"),
			})
		}
	}
	_ = w.Flush()
	return file.Bytes()
}

func TestAnalyze(t *testing.T) {
	data, dir := lossyCapture(), t.TempDir()
	path := filepath.Join(dir, "call.pcap")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		args           []string
		stdin          []byte
		status         int
		stdout, stderr string
	}{
		"a listing":            {[]string{path}, nil, 0, "4/200  2.00%", ""},
		"JSON from a pipe":     {[]string{"--json"}, data, 0, `{"schema":1,"kind":"stream","call_id":null,"from":"192.0.2.1:4000","to":"192.0.2.2:5000","ssrc":7,`, ""},
		"a threshold missed":   {[]string{path, "--max-loss", "1%"}, nil, 1, "1 missed a threshold", ""},
		"a report":             {[]string{path, "--csv", "-"}, nil, 0, "192.0.2.2:5000", ""},
		"cut off":              {[]string{"-"}, data[:len(data)-9], 0, "4/199", "warning: standard input: the file is cut off"},
		"no capture":           {[]string{"-"}, []byte("hello"), 2, "", "it is text"},
		"a folder":             {[]string{dir}, nil, 2, "", "is a folder"},
		"two files":            {[]string{path, path}, nil, 2, "", "mergecap"},
		"Records onto itself":  {[]string{path, "--out", path}, nil, 2, "", "the capture itself"},
		"a report onto itself": {[]string{path, "--html", path}, nil, 2, "", "call.pcap"},
	} {
		t.Run(name, func(t *testing.T) {
			var stdout, stderr bytes.Buffer
			status := execute(t.Context(), newRoot(), append([]string{"analyze"}, c.args...), bytes.NewReader(c.stdin), &stdout, &stderr)
			if status != c.status || !strings.Contains(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) {
				t.Errorf("status %d, want %d with %q and %q in:\n%s%s", status, c.status, c.stdout, c.stderr, &stdout, &stderr)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, data) {
				t.Fatal("the capture was changed")
			}
		})
	}
}

// quietPipe calls itself when read, and then blocks.
type quietPipe func()

func (q quietPipe) Read([]byte) (int, error) { q(); return 0, io.EOF }

func TestAnalyzeReportsWhenInterruptedOnAQuietPipe(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stdin := io.MultiReader(bytes.NewReader(lossyCapture()), quietPipe(func() { interrupt(); <-t.Context().Done() }))
	var stdout, stderr bytes.Buffer
	execute(ctx, newRoot(), []string{"analyze"}, stdin, &stdout, &stderr)
	if !strings.Contains(stdout.String(), "4/200") || !strings.Contains(stderr.String(), "interrupted") {
		t.Errorf("%s%s", &stdout, &stderr)
	}
}
