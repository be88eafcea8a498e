package media

import (
	"math/rand/v2"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// An Impairment is a bad link, applied to what a Leg sends. Shares run from 0
// to 1. The zero value harms nothing.
type Impairment struct {
	Loss float64
	// Burst is the mean number of packets in a run of losses. At 0, each packet
	// is lost independently.
	Burst float64
	// Delay applies to RTCP too, so that the round trip shows it.
	Delay time.Duration
	// Jitter spreads RTP evenly over Delay ± Jitter, or from 0 to 2 × Jitter
	// where Delay is too short for that.
	Jitter    time.Duration
	Reorder   float64 // the share of packets that the next one overtakes
	Duplicate float64
	CE        float64 // the share of ECN-capable packets marked as congested
	// Seed makes the same packets suffer on every run.
	Seed uint64
}

// Injected counts what an Impairment did.
type Injected struct {
	Lost, Duplicated, Reordered, MarkedCE int64
}

// link decides each packet's fate under an Impairment.
type link struct {
	Impairment
	random   *rand.Rand
	losing   bool
	injected Injected
}

// passage is what a link does to one packet.
type passage struct {
	copies int
	delay  time.Duration
	ecn    xr.ECN
}

func newLink(i Impairment) *link {
	if i == (Impairment{Seed: i.Seed}) {
		return nil
	}
	return &link{Impairment: i, random: rand.New(rand.NewPCG(i.Seed, 0))}
}

func (l *link) pass(ptime time.Duration, ecn xr.ECN) passage {
	// Always the same draws, so that one setting does not move another's pattern.
	loss, jitter, reorder, duplicate, ce := l.random.Float64(), l.random.Float64(), l.random.Float64(), l.random.Float64(), l.random.Float64()
	if l.losing = loss < l.lossChance(); l.losing {
		l.injected.Lost++
		return passage{}
	}
	p := passage{copies: 1, ecn: ecn, delay: max(l.Delay-l.Jitter, 0) + time.Duration(jitter*float64(2*l.Jitter))}
	if reorder < l.Reorder {
		p.delay += ptime * 3 / 2
		l.injected.Reordered++
	}
	if duplicate < l.Duplicate {
		p.copies++
		l.injected.Duplicated++
	}
	if ecn != xr.NotECT && ce < l.CE {
		p.ecn = xr.CE
		l.injected.MarkedCE += int64(p.copies)
	}
	return p
}

// lossChance follows a Gilbert chain whose long-run loss is Loss.
func (l *link) lossChance() float64 {
	switch {
	case l.Burst == 0 || l.Loss >= 1:
		return l.Loss
	case l.losing:
		return 1 - 1/l.Burst
	default:
		return l.Loss / (l.Burst * (1 - l.Loss))
	}
}

// meanDelay is RTP's mean delay, which RTCP is given so that the round trip is RTP's.
func (l *link) meanDelay() time.Duration { return max(l.Delay, l.Jitter) }
