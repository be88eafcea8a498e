package summary

import (
	"maps"
	"math"

	"github.com/xrprobe/xrprobe/internal/record"
)

// ratio sums some of the packets, against those expected by the calls that know
// of them. It keeps whole numbers, whose sum does not depend on their order.
type ratio struct {
	counted     bool
	packets     int64
	part, whole int64 // part is in grains
}

// grains make up a packet, so that a Record's percentage of any count is whole.
const grains = 100_000

// add takes the count, or else the percentage: of discards, a peer tells only that.
func (r *ratio) add(packets *int64, pct *float64, expected *int64) {
	switch {
	case expected == nil:
	case packets != nil:
		r.merge(ratio{true, *packets, *packets * grains, *expected})
	case pct != nil:
		r.merge(ratio{part: int64(math.Round(*pct*grains/100)) * *expected, whole: *expected})
	}
}

func (r *ratio) addLoss(q *record.Quality) { r.add(q.Lost, q.LossPct, q.Expected) }

func (r *ratio) merge(o ratio) {
	*r = ratio{r.counted || o.counted, r.packets + o.packets, r.part + o.part, r.whole + o.whole}
}

func (r ratio) count() *int64 {
	if !r.counted {
		return nil
	}
	return &r.packets
}

func (r ratio) percent() *float64 {
	return record.Figure(100 * float64(r.part) / grains / float64(r.whole))
}

// direction folds one direction of all calls.
type direction struct {
	sources                   counts[record.Source]
	expected, lost, discarded ratio
	mos, jitterMs, rttMs      sketch
}

func (d *direction) add(q *record.Quality) {
	if q.Source != "" {
		d.sources.add(q.Source, 1)
	}
	d.expected.add(q.Expected, nil, q.Expected)
	d.lost.addLoss(q)
	d.discarded.add(q.Discarded, q.DiscardPct, q.Expected)
	d.mos.add(q.MOSCQ, mosAccuracy)
	d.jitterMs.add(q.JitterMs, otherAccuracy)
	d.rttMs.add(q.RTTMs, otherAccuracy)
}

func (d *direction) merge(o *direction) {
	d.sources.merge(o.sources)
	d.expected.merge(o.expected)
	d.lost.merge(o.lost)
	d.discarded.merge(o.discarded)
	d.mos.merge(&o.mos)
	d.jitterMs.merge(&o.jitterMs)
	d.rttMs.merge(&o.rttMs)
}

func (d *direction) totals() Direction {
	return Direction{
		Sources:    d.sources.copy(),
		Expected:   d.expected.count(),
		Lost:       d.lost.count(),
		Discarded:  d.discarded.count(),
		LossPct:    d.lost.percent(),
		DiscardPct: d.discarded.percent(),
		MOSCQ:      d.mos.spread(),
		JitterMs:   d.jitterMs.spread(),
		RTTMs:      d.rttMs.spread(),
	}
}

// maxNames is far above the codes, checks and sources that xrprobe writes.
const maxNames = 256

// counts tallies by name. Names past maxNames count as "other".
type counts[K ~string] map[K]int64

func (c *counts[K]) add(name K, n int64) {
	if *c == nil {
		*c = counts[K]{}
	}
	if _, ok := (*c)[name]; !ok && len(*c) >= maxNames {
		name = "other"
	}
	(*c)[name] += n
}

func (c *counts[K]) merge(o counts[K]) {
	for name, n := range o {
		c.add(name, n)
	}
}

// copy is never nil, so that JSON has {} for none.
func (c counts[K]) copy() map[K]int64 {
	m := make(map[K]int64, len(c))
	maps.Copy(m, c)
	return m
}
