package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/zaf/g711"
)

// Format tags, from RFC 2361.
const (
	tagPCM        = 0x0001
	tagFloat      = 0x0003
	tagALaw       = 0x0006
	tagMuLaw      = 0x0007
	tagExtensible = 0xFFFE
)

const (
	plainBytes, extensibleBytes = 16, 40 // lengths of a fmt chunk
	minRate, maxRate            = 4000, 384000
	maxChannels                 = 64
)

var compressed = map[uint16]string{
	0x0002: "Microsoft ADPCM", 0x0011: "IMA ADPCM", 0x0031: "GSM", 0x0050: "MP2", 0x0055: "MP3", 0x028F: "G.722",
}

// format is how a file stores its samples.
type format struct {
	rate, channels int
	width          int                  // bytes in a sample
	sample         func([]byte) float64 // on the scale of int16
}

func parseFormat(b []byte, order binary.ByteOrder) (format, error) {
	if len(b) < plainBytes {
		return format{}, fmt.Errorf("the fmt chunk has %d bytes, not %d or more: the WAV file is damaged", len(b), plainBytes)
	}
	tag, rate := order.Uint16(b), order.Uint32(b[4:])
	align, bits := int(order.Uint16(b[12:])), int(order.Uint16(b[14:]))
	if tag == tagExtensible && len(b) >= extensibleBytes {
		tag = order.Uint16(b[24:])
	}
	f := format{rate: int(rate), channels: int(order.Uint16(b[2:])), width: (bits + 7) / 8}
	switch {
	case compressed[tag] != "":
		return f, fmt.Errorf("the WAV file holds %s, not PCM, float or G.711: %s", compressed[tag], convertIt)
	case rate < minRate || rate > maxRate:
		return f, fmt.Errorf("a sample rate of %d Hz is outside %d to %d: %s", rate, minRate, maxRate, convertIt)
	case f.channels < 1 || f.channels > maxChannels:
		return f, fmt.Errorf("%d channels is outside 1 to %d: %s", f.channels, maxChannels, convertIt)
	}
	// ALSA's S24_LE keeps 24 bits in the low end of 32, without an extensible header.
	padded := order.Uint16(b) == tagPCM && bits == 24 && align == 4*f.channels && order == binary.LittleEndian
	if padded {
		f.width, f.sample = 4, func(b []byte) float64 { return float64(int32(order.Uint32(b)<<8)) / (1 << 16) }
	} else if f.sample = sampleDecoder(tag, f.width, order); f.sample == nil {
		return f, fmt.Errorf("WAV format %#04x with %d bits is not PCM, float or G.711: %s", tag, bits, convertIt)
	}
	return f, nil
}

// sampleDecoder returns nil for a format that we do not read.
func sampleDecoder(tag uint16, width int, order binary.ByteOrder) func([]byte) float64 {
	type kind struct {
		tag   uint16
		width int
	}
	switch (kind{tag, width}) {
	case kind{tagPCM, 1}:
		return func(b []byte) float64 { return (float64(b[0]) - 128) * 256 }
	case kind{tagPCM, 2}:
		return func(b []byte) float64 { return float64(int16(order.Uint16(b))) }
	case kind{tagPCM, 3}:
		low, high := 0, 2
		if order == binary.BigEndian {
			low, high = high, low
		}
		return func(b []byte) float64 { return float64(int8(b[high]))*256 + float64(b[1]) + float64(b[low])/256 }
	case kind{tagPCM, 4}:
		return func(b []byte) float64 { return float64(int32(order.Uint32(b))) / (1 << 16) }
	case kind{tagFloat, 4}:
		return func(b []byte) float64 { return fromFloat(float64(math.Float32frombits(order.Uint32(b)))) }
	case kind{tagFloat, 8}:
		return func(b []byte) float64 { return fromFloat(math.Float64frombits(order.Uint64(b))) }
	case kind{tagALaw, 1}:
		return func(b []byte) float64 { return float64(g711.DecodeAlawFrame(b[0])) }
	case kind{tagMuLaw, 1}:
		return func(b []byte) float64 { return float64(g711.DecodeUlawFrame(b[0])) }
	}
	return nil
}

func fromFloat(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	return max(-1, min(1, v)) * (1 << 15)
}

func (f format) frameBytes() int  { return f.channels * f.width }
func (f format) maxFrames() int64 { return maxMinutes * 60 * int64(f.rate) }

// mix appends the mean of the channels for each whole frame of raw.
func (f format) mix(mono []float32, raw []byte) []float32 {
	for len(raw) >= f.frameBytes() {
		var sum float64
		for range f.channels {
			sum += f.sample(raw)
			raw = raw[f.width:]
		}
		mono = append(mono, float32(sum/float64(f.channels)))
	}
	return mono
}

var signatures = []struct {
	at          int
	magic, name string
}{
	{0, "ID3", "an MP3"}, {0, "OggS", "an Ogg file"}, {0, "fLaC", "a FLAC file"}, {4, "ftyp", "an MP4 or M4A file"},
	{8, "AIF", "an AIFF file"}, {0, ".snd", "a Sun AU file"}, {0, "caff", "a CAF file"}, {0, "#!AMR", "an AMR file"},
	{0, "\x1aE\xdf\xa3", "a WebM or Matroska file"}, {0, "0&\xb2u", "a WMA file"}, {0, "riff.", "a Wave64 file"},
	{0, "\xff\xf1", "an AAC file"}, {0, "\xff\xf9", "an AAC file"},
	// Frames of MPEG 1, 2 and 2.5 layer III, with and without a checksum.
	{0, "\xff\xfb", "an MP3"}, {0, "\xff\xfa", "an MP3"}, {0, "\xff\xf3", "an MP3"},
	{0, "\xff\xf2", "an MP3"}, {0, "\xff\xe3", "an MP3"}, {0, "\xff\xe2", "an MP3"},
}

// notWAV says what a file that starts with head is instead.
func notWAV(head []byte) error {
	if len(head) == 0 {
		return errors.New("the file is empty")
	}
	for _, s := range signatures {
		if len(head) > s.at && strings.HasPrefix(string(head[s.at:]), s.magic) {
			return fmt.Errorf("this is %s, not a WAV file: %s", s.name, convertIt)
		}
	}
	return fmt.Errorf("not a WAV file (it starts with %+q): raw audio needs a header, as from: sox -t ul -r 8000 FILE out.wav", head)
}
