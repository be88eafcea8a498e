package wav

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
)

const (
	headerBytes = 44
	// openEnded is the length in a header whose file is still growing, or
	// outgrew the field after 74 hours. Readers take it to mean "to the end".
	openEnded = math.MaxUint32
)

// Writer streams 16-bit mono samples at Rate into a WAV file. The file can be
// read even if Close is never reached.
type Writer struct {
	file  io.WriteSeeker
	buf   *bufio.Writer
	bytes int64
}

// NewWriter starts a WAV file at the beginning of file, which may be a pipe.
func NewWriter(file io.WriteSeeker) *Writer {
	w := &Writer{file: file, buf: bufio.NewWriterSize(file, 2*Rate)}
	_, _ = w.buf.Write(header(openEnded)) // it fits the buffer
	return w
}

// Write appends samples. After an error, every later call returns it too.
func (w *Writer) Write(samples []int16) error {
	raw := w.buf.AvailableBuffer()
	for _, s := range samples {
		raw = binary.LittleEndian.AppendUint16(raw, uint16(s))
	}
	n, err := w.buf.Write(raw)
	w.bytes += int64(n)
	return writeError(err)
}

// Close flushes the samples and puts their length into the header. It leaves the file open.
func (w *Writer) Close() error {
	if err := w.buf.Flush(); err != nil {
		return writeError(err)
	}
	if _, err := w.file.Seek(0, io.SeekStart); err != nil {
		return nil //nolint:nilerr // a pipe keeps the open-ended header
	}
	_, err := w.file.Write(header(w.bytes))
	return writeError(err)
}

func writeError(err error) error {
	if err != nil {
		return fmt.Errorf("saving the recording: %w", err)
	}
	return nil
}

func header(audioBytes int64) []byte {
	le := binary.LittleEndian
	h := le.AppendUint32([]byte("RIFF"), uint32(min(audioBytes+headerBytes-8, openEnded)))
	h = le.AppendUint32(append(h, "WAVEfmt "...), plainBytes)
	h = le.AppendUint16(le.AppendUint16(h, tagPCM), 1) // one channel
	h = le.AppendUint32(le.AppendUint32(h, Rate), 2*Rate)
	h = le.AppendUint16(le.AppendUint16(h, 2), 16) // bytes and bits in a sample
	return le.AppendUint32(append(h, "data"...), uint32(min(audioBytes, openEnded)))
}
