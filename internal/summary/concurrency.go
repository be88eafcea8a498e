package summary

import (
	"iter"
	"maps"
	"slices"
)

// maxInstants bounds the memory of a concurrency, to about 1 MB.
const maxInstants = 1 << 15

// concurrency counts the calls up at each instant of a grid. The grid starts at
// a microsecond and doubles whenever too many of its instants are in use. The
// count at an instant stays exact, so a peak is never overstated; and it does
// not depend on the order of the calls, so files and agents merge.
type concurrency struct {
	shift  uint            // instants are 2^shift µs apart
	change map[int64]int32 // by instant, against the instant before
}

// add counts a call that was up from one Unix microsecond until just before another.
func (c *concurrency) add(fromUs, untilUs int64) {
	if c.change == nil {
		c.change = map[int64]int32{}
	}
	c.change[ceilShift(fromUs, c.shift)]++
	c.change[ceilShift(untilUs, c.shift)]--
	c.fit()
}

func (c *concurrency) merge(o *concurrency) {
	c.coarsen(max(c.shift, o.shift))
	for at, n := range o.change {
		c.change[ceilShift(at, c.shift-o.shift)] += n
	}
	c.fit()
}

func (c *concurrency) fit() {
	for len(c.change) > maxInstants {
		c.coarsen(c.shift + 1)
	}
}

func (c *concurrency) coarsen(shift uint) {
	change := make(map[int64]int32, len(c.change))
	for at, n := range c.change {
		change[ceilShift(at, shift-c.shift)] += n
	}
	c.shift, c.change = shift, change
}

// levels yields, in order, each Unix microsecond at which the count may have
// changed, and the count from then on.
func (c *concurrency) levels() iter.Seq2[int64, int] {
	return func(yield func(int64, int) bool) {
		level := 0
		for _, at := range slices.Sorted(maps.Keys(c.change)) {
			level += int(c.change[at])
			if !yield(at<<c.shift, level) {
				return
			}
		}
	}
}

func ceilShift(v int64, shift uint) int64 { return -(-v >> shift) }
