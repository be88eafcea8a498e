package jitterbuffer

import "time"

const (
	bins = 56
	// margin is kept above the delays seen, for those not seen yet.
	margin = 10 * time.Millisecond
	// keep is the share of its weight that a packet keeps at each review, which
	// makes a memory of about 20 s.
	keep = 0.95
	// priorSeconds of punctual audio are assumed at the start, so that the first
	// slow packet does not pass for a large share.
	priorSeconds = 8
	// A link has calmed down when it has been quiet for calmAfter times as long
	// as it used to be. Its past then fades by calmKeep at each review.
	calmAfter = 5
	calmKeep  = 0.5
	// paybackSeconds is how soon growing in speech must make up for the stretch.
	paybackSeconds = 20
	// leastShift is the least rise of the floor that is more than chance.
	leastShift = 20 * time.Millisecond
)

// histogram holds how much recent audio came with which delay, and chooses the
// nominal delay from that.
type histogram struct {
	// Delays up to low need no more than the least nominal delay, and so no bin.
	low   time.Duration
	width time.Duration

	used     bool    // some bin has weight
	calm     float32 // reviews since a packet fell in a bin
	troubled float32 // reviews in which one did, fading as the weights do
	seconds  float32 // all audio up to the last review
	weights  [bins]float32
}

func (h *histogram) init(least, most time.Duration) {
	h.low = least - min(margin, least/2)
	h.width = max((most-2*margin-h.low)/bins, 1)
	h.seconds = priorSeconds
}

func (h *histogram) bin(delay time.Duration) time.Duration { return (delay - h.low - 1) / h.width }

// add leaves out a packet that no allowed delay would have saved.
func (h *histogram) add(delay, audio time.Duration) {
	if delay <= h.low {
		return
	}
	if i := h.bin(delay); i < bins {
		h.weights[i] += float32(audio.Seconds())
		h.used, h.calm = true, 0
	}
}

// remove takes back audio that was added with the given delay or more.
func (h *histogram) remove(delay, audio time.Duration) {
	left := float32(audio.Seconds())
	for i := max(h.bin(delay), 0); i < bins; i++ {
		taken := min(left, h.weights[i])
		h.weights[i] -= taken
		left -= taken
	}
}

// age lets the past fade. Where the floor has risen, the delays that were
// measured from the old one were no jitter, and move down with it.
func (h *histogram) age(floorRise time.Duration) {
	h.seconds = h.seconds*keep + float32(reviewEvery.Seconds())
	if !h.used {
		return
	}
	if floorRise >= leastShift {
		kept := copy(h.weights[:], h.weights[min(floorRise/h.width, bins):])
		clear(h.weights[kept:])
	}
	fade := float32(keep)
	if h.calm == 0 {
		h.troubled++
	} else if h.calm*h.troubled > calmAfter*(h.seconds-h.calm) {
		fade = calmKeep
	}
	h.calm++
	h.troubled *= keep

	var sum float32
	for i := range h.weights {
		h.weights[i] *= fade
		sum += h.weights[i]
	}
	if sum < 1e-4 {
		h.weights, h.used, h.troubled = [bins]float32{}, false, 0
	}
}

// best returns the nominal delay that would have cost recent audio the least.
func (h *histogram) best(least time.Duration) time.Duration {
	if !h.used {
		return least
	}
	best, lowest := least, float32(1e9)
	var late float32
	for i := bins; i >= 0; i-- {
		if i > 0 && h.weights[i-1] == 0 {
			continue
		}
		nominal := least + time.Duration(i)*h.width
		if c := cost(nominal, late/h.seconds); c <= lowest {
			best, lowest = nominal, c
		}
		if i > 0 {
			late += h.weights[i-1]
		}
	}
	return best
}

// worth reports whether growing from one nominal delay to another gains more
// than it costs to stretch speech by the difference.
func (h *histogram) worth(from, to time.Duration) bool {
	stretch := float32((to - from).Seconds()) / paybackSeconds
	return cost(from, h.late(from)) > cost(to, h.late(to)+stretch)
}

// late returns the share of recent audio that the nominal delay would not save.
func (h *histogram) late(nominal time.Duration) (share float32) {
	for _, weight := range h.weights[min(max(h.bin(nominal), 0), bins):] {
		share += weight
	}
	return share / h.seconds
}

// cost approximates the R that a call loses to a nominal delay and a share of
// late audio, by G.107 for G.711 with concealment. Delay costs little until
// the whole path, of which the buffer is a part, nears 170 ms.
func cost(nominal time.Duration, late float32) float32 {
	ms, pct := float32(nominal)/float32(time.Millisecond), 100*late
	return 0.023*ms + 0.11*max(0, ms-115) + 95*pct/(pct/2+25.1)
}
