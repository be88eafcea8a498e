package speech

import (
	"math"
	"math/rand/v2"
)

// formants are the first three resonances of a vowel, in Hz.
type formants [3]float64

var vowels = [...]formants{
	{360, 2100, 2800}, {420, 1900, 2550}, {540, 1780, 2480}, {660, 1650, 2400},
	{720, 1150, 2450}, {570, 920, 2400}, {450, 1080, 2280}, {380, 950, 2250}, {500, 1400, 2350},
}

var (
	bandwidthHz = formants{90, 120, 170}
	strength    = formants{1, -0.4, 0.13} // signs alternate, or the valleys between would cancel
)

// mouth is a formant synthesiser: glottal pulses and breath through three
// resonators in parallel, which glide from vowel to vowel.
type mouth struct {
	speaker
	dice       dice
	vowel      formants
	pitch      int // the period at the end of the last syllable
	untilPulse int
	early      bool // whether the last pulse came early
	resonators [len(formants{})]resonator
}

func newMouth(s speaker, d dice) *mouth {
	return &mouth{speaker: s, dice: d, pitch: s.period, vowel: vowels[d.between(0, len(vowels)-1)]}
}

func (m *mouth) syllable(out []float64) {
	const (
		step   = 2 * ms
		breath = 0.03
	)
	from, to := m.vowel, vowels[m.dice.between(0, len(vowels)-1)]
	pitch := m.dice.between(m.period*8/10, m.period*12/10)
	stress := float64(m.dice.between(80, 120)) / 100
	for at := 0; at < len(out); at += step {
		progress := float64(at) / float64(len(out))
		for k := range m.resonators {
			hz := from[k] + (to[k]-from[k])*min(1, 1.5*progress)
			m.resonators[k].tune(hz*m.tract, bandwidthHz[k])
		}
		loudness := 0.5 + (stress-0.5)*math.Sin(math.Pi*progress)
		period := m.pitch + (pitch-m.pitch)*at/len(out)
		for i := at; i < min(at+step, len(out)); i++ {
			source := loudness * (m.pulse(period) + breath*m.dice.noise())
			out[i] = 0
			for k := range m.resonators {
				out[i] += strength[k] * m.resonators[k].filter(source)
			}
		}
	}
	m.vowel, m.pitch = to, pitch
}

// pulse returns the next sample of the glottis. The voice is hoarse on
// purpose: periods are short and long in turn, by chance amounts, so repeating
// the last one, as concealment does, never passes for the real signal, and
// only one alignment fits.
func (m *mouth) pulse(period int) float64 {
	if m.untilPulse--; m.untilPulse > 0 {
		return 0
	}
	jitter := m.dice.between(1, period/4)
	if m.early = !m.early; m.early {
		jitter = -jitter
	}
	m.untilPulse = period + jitter
	return 1
}

// resonator is a band-pass filter with two poles, and zeros at 0 and 4 kHz.
type resonator struct{ a1, a2, x1, x2, y1, y2 float64 }

func (r *resonator) tune(hz, bandwidthHz float64) {
	radius := 1 - math.Pi*bandwidthHz/Rate
	r.a1, r.a2 = 2*radius*math.Cos(2*math.Pi*hz/Rate), -radius*radius
}

func (r *resonator) filter(x float64) float64 {
	y := x - r.x2 + r.a1*r.y1 + r.a2*r.y2
	r.x1, r.x2, r.y1, r.y2 = x, r.x1, y, r.y1
	return y
}

// dice makes every choice from PCG's raw output in integer arithmetic, so that
// neither the platform's rounding nor the Go release can change one.
type dice struct{ *rand.PCG }

func newDice(seed uint64) dice { return dice{rand.NewPCG(seed, 3611)} }

// between returns a number from lo to hi, both included.
func (d dice) between(lo, hi int) int { return lo + int(d.Uint64()%uint64(hi-lo+1)) }

// noise returns a bell-shaped sample with a variance of one.
func (d dice) noise() float64 {
	v := d.Uint64()
	sum := int(int16(v)) + int(int16(v>>16)) + int(int16(v>>32)) + int(int16(v>>48))
	const deviation = 37837 // of the sum of four uniform int16
	return float64(sum) / deviation
}
