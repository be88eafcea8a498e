package jitterbuffer

import (
	"math"
	"slices"
	"time"
)

const (
	floorReviews = 3
	floorMemory  = floorReviews * reviewEvery

	// A transit this far below the floor may be a wild timestamp, such as
	// Asterisk gives to the frames that it conceals. It counts once that much
	// audio in a row has confirmed it.
	suspectFall  = 60 * time.Millisecond
	confirmAfter = 100 * time.Millisecond
)

// floor tracks the transit of the fastest packet of the last few reviews. It
// falls at once and rises with a lag, and so follows clock drift.
type floor struct {
	transit time.Duration
	current time.Duration // the least since the last review
	suspect time.Duration // audio in a row that came far below the floor
	earlier [floorReviews]time.Duration
}

func (f *floor) reset(transit time.Duration) {
	*f = floor{transit: transit, current: transit, earlier: [...]time.Duration{transit, transit, transit}}
}

// add returns how far the transit lies above the floor.
func (f *floor) add(transit, audio time.Duration) time.Duration {
	if transit < f.transit-suspectFall {
		if f.suspect += audio; f.suspect < confirmAfter {
			return 0
		}
	}
	f.suspect = 0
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
