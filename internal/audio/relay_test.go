package audio

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/zaf/g711"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/media"
)

// filling is what a relay puts in the place of a frame that it lost.
type filling int

const (
	leaveHole filling = iota // no packet, and a hole in the timestamps
	closeUp                  // no packet, and no hole either
	fillSilence
	repeatFrame
	repeatPitch
)

// shift is a relay's buffer growing or shrinking at a position of its input.
type shift struct{ at, by int }

// relay is a simulated far end, in virtual time, that knows what it did.
type relay struct {
	seed    uint64
	seconds int     // 12 unless set
	sent    []int16 // what we send; the caller's voice unless set
	plays   []int16 // what the far end plays; an echo of ours unless set

	sentFrame, heardFrame int // 20 ms unless set
	loss, burst           float64
	fill                  filling
	shifts                []shift
	before                []int16 // an announcement that replaces the start
	sox                   string  // a file type to pass through, or effects after a "-"
	gainDB                float64
	noiseDBm0             float64 // none if zero
	echoLossDB            float64 // none if zero
	echoDelay             int
	echoShape             []float64 // a plain copy unless set
	delay                 int       // inside the relay, in samples
	network, jitter       time.Duration
	lossBack              float64
	suppress              bool                 // sends nothing in pauses
	edit                  func(f *media.Frame) // the last word on each heard frame
}

// truth is what the relay did to the speech.
type truth struct {
	dropoutPct, roundTripMs float64
}

func loop(signal []int16, from, n int) []int16 {
	out := make([]int16, n)
	for i := range out {
		out[i] = signal[(from+i)%len(signal)]
	}
	return out
}

func floatsOf(s []int16) []float64 {
	out := make([]float64, len(s))
	for i, v := range s {
		out[i] = float64(v)
	}
	return out
}

func clip(v float64) int16 { return int16(max(-32767, min(32767, math.Round(v)))) }

func muLaw(s []int16) []int16 {
	for i, v := range s {
		s[i] = g711.DecodeUlawFrame(g711.EncodeUlawFrame(v))
	}
	return s
}

// run returns the frames of both directions in the order of their times.
func (r relay) run(t testing.TB) ([]queued, truth) {
	t.Helper()
	rng := rand.New(rand.NewPCG(r.seed, 1))
	r.sentFrame, r.heardFrame = cmp.Or(r.sentFrame, 20*ms), cmp.Or(r.heardFrame, 20*ms)
	n := cmp.Or(r.seconds, 12) * rate
	if r.sent == nil {
		r.sent = loop(speech.Caller(), int(r.seed)*7*20*20*ms, n)
	}
	sent := muLaw(loop(r.sent, 0, n))
	input := sent
	if r.plays != nil {
		input = muLaw(loop(r.plays, 0, n))
	}
	out, origin, harmed := r.playOut(input, rng)
	copy(out, r.before)
	out = r.colour(t, out, sent, rng)

	var frames []queued
	for at := 0; at+r.sentFrame <= n; at += r.sentFrame {
		when := time.Duration(at) * sampleTime
		frames = append(frames, queued{media.Frame{At: time.Hour + when, Media: when, Samples: sent[at:][:r.sentFrame]}, true})
	}
	heard := r.packetise(out, origin, harmed, rng)
	frames = append(frames, heard...)
	slices.SortStableFunc(frames, func(a, b queued) int { return cmp.Compare(a.At, b.At) })

	var spoken, lost float64
	for at := len(r.before) / r.sentFrame * r.sentFrame; at+r.sentFrame <= n; at += r.sentFrame {
		if power(floatsOf(input[at:][:r.sentFrame])) > speechPower {
			spoken += float64(r.sentFrame)
			for _, h := range harmed[at:][:r.sentFrame] {
				if h {
					lost++
				}
			}
		}
	}
	held := r.delay + (r.sentFrame-r.heardFrame)/2
	for _, s := range r.shifts {
		held += s.by
	}
	return frames, truth{100 * lost / spoken, float64(held)/ms + (r.network+r.jitter/2).Seconds()*1000}
}

// playOut loses and delays frames. It returns the input position of each
// output sample (-1 if made up, -2 if not to be sent), and what was harmed.
func (r relay) playOut(input []int16, rng *rand.Rand) (out []int16, origin []int, harmed []bool) {
	harmed = make([]bool, len(input))
	mark := func(as int) {
		for len(origin) < len(out) {
			origin = append(origin, as)
		}
	}
	out = make([]int16, r.delay)
	mark(-1)
	lost, run, skip := false, 0, 0
	for at := 0; at+r.sentFrame <= len(input); at += r.sentFrame {
		for _, s := range r.shifts {
			if s.at/r.sentFrame == at/r.sentFrame {
				out, skip = conceal(out, r.fill, max(0, s.by), 0), skip+max(0, -s.by)
				mark(-1)
			}
		}
		lost = at > rate/10 && (lost && rng.Float64() < r.burst || rng.Float64() < r.loss)
		if lost {
			out = conceal(out, r.fill, r.sentFrame, run)
			run += r.sentFrame
			if r.fill <= closeUp {
				mark(-2)
			}
			mark(-1)
			for i := range r.sentFrame {
				harmed[at+i] = true
			}
			continue
		}
		var tail []int16
		if run > 0 && r.fill == repeatPitch {
			tail = conceal(slices.Clone(out[len(out)-400:]), r.fill, 6*ms, run)[400:]
		}
		for i, v := range input[at:][:r.sentFrame] {
			if i < len(tail) {
				v = clip(float64(tail[i]) + (float64(v)-float64(tail[i]))*float64(i+1)/float64(len(tail)))
			}
			if skip--; skip < 0 {
				skip, out, origin = 0, append(out, v), append(origin, at+i)
			}
		}
		run = 0
	}
	return out, origin, harmed
}

