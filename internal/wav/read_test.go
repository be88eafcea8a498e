package wav

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

func sox(t *testing.T, args string) []byte {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "sox"), strings.Fields(args)...)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %s: %v", args, err)
	}
	return out
}

func TestAgreesWithSox(t *testing.T) {
	for _, form := range []string{
		"-r 8000 -b 16", "-r 8000 -b 8", "-r 8000 -e u-law", "-r 8000 -e a-law -c 2", "-r 6000 -b 16",
		"-r 11025 -b 8 -c 2", "-r 16000 -b 16 -B", "-r 22050 -b 24", "-r 32000 -b 32 -e signed", "-r 44056 -b 16",
		"-r 44100 -b 16 -c 2", "-r 48000 -b 24 -c 6", "-r 96000 -b 32 -e float -c 2", "-r 192000 -b 64 -e float",
	} {
		t.Run(form, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "in.wav")
			sox(t, "-D -n "+form+" "+path+" synth 0.5 sine 100-2400 sine 440 fade h 0.05 0.5 0.05 gain -3")
			raw := sox(t, "-D "+path+" -t raw -r 8000 -c 1 -e signed -b 16 -L -")
			got, err := ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if extra := len(got) - len(raw)/2; extra < 0 || extra > 1 {
				t.Fatalf("%d samples, and sox has %d", len(got), len(raw)/2)
			}
			var signal, noise float64
			for i := range len(raw) / 2 {
				want := float64(int16(binary.LittleEndian.Uint16(raw[2*i:])))
				signal, noise = signal+want*want, noise+math.Pow(float64(got[i])-want, 2)
			}
			if snr := 10 * math.Log10(signal/noise); snr < 55 {
				t.Errorf("differs from sox at %.1f dB below the signal", snr)
			}
		})
	}
}

func TestResamplingKeepsTheBandAndNothingElse(t *testing.T) {
	for _, rate := range []int{16000, 44100, 48000} {
		for hz, want := range map[float64][2]float64{
			300: {-0.05, 0.05}, 3400: {-0.05, 0.05}, 4010: {-999, -70}, 4600: {-999, -70}, 7000: {-999, -70},
		} {
			r, in := newResampler(rate), make([]float32, rate)
			for i := range in {
				in[i] = float32(30000 * math.Sin(2*math.Pi*hz*float64(i)/float64(rate)))
			}
			for piece := range slices.Chunk(in, 777) {
				r.write(piece)
			}
			energy := 1e-9
			for _, v := range r.finish()[2000:6000] {
				energy += float64(v) * float64(v)
			}
			if db := 10 * math.Log10(energy/4000/(30000*30000/2)); db < want[0] || db > want[1] {
				t.Errorf("%v Hz at a rate of %d comes out at %.2f dB", hz, rate, db)
			}
		}
	}
}

var (
	sampleValues = []int16{1, -2, 300, -400, 5000, -6000, 32767, -32768}
	sampleBytes  = pack(sampleValues)
	plainFormat  = formatChunk(tagPCM, 1, 8000, 2, 16)
	plainData    = chunk("data", 16, sampleBytes)
)

func pack(values ...any) string {
	var b []byte
	for _, v := range values {
		b, _ = binary.Append(b, binary.LittleEndian, v)
	}
	return string(b)
}

func chunk(id string, size uint32, body string) string { return id + pack(size) + body }

func formatChunk(tag, channels uint16, rate uint32, align, bits uint16) string {
	return chunk("fmt ", 16, pack(tag, channels, rate, rate*uint32(align), align, bits))
}

func riff(chunks ...string) string { return chunk("RIFF", 0, "WAVE"+strings.Join(chunks, "")) }

func oddFiles() map[string]string {
	var wide []int32
	for _, v := range sampleValues {
		wide = append(wide, int32(v)<<8&0xFFFFFF)
	}
	return map[string]string{
		"an odd chunk":                 riff(chunk("LIST", 3, "abc\x00"), plainFormat, plainData),
		"an odd chunk without its pad": riff(plainFormat, chunk("note", 3, "abc"), chunk("data", math.MaxUint32, sampleBytes)),
		"tags after the audio":         riff(plainFormat, plainData, chunk("LIST", 4, "INFO")),
		"an ID3 tag after the audio":   riff(plainFormat, plainData, "TAGa title that is long"),
		"a streamed length":            riff(plainFormat, chunk("data", math.MaxUint32, sampleBytes)),
		"a length of zero":             riff(plainFormat, chunk("data", 0, sampleBytes)),
		"a length that is short":       riff(plainFormat, chunk("data", 4, sampleBytes)),
		"cut off within a sample":      riff(plainFormat, chunk("data", 5000, sampleBytes+"x")),
		"24 bits in 32":                riff(formatChunk(tagPCM, 1, 8000, 4, 24), chunk("data", 32, pack(wide))),
		"RF64": "RF64" + riff(chunk("ds64", 28, pack([3]uint64{0, 16, 8}, uint32(0))), plainFormat,
			chunk("data", math.MaxUint32, sampleBytes), chunk("LIST", 4, "INFO"))[4:],
	}
}

