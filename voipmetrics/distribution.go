package voipmetrics

import (
	"math"
	"time"
)

// Powers, as ratios to 0 dBm0.
const (
	silencePower      = 1e-9    // silenceDBm0
	faintestSpeech    = 3.16e-6 // -55 dBm0
	loudestSteadyHiss = 3.16e-5 // -45 dBm0: a louder sound that never changes is a signal
	loudestBackground = 3.16e-3 // -25 dBm0
)

const (
	// Octave 0 is digital silence and all else below 2^lowestExponent, -78 dBm0.
	octaves        = 30
	lowestExponent = -26

	// minBackgroundShare is the least share of the time that pauses must have.
	minBackgroundShare = 0.03
	// minLoudNanos keeps a click from passing for the talker's level.
	minLoudNanos = float64(200 * time.Millisecond)
)

// distribution sorts frames by power, into steps of 3 dB.
type distribution [octaves]exposure

// octave reads the step from the float's exponent, which saves a logarithm.
func octave(power float64) int {
	exponent := int(math.Float64bits(power)>>52&0x7ff) - 1023
	return min(max(exponent-lowestExponent+1, 0), octaves-1)
}

// sum adds up the octaves in [from, to).
func (d *distribution) sum(from, to int) (total exposure) {
	for _, e := range d[max(from, 0):min(to, octaves)] {
		total = total.plus(e)
	}
	return total
}

// above adds up the octaves whose mean power exceeds the threshold.
func (d *distribution) above(threshold float64) exposure {
	first := octave(threshold)
	if d[first].power() <= threshold {
		first++
	}
	return d.sum(first, octaves)
}

// split divides a distribution into background and speech.
type split struct {
	noise     exposure
	threshold float64 // frames of more power are speech
}

func (d *distribution) split() split {
	all := d.sum(0, octaves)
	loud := d.loudPower(all)
	noise := d.background(all, loud)
	if noise.nanos < d[0].nanos {
		noise = d[0]
	}
	if loud < 4*noise.power() || loud < faintestSpeech {
		return split{noise: d.sum(0, octave(loud)+2), threshold: max(4*noise.power(), loudestSteadyHiss)}
	}
	// Speech stands 10 dB above the background, or halfway up to the talker
	// where the two are close. Whatever lies 36 dB under the talker is no speech.
	aboveNoise := min(10*noise.power(), math.Sqrt(noise.power()*loud))
	return split{noise: noise, threshold: max(aboveNoise, loud/4000, faintestSpeech)}
}

// loudPower returns the power that the loudest stretches reach.
func (d *distribution) loudPower(all exposure) float64 {
	var nanos float64
	for i := octaves - 1; i > 0; i-- {
		if nanos += d[i].nanos; nanos > min(minLoudNanos, all.nanos/100) {
			return d[i].power()
		}
	}
	return d[0].power()
}

// background finds the pauses. A background is steady where speech is not, so
// it shows as a narrow peak: the lowest one, digital silence aside.
func (d *distribution) background(all exposure, loud float64) exposure {
	for i := 1; i <= octave(loudestBackground); i++ {
		here := d[i].nanos
		if here == 0 || here < d[i+1].nanos || min(d[i+1].nanos, d[i+2].nanos, d[i+3].nanos) > here/2 {
			continue
		}
		peak := d.sum(max(i-2, 1), i+2)
		if peak.nanos < minBackgroundShare*all.nanos {
			continue
		}
		// A louder peak may be a chance one within speech. Nothing is quieter than
		// a true background.
		lowest := d.sum(1, max(i-1, 1)).nanos < peak.nanos/5
		if power := peak.power(); power < loudestSteadyHiss || lowest && power < min(loud/4, loudestBackground) {
			return peak
		}
	}
	return exposure{}
}
