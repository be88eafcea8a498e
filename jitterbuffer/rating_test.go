package jitterbuffer

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

// networkDelay is the one-way delay of the fastest packet on every trace.
const networkDelay = 20 * ms

// rating is how a trace sounds through a buffer.
type rating struct {
	r, harmedPct float64
	delay        time.Duration // the mean from sending to playout
}

// replay returns the decisions of a buffer, in the order of the trace.
func (t trace) replay(b *Buffer) []Decision {
	decisions := make([]Decision, len(t))
	for i, a := range t {
		decisions[i] = b.Push(a.Packet)
	}
	return decisions
}

// sendingOrder returns the indexes of the trace by media time.
func (t trace) sendingOrder() []int {
	order := make([]int, len(t))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(t[i].Media, t[j].Media) })
	return order
}

// rate is stricter than RFC 3611, so that adapting is not free: speech that is
// dropped to shrink the buffer, and time by which speech is stretched to grow
// it, count as discards too.
func (t trace) rate(order []int, decision func(i int) Decision) rating {
	var c voipmetrics.Collector
	var delays, played, offset, stretched, end time.Duration
	var inSpeech bool
	for _, i := range order {
		a, d := t[i], decision(i)
		if d.Action == Played {
			if inSpeech && a.Speech && !a.Talkspurt && a.Media-end < time.Second {
				stretched += max(d.PlayAt-a.Media-offset, 0)
			}
			offset, end, inSpeech = d.PlayAt-a.Media, a.Media+a.Duration, a.Speech
			delays += d.PlayAt - a.sent
			played++
		}
		for ; stretched >= a.Duration; stretched -= a.Duration {
			c.Add(voipmetrics.Discarded, a.Duration)
		}
		if d.Action == Played || d.Action == Dropped && !a.Speech {
			c.Add(voipmetrics.Played, a.Duration)
		} else {
			c.Add(voipmetrics.Discarded, a.Duration)
		}
	}
	m, delay := c.Metrics(), delays/max(played, 1)
	// With a like path back, half the round trip is this direction's delay.
	m.RoundTrip, m.EndSystemDelay = voipmetrics.Known(2*delay), voipmetrics.Known(t[0].Duration+3750*time.Microsecond)
	return rating{r: m.Conditions(voipmetrics.Metrics{}).Score().R, harmedPct: m.DiscardPct, delay: delay}
}

func (t trace) rateBuffer(order []int, c Config) rating {
	decisions := t.replay(New(c))
	return t.rate(order, func(i int) Decision { return decisions[i] })
}

// comparison sets the default buffer beside fixed ones chosen with hindsight.
type comparison struct {
	ours rating
	// fixed is the best ideal buffer with one offset for the whole trace.
	fixed rating
	// resynced is the best of our own fixed buffers. They keep their size, but
	// follow drift and lasting changes of delay.
	resynced rating
}

func (c comparison) lead() float64 { return c.ours.r - max(c.fixed.r, c.resynced.r) }

func (c comparison) String() string {
	return fmt.Sprintf("%v | %v | %.1f", c.ours, c.fixed, c.resynced.r)
}

func (t trace) compare() comparison {
	order := t.sendingOrder()
	transits := make([]time.Duration, len(t))
	for i, a := range t {
		transits[i] = a.transit()
	}
	slices.Sort(transits)

	c := comparison{ours: t.rateBuffer(order, Config{})}
	// The best offset is one packet's transit. Try each of the slowest few, then ever fewer.
	for late := 0; late < len(t)*9/10; late += 1 + late/8 {
		offset := transits[len(t)-1-late]
		c.fixed.keepBetter(t.rate(order, func(i int) Decision {
			if wait := offset - t[i].transit(); wait < 0 || wait > longestDelay {
				return Decision{Action: Late}
			}
			return Decision{PlayAt: t[i].Media + offset}
		}))
	}
	for size := 10 * ms; size <= defaultMost; size += 10 * ms {
		c.resynced.keepBetter(t.rateBuffer(order, Config{Fixed: size}))
	}
	return c
}

func (r *rating) keepBetter(other rating) {
	if other.r > r.r || *r == (rating{}) {
		*r = other
	}
}

func (r *rating) addShare(other rating, of int) {
	r.r += other.r / float64(of)
	r.harmedPct += other.harmedPct / float64(of)
	r.delay += other.delay / time.Duration(of)
}

func (r rating) String() string {
	return fmt.Sprintf("%.1f | %d ms | %.2f%%", r.r, r.delay.Round(ms).Milliseconds(), r.harmedPct)
}
