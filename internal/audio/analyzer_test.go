package audio

import (
	"math"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/media"
)

func give(l media.Listener, f queued) {
	if f.sent {
		l.Sent(f.Frame)
	} else {
		l.Heard(f.Frame)
	}
}

func TestSnapshotAndClose(t *testing.T) {
	frames, want := relay{network: 70 * msec, loss: 0.05}.run(t)
	synctest.Test(t, func(t *testing.T) {
		a := New(Config{Role: record.Caller})
		wantPath(t, figures(a.Snapshot()), record.PathUnknown)
		for i, f := range frames {
			give(a, f)
			if synctest.Wait(); i == len(frames)/3 {
				near(t, "round trip so far", figures(a.Snapshot()).RoundTripMs, 70, 0.1)
			}
		}
		final := a.Close()
		near(t, "dropouts", figures(final).DropoutPct, want.dropoutPct, 0.5)
		give(a, frames[0])
		if a.Close() != final {
			t.Error("a second Close gave another result")
		}
	})
}

func TestAStarvedAnalyzerClaimsNothingOfWhatItMissed(t *testing.T) {
	frames, _ := relay{seconds: 20, network: 70 * msec}.run(t)
	synctest.Test(t, func(t *testing.T) {
		a := &Analyzer{queue: newBatch(), wake: make(chan struct{}, 1), done: make(chan struct{})}
		half := len(frames) / 2
		for _, f := range frames[:half] {
			give(a, f)
		}
		if !a.queue.overflowed {
			t.Fatal("the queue did not overflow")
		}
		go a.run(Config{})
		for _, f := range frames[half:] {
			synctest.Wait()
			give(a, f)
		}
		r := a.Close()
		near(t, "dropouts", figures(r).DropoutPct, 0, 0)
		near(t, "seconds analysed", new(float64(r.counts.all*sliceSamples)/rate), 13, 1.5)
	})
}

func TestListeningAllocatesNothing(t *testing.T) {
	a := &Analyzer{queue: newBatch(), wake: make(chan struct{}, 1)}
	f := media.Frame{Samples: make([]int16, 20*ms)}
	// The mean of many runs is rounded down, which leaves out the runtime's own allocations.
	if n := testing.AllocsPerRun(100, func() {
		*a.queue = batch{frames: a.queue.frames[:0], samples: a.queue.samples[:0]}
		for range 250 { // through to overflow
			a.Sent(f)
			a.Heard(f)
		}
	}); n != 0 || !a.queue.overflowed {
		t.Errorf("%v allocations, overflow %v", n, a.queue.overflowed)
	}
}

func heapBytes() float64 {
	runtime.GC()
	runtime.GC() // the second empties the pool of windows
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

func TestALongCallKeepsItsMemoryAndItsFigures(t *testing.T) {
	a, voice := newAnalysis(Config{}), speech.Caller()
	var early float64
	for at := 0; at < 130*rate; at += 20 * ms {
		// A day in, and across two loops of the voice.
		when := 24*time.Hour + time.Duration(at)*sampleTime
		f := media.Frame{At: when, Media: when, Samples: voice[at%len(voice):][:20*ms]}
		a.add(f, true)
		if f.At += 10 * msec; at%(500*ms) != 0 {
			a.add(f, false)
		}
		if at == 30*rate {
			early = heapBytes()
		}
	}
	if grown := heapBytes() - early; grown > 30e3 {
		t.Errorf("grew by %.0f bytes", grown)
	}
	near(t, "dropouts", figures(a.result()).DropoutPct, 4, 0.3)
}

// FuzzFrames moves, resizes and replaces the frames of an echo at will.
func FuzzFrames(f *testing.F) {
	f.Add([]byte{0, 0})
	f.Add([]byte{90, 1, 200, 3, 2, 7, 60, 3, 1, 9, 4, 255, 1, 5, 128, 70, 6, 0})
	voice := speech.Caller()
	f.Fuzz(func(t *testing.T, script []byte) {
		a := newAnalysis(Config{})
		sent, heard := media.Frame{}, media.Frame{At: 5 * msec}
		at, n := 0, 20*ms
		for ; len(script) >= 3 && len(script) < 100; script = script[3:] {
			for range script[0] {
				at %= 30 * rate
				sent.Samples, heard.Samples = voice[at:][:n], voice[at:][:n]
				a.add(sent, true)
				a.add(heard, false)
				d := time.Duration(n) * sampleTime
				at, sent.At, sent.Media, heard.At, heard.Media = at+n, sent.At+d, sent.Media+d, heard.At+d, heard.Media+d
			}
			v := time.Duration(int8(script[2]))
			switch jump := v * v * v * v * v * 10 * time.Microsecond; script[1] % 8 {
			case 0:
				heard.Media += jump
			case 1:
				sent.Media += jump
			case 2:
				heard.At += jump
			case 3:
				sent.At, heard.At = sent.At+jump, heard.At+jump
			case 4:
				heard.Timeline++
			case 5:
				n = int(script[2]) * 3
			case 6:
				at = int(script[2]) * 77
			case 7:
				a.finish()
			}
		}
		a.finish()
		got := figures(a.result())
		for _, share := range []*float64{got.DropoutPct, got.DoubletalkPct} {
			if share != nil && math.Abs(*share-50) > 50 {
				t.Errorf("a share of %v%%", *share)
			}
		}
	})
}

// BenchmarkCall gives the CPU time for each second of a call, and the memory that an Analyzer holds.
func BenchmarkCall(b *testing.B) {
	const seconds = 30
	for _, c := range []struct {
		name string
		relay
	}{
		{"echo", relay{}},
		{"echo with 5% concealed", relay{loss: 0.05, fill: repeatPitch, delay: 400}},
		{"probe", relay{plays: speech.Callee()}},
		{"probe with echo", relay{plays: speech.Callee(), echoLossDB: 25, echoDelay: 800}},
		{"music", relay{plays: synthesise(seconds, melody)}},
	} {
		b.Run(c.name, func(b *testing.B) {
			c.seconds = seconds
			frames, _ := c.run(b)
			for b.Loop() {
				analyse(Config{}, frames)
			}
			b.ReportMetric(b.Elapsed().Seconds()*1000/float64(b.N)/seconds, "ms/call-second")

			before := heapBytes()
			a, queues := newAnalysis(Config{}), [2]*batch{newBatch(), newBatch()}
			for _, f := range frames {
				a.add(f.Frame, f.sent)
			}
			b.ReportMetric(heapBytes()-before, "B/analyzer")
			runtime.KeepAlive([]any{a, queues, frames})
		})
	}
}
