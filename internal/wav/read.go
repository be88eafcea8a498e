// Package wav reads WAV files as people save them, converting them to the
// 8 kHz mono of a telephone call, and writes what a call played out.
package wav

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// Rate is the number of samples in a second of what this package returns and writes.
const Rate = 8000

const (
	maxMinutes = 30
	// maxSkipped bounds what stands before the audio: tags and cover art.
	maxSkipped = 64 << 20
	convertIt  = "convert it with: ffmpeg -i FILE -ar 8000 -ac 1 out.wav"
)

var errTooLong = fmt.Errorf("more than %d minutes of audio: cut it with: sox FILE out.wav trim 0 60", maxMinutes)

// ReadFile returns the audio of a WAV file, with its channels mixed and
// resampled to Rate. The file may be a pipe. An error names the file.
func ReadFile(path string) ([]int16, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, fmt.Errorf("%s: a directory, not a WAV file", path)
	}
	samples, err := read(f, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

// read decodes a file of fileSize bytes. The size, zero if it is not known,
// only makes the refusal of a long file quick.
func read(r io.Reader, fileSize int64) ([]int16, error) {
	p := parser{Reader: bufio.NewReaderSize(r, 64<<10), order: binary.LittleEndian}
	if err := p.header(); err != nil {
		return nil, err
	}
	f, size, err := p.findAudio()
	if err != nil {
		return nil, err
	}
	if min(size, fileSize)/int64(f.frameBytes()) > f.maxFrames() {
		return nil, errTooLong
	}
	out := newResampler(f.rate)
	if err := p.decode(f, size, out); err != nil {
		return nil, err
	}
	// A recorder that streams, or that was cut off, leaves the length short.
	if size%2 == 1 {
		p.skipPadding()
	}
	if !p.atChunk() {
		if err := p.decode(f, math.MaxInt64, out); err != nil {
			return nil, err
		}
	}
	samples := out.finish()
	if len(samples) == 0 {
		return nil, errors.New("the WAV file holds no audio")
	}
	return samples, nil
}

// parser walks the chunks of a RIFF file.
type parser struct {
	*bufio.Reader
	order  binary.ByteOrder
	size64 int64 // the length of the audio, from an RF64 file's ds64 chunk
}

func (p *parser) header() error {
	head, err := p.Peek(12)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if len(head) < 12 || string(head[8:]) != "WAVE" {
		return notWAV(head)
	}
	switch string(head[:4]) {
	case "RIFF", "RF64", "BW64":
	case "RIFX":
		p.order = binary.BigEndian
	default:
		return notWAV(head)
	}
	_, err = p.Discard(len(head))
	return err
}

// findAudio reads up to the first sample, and returns the length that the file claims for its audio.
func (p *parser) findAudio() (format, int64, error) {
	var f format
	var head [8]byte
	for skipped := int64(0); ; {
		if _, err := io.ReadFull(p, head[:]); err != nil {
			return f, 0, cutOff(err)
		}
		id, size := string(head[:4]), int64(p.order.Uint32(head[4:]))
		if id == "data" {
			if f.rate == 0 {
				return f, 0, errors.New("the WAV file has no fmt chunk before its audio: " + convertIt)
			}
			if size == math.MaxUint32 && p.size64 > 0 {
				size = p.size64
			}
			return f, size, nil
		}
		if skipped += int64(len(head)) + size; skipped > maxSkipped {
			return f, 0, fmt.Errorf("no audio in the first %d MiB of the WAV file, which may be damaged: %s", maxSkipped>>20, convertIt)
		}
		if err := p.chunk(id, int(size), &f); err != nil {
			return f, 0, err
		}
	}
}

// chunk reads the body of a chunk that is not audio.
func (p *parser) chunk(id string, size int, f *format) error {
	body, err := p.Peek(min(size, extensibleBytes))
	switch {
	case err != nil:
		return cutOff(err)
	case id == "fmt ":
		if *f, err = parseFormat(body, p.order); err != nil {
			return err
		}
	case id == "ds64" && len(body) >= 16:
		p.size64 = int64(p.order.Uint64(body[8:]))
	}
	if _, err := p.Discard(size); err != nil {
		return cutOff(err)
	}
	if size%2 == 1 {
		p.skipPadding()
	}
	return nil
}

// skipPadding passes the byte after a chunk of odd length, which some writers leave out.
func (p *parser) skipPadding() {
	if !p.atChunk() {
		_, _ = p.Discard(1) // the next read meets any error again
	}
}

// atChunk reports whether a chunk, a tag or the end of the file comes next, rather than samples.
func (p *parser) atChunk() bool {
	head, _ := p.Peek(8)
	if len(head) < 8 {
		return true
	}
	switch string(head[:3]) {
	case "ID3", "TAG", "dat":
		return true
	}
	for _, c := range head[:4] {
		if c < ' ' || c > '~' {
			return false
		}
	}
	return p.order.Uint32(head[4:]) < maxSkipped
}

// decode passes up to size bytes of audio to out. A file that ends early is no error.
func (p *parser) decode(f format, size int64, out *resampler) error {
	const framesAtOnce = 1024
	raw := make([]byte, framesAtOnce*f.frameBytes())
	mono := make([]float32, 0, framesAtOnce)
	for size > 0 {
		n, err := io.ReadFull(p, raw[:min(size, int64(len(raw)))])
		size -= int64(n)
		out.write(f.mix(mono, raw[:n]))
		switch {
		case out.written > f.maxFrames():
			return errTooLong
		case ended(err):
			return nil
		case err != nil:
			return err
		}
	}
	return nil
}

func ended(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func cutOff(err error) error {
	if ended(err) {
		return errors.New("the WAV file ends before its audio starts: was it copied whole?")
	}
	return err
}
