package jitterbuffer

import (
	"math"
	"slices"
	"time"
)

// floor tracks the transit of the fastest packet of the last few reviews. It
// falls at once and rises with a lag, and so follows clock drift.
type floor struct {
	transit time.Duration
	current time.Duration // the least since the last review
	earlier [3]time.Duration
}

func (f *floor) reset(transit time.Duration) {
	*f = floor{transit, transit, [...]time.Duration{transit, transit, transit}}
}

// add returns how far the transit lies above the floor.
func (f *floor) add(transit time.Duration) time.Duration {
	f.current = min(f.current, transit)
	f.transit = min(f.transit, transit)
	return transit - f.transit
}

// roll forgets the oldest period, and returns by how much the floor rose.
func (f *floor) roll() time.Duration {
	copy(f.earlier[1:], f.earlier[:])
	f.earlier[0], f.current = f.current, math.MaxInt64
	before := f.transit
	f.transit = slices.Min(f.earlier[:])
	return f.transit - before
}
