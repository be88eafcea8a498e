package voipmetrics

import (
	"math"
	"time"
)

// silenceDBm0 is the noise level given for digital silence, whose true level
// is minus infinity. G.711 cannot carry a steady signal as faint as this.
const silenceDBm0 = -90

const (
	// overloadDBm0 is 0 dBov, the reference of comfort noise (RFC 3389 3.1).
	overloadDBm0 = 6.18

	// The speech threshold is reviewed often at first, and then seldom enough
	// to cost little for each frame.
	firstReview = 100 * time.Millisecond
	lastReview  = 2 * time.Second
)

// LevelMeter measures the signal and noise level of a stream (RFC 3611 4.7.4).
// The zero value is ready for use, and a copy is independent of the original.
//
// It keeps the distribution of the frames' power, and tells speech from
// background in hindsight. The levels therefore do not depend on how the
// stream began.
type LevelMeter struct {
	threshold   float64 // the power above which a frame is speech
	untilReview time.Duration

	frames  distribution
	comfort exposure
}

// Levels is what a LevelMeter has measured.
type Levels struct {
	// SignalDBm0 is the mean power of speech. It is unknown if there was none.
	SignalDBm0 Optional[float64]
	// NoiseDBm0 is the mean power of the background. It is unknown if the
	// signal never paused, as with a tone or music.
	NoiseDBm0 Optional[float64]
	// SpeechPct is the share of the frames' time that is speech. It is unknown
	// before the first frame.
	SpeechPct Optional[float64]
}

// Add records a frame, given its mean-square power as a ratio to that of
// 0 dBm0, and reports whether it is speech, judged by the frames so far.
func (m *LevelMeter) Add(power float64, duration time.Duration) (speech bool) {
	if !(power >= 0 && power < math.MaxFloat32) || duration <= 0 {
		return false
	}
	m.frames[octave(power)].add(power, duration)
	if m.untilReview -= duration; m.untilReview < 0 {
		m.review()
	}
	return power > m.threshold
}

func (m *LevelMeter) review() {
	m.threshold = m.frames.split().threshold
	heard := time.Duration(m.frames.sum(0, octaves).nanos)
	m.untilReview = min(max(heard/4, firstReview), lastReview)
}

// AddComfortNoise records a pause for which the sender stated the background
// level: the first byte of a comfort noise payload, in -dBov. Where the pause's
// duration is not yet known, one packet time will do.
func (m *LevelMeter) AddComfortNoise(level uint8, duration time.Duration) {
	m.comfort.add(math.Pow(10, (overloadDBm0-float64(level&0x7f))/10), max(duration, time.Millisecond))
}

// Levels returns the levels so far.
func (m *LevelMeter) Levels() Levels {
	split := m.frames.split()
	speech, noise := m.frames.above(split.threshold), split.noise
	// Comfort noise is what the listener hears in pauses. But some senders
	// state a level of nothing, whatever the background.
	if m.comfort.nanos > 0 && (m.comfort.power() > silencePower || noise.nanos == 0) {
		noise = m.comfort
	}
	levels := Levels{SignalDBm0: speech.level(), NoiseDBm0: noise.level()}
	if all := m.frames.sum(0, octaves); all.nanos > 0 {
		levels.SpeechPct = Known(100 * speech.nanos / all.nanos)
	}
	return levels
}

// exposure sums power over time.
type exposure struct {
	nanos, energy float64
}

func (e *exposure) add(power float64, duration time.Duration) {
	e.nanos += float64(duration)
	e.energy += power * float64(duration)
}

func (e exposure) plus(other exposure) exposure {
	return exposure{e.nanos + other.nanos, e.energy + other.energy}
}

func (e exposure) power() float64 {
	if e.nanos == 0 {
		return 0
	}
	return e.energy / e.nanos
}

func (e exposure) level() Optional[float64] {
	if e.nanos == 0 {
		return Optional[float64]{}
	}
	return Known(max(10*math.Log10(e.power()), silenceDBm0))
}
