// Package speech synthesises the signal that a probe plays unless it is given
// a file: babble with the spectrum, rhythm and level of telephone speech.
//
// A probe recognises another by this signal, so it is part of the protocol
// between them: a change to it makes older probes hear an unknown peer.
package speech

import (
	"math"
	"sync"
)

const (
	// Rate is the number of samples in a second.
	Rate = 8000
	// Length is the number of samples in a voice. It is a whole number of
	// frames at every packet time from 10 to 60 ms.
	Length = 63 * Rate

	rmsAt0dBm0 = 16080 // between G.711's two laws, which differ by 0.07 dB
	speechDBm0 = -18
	noiseDBm0  = -60
	ms         = Rate / 1000
)

// Caller returns the voice of the side that dials. It starts with speech and
// loops without a click. The samples are shared and must not be changed.
func Caller() []int16 { return caller() }

// Callee is like Caller, for the side that answers. The two voices are
// uncorrelated, and each speaks in many of the other's pauses.
func Callee() []int16 { return callee() }

var (
	caller = sync.OnceValue(speaker{seed: 1, period: 66, tract: 0.95, opening: 1200 * ms}.synthesise)
	callee = sync.OnceValue(speaker{seed: 2, period: 56, tract: 1.02, opening: 700 * ms}.synthesise)
)

// speaker is what sets one voice apart.
type speaker struct {
	seed    uint64
	period  int     // the mean pitch period, in samples
	tract   float64 // scales the formants
	opening int     // the length of the first talkspurt
}

const (
	minSpurt, maxSpurt = 800 * ms, 1600 * ms
	minPause, maxPause = 450 * ms, 850 * ms
)

func (s speaker) synthesise() []int16 {
	dice := newDice(s.seed)
	out := make([]int16, Length)
	floor := rms(noiseDBm0)
	for i := range out {
		out[i] = int16(math.Round(floor * dice.noise()))
	}
	scratch := make([]float64, maxSpurt)
	for at, n := 0, s.opening; n >= minSpurt/2; {
		spurt := scratch[:n]
		s.talk(spurt, dice)
		for i, v := range spurt {
			out[at+i] += int16(math.Round(v))
		}
		// Talkspurts start and end on 20 ms, so few frames are only part speech.
		at += n + dice.between(minPause, maxPause)/(20*ms)*(20*ms)
		n = min(dice.between(minSpurt, maxSpurt), Length-minPause-at) / (20 * ms) * (20 * ms)
	}
	return out
}

// talk fills one talkspurt with syllables.
func (s speaker) talk(spurt []float64, dice dice) {
	m := newMouth(s, dice)
	for rest := spurt; len(rest) > 0; {
		n := dice.between(120*ms, 240*ms)
		if len(rest)-n < 100*ms {
			n = len(rest)
		}
		m.syllable(rest[:n])
		rest = rest[n:]
	}
	const ramp = 8 * ms
	for i := range ramp {
		spurt[i] *= float64(i) / ramp
		spurt[len(spurt)-1-i] *= float64(i) / ramp
	}
	var energy float64
	for _, v := range spurt {
		energy += v * v
	}
	gain := rms(speechDBm0) / math.Sqrt(energy/float64(len(spurt)))
	for i := range spurt {
		spurt[i] *= gain
	}
}

func rms(dBm0 float64) float64 { return rmsAt0dBm0 * math.Pow(10, dBm0/20) }
