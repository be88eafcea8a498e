package speech

import (
	"math"
	"slices"
	"testing"
)

const frame = 20 * ms

var voices = map[string]func() []int16{"caller": Caller, "callee": Callee}

func dot(a, b []int16) (sum float64) {
	for i, v := range a {
		sum += float64(v) * float64(b[i])
	}
	return sum
}

func dBm0(s []int16) float64 {
	return 10 * math.Log10(dot(s, s)/float64(len(s))/rmsAt0dBm0/rmsAt0dBm0)
}

func speaks(s []int16) bool { return dBm0(s) > -40 }

func TestLevels(t *testing.T) {
	for name, voice := range voices {
		for span, n := range map[string]int{"whole": Length, "first two seconds": 2 * Rate} {
			t.Run(name+"/"+span, func(t *testing.T) {
				var talk, pause []int16
				for f := range slices.Chunk(voice()[:n], frame) {
					if speaks(f) {
						talk = append(talk, f...)
					} else {
						pause = append(pause, f...)
					}
				}
				if got := dBm0(talk); !(math.Abs(got-speechDBm0) < 0.5) {
					t.Errorf("speech at %.1f dBm0", got)
				}
				if got := dBm0(pause); !(math.Abs(got-noiseDBm0) < 0.5) {
					t.Errorf("pauses at %.1f dBm0", got)
				}
				if share := float64(len(talk)) / float64(n); share < 0.5 || share > 0.8 {
					t.Errorf("speaks for %.2f of the time", share)
				}
				if peak := max(slices.Max(talk), -slices.Min(talk)); peak > 16000 {
					t.Errorf("a peak of %d leaves less than 6 dB of headroom", peak)
				}
			})
		}
	}
}

func TestStartsAtOnceAndLoopsWithoutAClick(t *testing.T) {
	for name, voice := range voices {
		v := voice()
		if !speaks(v[:frame]) || speaks(v[Length-frame:]) {
			t.Errorf("%s: want speech first and a pause last", name)
		}
		if step := math.Abs(float64(v[0] - v[Length-1])); step > 5*rms(noiseDBm0) {
			t.Errorf("%s: a step of %.0f at the joint", name, step)
		}
	}
}

func TestOnlyOneAlignmentFits(t *testing.T) {
	const n, from = 100 * ms, 200 * ms
	piece := Caller()[from : from+n]
	for name, voice := range voices {
		v := voice()
		energy, own := dot(v[:n], v[:n]), dot(piece, piece)
		for at := 0; at+n < 20*Rate; at++ {
			itself := name == "caller" && at > from-2*ms && at < from+2*ms
			if c := dot(piece, v[at:]) / math.Sqrt(energy*own); c > 0.7 && !itself {
				t.Fatalf("%s at sample %d has a correlation of %.2f", name, at, c)
			}
			energy += dot(v[at+n:at+n+1], v[at+n:]) - dot(v[at:at+1], v[at:])
		}
	}
}

func TestEachSpeaksInTheOthersPauses(t *testing.T) {
	for start := 0; start+10*Rate <= Length; start += 5 * Rate {
		var callerAlone, calleeAlone int
		for at := start; at < start+10*Rate; at += frame {
			switch a, b := speaks(Caller()[at:at+frame]), speaks(Callee()[at:at+frame]); {
			case a && !b:
				callerAlone += frame
			case b && !a:
				calleeAlone += frame
			}
		}
		if min(callerAlone, calleeAlone) < Rate/2 {
			t.Errorf("10 s from %d s: alone for %d and %d ms", start/Rate, callerAlone/ms, calleeAlone/ms)
		}
	}
}

func BenchmarkSynthesise(b *testing.B) {
	for b.Loop() {
		speaker{seed: 1, period: 58, tract: 1, opening: Rate}.synthesise()
	}
}
