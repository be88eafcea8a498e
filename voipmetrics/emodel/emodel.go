// Package emodel computes the narrowband E-model of ITU-T G.107, which predicts
// from a connection's impairments how people will rate it.
//
// It is the bare model: it neither limits its inputs nor its result. Package
// voipmetrics applies it to a G.711 call.
package emodel

import (
	"math"
	"time"
)

// The packet-loss robustness of G.711, from G.113 Appendix I.
const (
	BplConcealed   = 25.1 // with the concealment of G.711 Appendix I
	BplUnconcealed = 4.3
)

// Params holds the inputs that vary between VoIP calls, under their names in
// G.107. The handset and room parameters stay at G.107's defaults. Start from
// Default.
type Params struct {
	T      time.Duration // mean one-way delay of the echo path
	Ta     time.Duration // absolute one-way delay, mouth to ear
	Tr     time.Duration // round-trip delay in a four-wire loop
	TELR   float64       // talker echo loudness rating, dB
	Ie     float64       // the codec's equipment impairment factor
	Bpl    float64       // the codec's packet-loss robustness
	Ppl    float64       // packet loss, percent
	BurstR float64       // burst ratio: 1 for random loss, more for bursty loss
}

// Default returns the defaults of G.107 Table 3, which rate 93.2.
func Default() Params {
	return Params{TELR: 65, Bpl: BplUnconcealed, BurstR: 1}
}

// R returns the transmission rating. It is negative for very bad connections.
func (p Params) R() float64 {
	t := millis(p.T)
	simultaneous := iolr + sidetone(t, p.TELR) + iq
	delayed := talkerEcho(t, p.TELR) + listenerEcho(millis(p.Tr)) + absoluteDelay(millis(p.Ta))
	equipment := p.Ie + (95-p.Ie)*p.Ppl/(p.Ppl/p.BurstR+p.Bpl)
	return ro - simultaneous - delayed - equipment
}

// Validated reports whether p lies within the ranges for which G.107 was
// validated (Table 3 and its note on the burst ratio).
func (p Params) Validated() bool {
	maxBurstR := 8.0
	if p.Ppl >= 2 {
		maxBurstR = 2
	}
	return within(millis(p.T), 0, 500) && within(millis(p.Ta), 0, 500) && within(millis(p.Tr), 0, 1000) &&
		within(p.TELR, 5, 65) && within(p.Ie, 0, 40) && within(p.Bpl, 4.3, 40) &&
		within(p.Ppl, 0, 20) && within(p.BurstR, 1, maxBurstR)
}

// MOS converts a rating to a mean opinion score from 1 to 4.5 (G.107 Annex B).
func MOS(r float64) float64 {
	r = min(max(r, 0), 100)
	// The polynomial dips just under 1 below R 6.5.
	return max(1, 1+0.035*r+7e-6*r*(r-60)*(100-r))
}

func within(v, low, high float64) bool { return low <= v && v <= high }

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// knee is the soft corner (1 + x^n)^(1/n) that G.107 uses throughout.
func knee(x, n float64) float64 {
	base := 1 + math.Pow(x, n)
	return math.Copysign(math.Pow(math.Abs(base), 1/n), base)
}
