package record

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

func callNamed(id string) Call {
	return Call{Schema: Schema, Kind: KindCall, CallID: id, Outcome: Completed}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func appendTo(t *testing.T, content string) (w *Writer, path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "calls.jsonl")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	w, err := Append(path)
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w, path
}

func wantFile(t *testing.T, path string, warnings int, ids ...string) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	if got := readAll(string(text)); got.err != nil || !slices.Equal(got.ids, ids) || len(got.warnings) != warnings {
		t.Errorf("%s: got %+v, want %v and %d warnings", filepath.Base(path), got, ids, warnings)
	}
}

func TestAppendMendsACutLastLine(t *testing.T) {
	w, path := appendTo(t, lineOf("old")+lineOf("cut")[:30])
	must(t, w.Write(callNamed("new")))
	wantFile(t, path, 1, "old", "new")
}

func TestAppendFollowsRotation(t *testing.T) {
	testenv.Linux(t)
	w, path := appendTo(t, "")
	must(t, w.Write(callNamed("before")))
	must(t, os.Rename(path, path+".1"))
	must(t, w.Write(callNamed("renamed")))
	wantFile(t, path+".1", 0, "before")
	wantFile(t, path, 0, "renamed")

	must(t, os.Truncate(path, 0))
	must(t, w.Write(callNamed("truncated")))
	wantFile(t, path, 0, "truncated")
}

func TestAppendLeavesOtherFilesAlone(t *testing.T) {
	for name, content := range map[string]string{
		"a configuration":   "user: 1001\n",
		"Records in UTF-16": "\xff\xfe{\x00\"\x00",
		"a capture":         "\xd4\xc3\xb2\xa1\x02\x00",
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "file")
			must(t, os.WriteFile(path, []byte(content), 0o600))
			if _, err := Append(path); err == nil || !strings.Contains(err.Error(), "other than Records") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestConcurrentLinesStayWhole(t *testing.T) {
	w, path := appendTo(t, "")
	var writers sync.WaitGroup
	for range 50 {
		writers.Go(func() {
			if err := w.Write(callNamed("x")); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	wantFile(t, path, 0, slices.Repeat([]string{"x"}, 50)...)
}

// disk takes room more bytes.
type disk struct {
	bytes.Buffer
	room int
}

func (d *disk) Write(p []byte) (int, error) {
	n, _ := d.Buffer.Write(p[:min(len(p), d.room)])
	if d.room -= n; n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestAFullDiskCostsOnlyTheLinesThatDidNotFit(t *testing.T) {
	d := &disk{room: len(lineOf("first")) + 100}
	w := NewWriter(d)
	must(t, w.Write(callNamed("first")))
	for _, id := range []string{"cut", "lost"} {
		if err := w.Write(callNamed(id)); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("%s: got %v", id, err)
		}
	}
	d.room = 1 << 20
	must(t, w.Write(callNamed("last")))
	if got := readAll(d.String()); got.err != nil || !slices.Equal(got.ids, []string{"first", "last"}) || len(got.warnings) != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestAPeersTextCannotDriveATerminal(t *testing.T) {
	const id = "<é°>\x1b[2J\u009b2J\n"
	line := lineOf(id)
	if strings.ContainsAny(strings.TrimSuffix(line, "\n"), "\x1b\u009b\n") {
		t.Errorf("a control character in %q", line)
	}
	if got := readAll(line); !slices.Equal(got.ids, []string{id}) {
		t.Errorf("read back %+v", got)
	}
}
