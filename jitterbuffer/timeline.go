package jitterbuffer

import (
	"math"
	"time"
)

// never is before any instant, with room to do arithmetic on it.
const never = time.Duration(math.MinInt64 / 2)

// timeline remembers the last changes of the offset, so that a reordered
// packet plays in the slot that was left for it.
type timeline struct {
	changes [5]change // newest first
	// start is the earliest that a packet older than all changes may play.
	start time.Duration
}

type change struct {
	from   time.Duration // the media time from which the new offset holds
	before time.Duration // the old offset
}

func (t *timeline) reset(start time.Duration) {
	t.start = start
	for i := range t.changes {
		t.changes[i] = change{from: never}
	}
}

func (t *timeline) add(from, before time.Duration) {
	if from <= t.changes[0].from {
		return // nothing has played with the offset that is replaced
	}
	last := len(t.changes) - 1
	if oldest := t.changes[last]; oldest.from != never {
		t.start = max(t.start, oldest.from+max(oldest.before, t.changes[last-1].before))
	}
	copy(t.changes[1:], t.changes[:])
	t.changes[0] = change{from, before}
}

// place returns when p plays, given the present offset, and whether that slot
// is still there: shrinking may have cut it out.
func (t *timeline) place(p *Packet, offset time.Duration) (at time.Duration, free bool) {
	end := time.Duration(math.MaxInt64)
	for _, c := range t.changes {
		if p.Media >= c.from {
			break
		}
		end, offset = min(end, c.from+offset), c.before
	}
	at = p.Media + offset
	return at, t.start <= at && at+p.Duration <= end
}
