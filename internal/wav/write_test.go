package wav

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestWriter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.wav")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w, want := NewWriter(file), slices.Repeat(sampleValues, 2*Rate/len(sampleValues))
	for frame := range slices.Chunk(want, 160) {
		if err := w.Write(frame); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := ReadFile(path); err != nil || len(got) < Rate || !slices.Equal(got, want[:len(got)]) {
		t.Errorf("before Close: %d samples, %v", len(got), err)
	}
	if err := errors.Join(w.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
	if got := sox(t, "--i -s "+path); strings.TrimSpace(string(got)) != "16000" {
		t.Errorf("sox finds a length of %q", got)
	}
	if string(sox(t, path+" -t raw -L -")) != pack(want) {
		t.Error("sox reads other samples")
	}
}

// pipe cannot seek, and fails once it is broken.
type pipe struct {
	strings.Builder
	broken bool
}

func (p *pipe) Write(b []byte) (int, error) {
	if p.broken {
		return 0, io.ErrClosedPipe
	}
	return p.Builder.Write(b)
}

func (*pipe) Seek(int64, int) (int64, error) { return 0, errors.ErrUnsupported }

func TestWritingToAPipe(t *testing.T) {
	var p pipe
	w := NewWriter(&p)
	if err := errors.Join(w.Write(sampleValues), w.Close()); err != nil {
		t.Fatal(err)
	}
	if got, err := read(strings.NewReader(p.String()), 0); err != nil || !slices.Equal(got, sampleValues) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAFailedWriteIsReported(t *testing.T) {
	w := NewWriter(&pipe{broken: true})
	if err := w.Write(make([]int16, 2*Rate)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Write: %v", err)
	}
	if err := w.Close(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Close: %v", err)
	}
}