// conceal appends n made-up samples, of a hole that is already run long.
func conceal(out []int16, fill filling, n, run int) []int16 {
	period, fade := 20*ms, 1.0
	if fill == repeatPitch {
		last, best := floatsOf(out[len(out)-280:]), -1.0
		for lag := 40; lag <= 120; lag++ {
			if alike := likeness(last[120:], last[120-lag:][:160]); alike > best {
				period, best = lag, alike
			}
		}
	}
	for i := range n {
		switch {
		case fill <= fillSilence || fill == repeatPitch && run+i > 60*ms:
			fade = 0
		case fill == repeatPitch && run+i > 10*ms:
			fade = 0.85
		}
		out = append(out, clip(fade*float64(out[len(out)-period])))
	}
	return out
}

// colour applies the codec, gain, echo and noise, and ends in A-law.
func (r relay) colour(t testing.TB, out, sent []int16, rng *rand.Rand) []int16 {
	if effects, ok := strings.CutPrefix(r.sox, "- "); ok {
		copy(out, samplesOf(sox(t, bytesOf(out), rawAudio+" - "+rawAudio+" - "+effects)))
	} else if r.sox != "" {
		coded := sox(t, bytesOf(out), rawAudio+" - -t "+r.sox+" -")
		copy(out, samplesOf(sox(t, coded, "-t "+strings.Fields(r.sox)[0]+" - "+rawAudio+" -")))
	}
	shape := r.echoShape
	if shape == nil {
		shape = []float64{1}
	}
	gain, echoGain := math.Pow(10, r.gainDB/20), math.Pow(10, -r.echoLossDB/20)
	noise := math.Sqrt(power0dBm0) * math.Pow(10, r.noiseDBm0/20)
	for i, sample := range out {
		v := float64(sample) * gain
		for k, tap := range shape {
			if from := i - r.echoDelay - k; r.echoLossDB != 0 && from >= 0 && from < len(sent) {
				v += tap * echoGain * float64(sent[from])
			}
		}
		if r.noiseDBm0 != 0 {
			v += noise * rng.NormFloat64()
		}
		out[i] = g711.DecodeAlawFrame(g711.EncodeAlawFrame(clip(v)))
	}
	return out
}

func (r relay) packetise(out []int16, origin []int, harmed []bool, rng *rand.Rand) (frames []queued) {
	stamp := 123456 * sampleTime
	for at := 0; at+r.heardFrame <= len(out); at += r.heardFrame {
		f := media.Frame{At: time.Hour + time.Duration(at)*sampleTime + r.network, Media: stamp, Samples: out[at:][:r.heardFrame]}
		f.At += time.Duration(rng.Float64() * float64(r.jitter))
		if origin[at] != -2 || r.fill != closeUp {
			stamp += time.Duration(r.heardFrame) * sampleTime
		}
		if rng.Float64() < r.lossBack {
			for _, from := range origin[at:][:r.heardFrame] {
				if from >= 0 {
					harmed[from] = true
				}
			}
			continue
		}
		if origin[at] == -2 || r.suppress && power(floatsOf(f.Samples)) < audiblePower {
			continue
		}
		if r.edit != nil {
			r.edit(&f)
		}
		frames = append(frames, queued{Frame: f})
	}
	return frames
}

const rawAudio = "-t raw -r 8000 -c 1 -e signed -b 16 -L"

func sox(t testing.TB, input []byte, args string) []byte {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "sox"), strings.Fields("-D -V1 "+args)...)
	cmd.Stdin = bytes.NewReader(input)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %s: %v", args, err)
	}
	return out
}

func bytesOf(s []int16) []byte {
	b, _ := binary.Append(nil, binary.LittleEndian, s)
	return b
}

func samplesOf(b []byte) []int16 {
	s := make([]int16, len(b)/2)
	_, _ = binary.Decode(b, binary.LittleEndian, s)
	return s
}

func analyse(config Config, frames []queued) Result {
	a := newAnalysis(config)
	for _, f := range frames {
		a.add(f.Frame, f.sent)
	}
	a.finish()
	return a.result()
}

func figures(r Result) record.Audio {
	var call record.Call
	r.Apply(&call)
	return call.Audio
}

// measure runs a call through the relay.
func (r relay) measure(t testing.TB) (record.Audio, truth) {
	t.Helper()
	frames, want := r.run(t)
	return figures(analyse(Config{Role: record.Caller}, frames)), want
}
