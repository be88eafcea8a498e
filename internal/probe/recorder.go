package probe

import (
	"errors"
	"io"

	"github.com/xrprobe/xrprobe/internal/wav"
)

// recorder writes what a call played out as WAV, off the media loop.
type recorder struct {
	*spool[int16]
	writer *wav.Writer
}

func newRecorder(file io.WriteSeeker) *recorder {
	w := wav.NewWriter(file)
	// A failed write shows again when the writer is closed.
	return &recorder{newSpool(func(samples []int16, _ bool) { _ = w.Write(samples) }), w}
}

func (r *recorder) play(samples []int16) { r.add(samples...) }

func (r *recorder) finish() error {
	dropped := r.close()
	if err := r.writer.Close(); err != nil || dropped == 0 {
		return err
	}
	return errors.New("the disk was too slow")
}
