package media

import "time"

// stepThreshold is the least change in the wall clock that counts as a step.
// Slewing moves both clocks alike, so nothing else changes their difference.
const stepThreshold = 500 * time.Microsecond

// wallMap maps the kernel's timestamps, which are wall-clock, onto monotonic time.
type wallMap struct {
	originNs int64 // Unix time of instant 0, by the wall clock as it now stands
	// What it was before the last step, for packets stamped before that step.
	formerNs  int64
	steppedAt time.Duration
}

func newWallMap(origin time.Time) wallMap {
	return wallMap{originNs: origin.UnixNano(), formerNs: origin.UnixNano()}
}

// sync looks for a step. read returns both clocks.
func (w *wallMap) sync(read func() (unixNs int64, now time.Duration)) {
	// The two clocks are read one after the other. Being descheduled between
	// them looks like a step, so only two readings that agree are believed.
	for candidate := w.originNs; ; {
		unixNs, now := read()
		originNs := unixNs - int64(now)
		if time.Duration(originNs-candidate).Abs() >= stepThreshold {
			candidate = originNs
			continue
		}
		if time.Duration(candidate-w.originNs).Abs() >= stepThreshold {
			w.formerNs, w.originNs, w.steppedAt = w.originNs, candidate, now
		}
		return
	}
}

// instant converts the stamp of a packet that is known to have arrived between
// earliest and latest. It reports false if no clock that we know of puts it there.
func (w *wallMap) instant(unixNs int64, earliest, latest time.Duration) (time.Duration, bool) {
	at := time.Duration(unixNs - w.originNs)
	if earliest <= w.steppedAt {
		// Near a step, take the clock that fits.
		former := time.Duration(unixNs - w.formerNs)
		if former <= w.steppedAt && outside(former, earliest, latest) < outside(at, earliest, latest) {
			at = former
		}
	}
	return min(at, latest), outside(at, earliest, latest) < stepThreshold
}

func outside(t, earliest, latest time.Duration) time.Duration {
	return max(earliest-t, t-latest, 0)
}

// clock is a loop's view of time.
type clock struct {
	origin time.Time
	wall   wallMap
}

func newClock(origin time.Time) clock { return clock{origin: origin, wall: newWallMap(origin)} }

func (c *clock) now() time.Duration { return time.Since(c.origin) }

func (c *clock) both() (unixNs int64, now time.Duration) {
	t := time.Now()
	return t.UnixNano(), t.Sub(c.origin)
}

// arrival converts a kernel timestamp as wallMap.instant does, looking for a
// step when it does not fit.
func (c *clock) arrival(unixNs int64, earliest, latest time.Duration) time.Duration {
	at, fits := c.wall.instant(unixNs, earliest, latest)
	if !fits {
		c.wall.sync(c.both)
		at, _ = c.wall.instant(unixNs, earliest, c.now())
	}
	return at
}
