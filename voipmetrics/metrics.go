// Package voipmetrics measures the fields of the VoIP Metrics block of RTCP XR
// (RFC 3611 4.7) and scores a G.711 stream with the E-model.
//
// A Collector turns each packet's fate into loss, burst and gap figures. A
// LevelMeter turns each frame's power into signal and noise levels. Conditions
// turns loss and delay into a Score. None of them has a clock, allocates, or
// grows with the length of a call, and none is safe for concurrent use.
package voipmetrics

import "time"

// Optional is a figure that may be unknown, as its zero value is.
type Optional[T float64 | time.Duration] struct {
	Value T
	Known bool
}

// Known returns v as a known figure.
func Known[T float64 | time.Duration](v T) Optional[T] {
	return Optional[T]{Value: v, Known: true}
}

// Or returns o if it is known, and otherwise other.
func (o Optional[T]) Or(other Optional[T]) Optional[T] {
	if o.Known {
		return o
	}
	return other
}

// Concealment says how a receiver hides missing packets. The values are those
// of the PLC bits (RFC 3611 4.7.6).
type Concealment uint8

// The kinds of concealment.
const (
	ConcealmentUnspecified Concealment = iota
	ConcealmentDisabled
	ConcealmentEnhanced
	ConcealmentStandard
)

// BufferMode says whether a jitter buffer adapts. The values are those of the
// JBA bits (RFC 3611 4.7.6).
type BufferMode uint8

// The buffer modes.
const (
	BufferUnknown  BufferMode = 0
	BufferFixed    BufferMode = 2
	BufferAdaptive BufferMode = 3
)

// Buffer describes a receiver's jitter buffer (RFC 3611 4.7.6 and 4.7.7).
type Buffer struct {
	Mode BufferMode
	// Rate is the adjustment rate, 1 to 15, or 0 if it is unknown.
	Rate uint8

	Nominal, Maximum, AbsMax time.Duration
}

// Metrics holds the fields of a VoIP Metrics block in physical units. They
// describe the stream that one end receives, since reception began.
type Metrics struct {
	LossPct, DiscardPct            float64
	BurstDensityPct, GapDensityPct float64
	// BurstDuration and GapDuration are means, and zero where there was none.
	BurstDuration, GapDuration time.Duration
	Gmin                       uint8
	// BurstRatio is the E-model's BurstR. It is no field of the block: see
	// EstimateBurstRatio for a peer's.
	BurstRatio Optional[float64]

	RoundTrip, EndSystemDelay Optional[time.Duration]

	SignalDBm0, NoiseDBm0 Optional[float64]
	// RERLDB is the residual echo return loss of the reporting end.
	RERLDB Optional[float64]

	R, ExternalR Optional[float64] // 0 to 100
	MOSLQ, MOSCQ Optional[float64] // 1 to 5

	Concealment Concealment
	Buffer      Buffer
}