func TestOddFiles(t *testing.T) {
	for name, file := range oddFiles() {
		t.Run(name, func(t *testing.T) {
			if got, err := read(strings.NewReader(file), int64(len(file))); err != nil || !slices.Equal(got, sampleValues) {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for name, c := range map[string]struct{ file, want string }{
		"empty":             {"", "is empty"},
		"an MP3 with tags":  {"ID3\x04\x00", "this is an MP3"},
		"a bare MP3":        {"\xff\xfb\x90\x64\x00\x00\x00\x00\x00\x00\x00\x00", "this is an MP3"},
		"an MP3 in a WAV":   {riff(formatChunk(0x55, 2, 44100, 1, 0), plainData), "holds MP3"},
		"a voice memo":      {"\x00\x00\x00\x1cftypM4A ", "M4A"},
		"raw μ-law":         {strings.Repeat("\xff", 100), "raw audio"},
		"a terminal escape": {"\x1b[2J", `"\x1b[2J"`},
		"no audio":          {riff(plainFormat, chunk("data", 0, ""), chunk("LIST", 4, "INFO")), "no audio"},
		"cut in the header": {riff(plainFormat)[:30], "ends before"},
		"no format":         {riff(plainData), "no fmt chunk"},
		"no rate":           {riff(formatChunk(tagPCM, 1, 0, 2, 16), plainData), "0 Hz"},
		"no channels":       {riff(formatChunk(tagPCM, 0, 8000, 2, 16), plainData), "0 channels"},
		"half floats":       {riff(formatChunk(tagFloat, 1, 8000, 2, 16), plainData), "16 bits"},
		"a huge chunk":      {riff(chunk("JUNK", 1<<31, "")), "64 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "x.wav")
			if err := os.WriteFile(path, []byte(c.file), 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := ReadFile(path); err == nil || !strings.Contains(strings.TrimPrefix(err.Error(), path), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

type zeros struct{ read int }

func (z *zeros) Read(p []byte) (int, error) {
	clear(p)
	z.read += len(p)
	return len(p), nil
}

func TestTheLimit(t *testing.T) {
	head := riff(formatChunk(tagPCM, 1, 8000, 1, 8), chunk("data", math.MaxUint32, ""))
	const limit = maxMinutes * 60 * Rate
	for name, c := range map[string]struct{ fileSize, mostRead int }{
		"a file is refused at once": {limit + 1, 1 << 17},
		"an endless pipe":           {0, limit + 1<<17},
	} {
		t.Run(name, func(t *testing.T) {
			var z zeros
			if _, err := read(io.MultiReader(strings.NewReader(head), &z), int64(c.fileSize)); !errors.Is(err, errTooLong) || z.read > c.mostRead {
				t.Errorf("got %v after %d bytes", err, z.read)
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range oddFiles() {
		f.Add([]byte(file))
	}
	f.Add([]byte(riff(formatChunk(tagFloat, 2, 44100, 8, 32), plainData)))
	f.Fuzz(func(t *testing.T, file []byte) {
		got, err := read(bytes.NewReader(file), int64(len(file)))
		if err == nil && (len(got) == 0 || len(got) > len(file)*Rate/minRate) {
			t.Errorf("%d samples from %d bytes", len(got), len(file))
		}
	})
}

func BenchmarkRead(b *testing.B) {
	for _, minutes := range []int{1, 10} {
		b.Run(fmt.Sprintf("%d min of 48 kHz stereo", minutes), func(b *testing.B) {
			b.ReportAllocs()
			head := riff(formatChunk(tagPCM, 2, 48000, 4, 16), chunk("data", math.MaxUint32, ""))
			for b.Loop() {
				if _, err := read(io.MultiReader(strings.NewReader(head), io.LimitReader(&zeros{}, int64(minutes)*60*48000*4)), 0); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
