package summary

import (
	"maps"

	"github.com/xrprobe/xrprobe/internal/record"
)

// ratio sums a count of packets, and the packets expected by the calls that know it.
type ratio struct {
	known       bool
	part, whole int64
}

func (r *ratio) add(part, whole *int64) {
	if part != nil && whole != nil {
		r.merge(ratio{true, *part, *whole})
	}
}

func (r *ratio) merge(o ratio) {
	*r = ratio{r.known || o.known, r.part + o.part, r.whole + o.whole}
}

func (r ratio) count() *int64 {
	if !r.known {
		return nil
	}
	return &r.part
}

func (r ratio) percent() *float64 { return record.Percent(r.part, r.whole) }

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
	d.expected.add(q.Expected, q.Expected)
	d.lost.add(q.Lost, q.Expected)
	d.discarded.add(q.Discarded, q.Expected)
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
