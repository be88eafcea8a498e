package media

import "time"

// lateEdges are the upper edges of Health's histogram; the last bucket has none.
var lateEdges = [...]time.Duration{
	250 * time.Microsecond, 500 * time.Microsecond, time.Millisecond, 2 * time.Millisecond,
	3 * time.Millisecond, 4 * time.Millisecond, 5 * time.Millisecond, 7 * time.Millisecond,
	10 * time.Millisecond, 15 * time.Millisecond, 20 * time.Millisecond, 30 * time.Millisecond,
	50 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond,
}

// harmfulLateness is half of the shortest usual jitter buffer. A frame sent
// later than this may be discarded for a fault that is ours.
const harmfulLateness = 20 * time.Millisecond

// Health counts what the probe itself did wrong, for one Leg or a whole Engine.
type Health struct {
	// SocketDrops counts packets that found one of our sockets full.
	SocketDrops int64
	// SendErrors counts packets that the host refused, as a firewall does.
	SendErrors int64

	worst time.Duration
	late  [len(lateEdges) + 1]int64
}

func (h *Health) noteFrames(n int64, lateness time.Duration) {
	bucket := 0
	for bucket < len(lateEdges) && lateness > lateEdges[bucket] {
		bucket++
	}
	h.late[bucket] += n
	h.worst = max(h.worst, lateness)
}

func (h *Health) add(other *Health, sign int64) {
	h.SocketDrops += sign * other.SocketDrops
	h.SendErrors += sign * other.SendErrors
	h.worst = max(h.worst, other.worst)
	for i, n := range other.late {
		h.late[i] += sign * n
	}
}

// Sub returns what happened since an earlier reading.
func (h Health) Sub(earlier Health) Health {
	h.add(&earlier, -1)
	return h
}

// Frames returns the number of frames that were due to be sent.
func (h Health) Frames() int64 {
	var frames int64
	for _, n := range h.late {
		frames += n
	}
	return frames
}

// LateP99 returns a time within which 99% of the frames were sent, counted from
// when each was due. It is rounded up to the edge of a histogram's bucket, and
// means nothing while Frames is 0.
func (h Health) LateP99() time.Duration {
	frames := h.Frames()
	later := frames
	for i, edge := range lateEdges {
		if later -= h.late[i]; later <= frames/100 {
			return min(edge, h.worst)
		}
	}
	return h.worst
}

// Overloaded reports whether the probe's own faults could have spoiled figures.
func (h Health) Overloaded() bool {
	return h.SocketDrops > 0 || h.LateP99() > harmfulLateness
}
