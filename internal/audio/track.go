package audio

import (
	"math"
	"time"

	"github.com/xrprobe/xrprobe/media"
)

// Positions and lengths are in samples unless named otherwise.
const (
	rate        = 8000
	ms          = rate / 1000
	sampleTime  = time.Second / rate
	cellSamples = 10 * ms // the unit of alignment

	trackSamples = 8 * rate
	// A frame further than this from where the last one suggests starts a new timeline.
	maxEarly, maxLate = rate, 2 * rate

	// absent marks a sample that never came. G.711 cannot carry this value.
	absent = math.MinInt16
)

// reference is a signal that heard audio may be a copy of.
type reference interface {
	// read fills dst with the signal from a position on, with zero where there is none.
	read(dst []float64, from int64)
}

// voice is a probe's built-in signal, looping without end.
type voice func() []int16

func (v voice) read(dst []float64, from int64) { readRing(dst, v(), from) }

// track holds the last seconds of one direction, laid out by timestamp. Each
// timeline begins at the position of its first frame's time, so positions on
// the two tracks of a call are roughly comparable.
type track struct {
	samples [trackSamples]int16
	// transits holds, for each cell, how long after its position it passed.
	transits [trackSamples / cellSamples]float64
	// start and end bound what was written. Those before end-trackSamples are gone.
	start, end int64

	started  bool
	timeline int
	offset   int64   // from a timestamp to a position
	transit  float64 // of the latest frame
	frame    int     // the length of the latest frame
}

func (t *track) write(f media.Frame) {
	n := int64(len(f.Samples))
	now, stamp := float64(f.At)/float64(sampleTime), int64(f.Media/sampleTime)
	// A frame's time is that of its middle: with frames of different lengths
	// each way, the delay is then the mean of the samples' delays.
	middle := now - float64(n)/2
	if !t.started {
		t.start, t.end = int64(middle), int64(middle)
	}
	late := middle - float64(stamp+t.offset) - t.transit
	if !t.started || f.Timeline != t.timeline || late < -maxEarly || late > maxLate {
		t.started, t.timeline = true, f.Timeline
		t.offset = max(int64(middle-t.transit), t.end) - stamp
	}
	at := stamp + t.offset
	t.transit, t.frame = middle-float64(at), int(n)

	for p := max(t.end, at-trackSamples); p < at; p++ {
		t.samples[wrap(p, trackSamples)] = absent
	}
	t.end = max(t.end, at+n)
	if at < t.end-trackSamples {
		return
	}
	for i, v := range f.Samples {
		t.samples[wrap(at+int64(i), trackSamples)] = max(v, absent+1)
	}
	// A cell that two frames share takes the transit at its middle. If the
	// last to arrive had it, reordering would lengthen the delay.
	for p := at - int64(wrap(at, cellSamples)); p < at+n; p += cellSamples {
		if middle := p + cellSamples/2; middle >= at && middle < at+n || t.missing(middle, 1) > 0 {
			t.transits[wrap(p, trackSamples)/cellSamples] = t.transit
		}
	}
}

// held returns the part of the span from from to to that the track holds.
func (t *track) held(from, to int64) (int64, int64) {
	first := min(max(from, t.start, t.end-trackSamples), to)
	return first, max(min(to, t.end), first)
}

func (t *track) read(dst []float64, from int64) {
	first, last := t.held(from, from+int64(len(dst)))
	clear(dst)
	readRing(dst[first-from:last-from], t.samples[:], first)
}

// missing counts the samples that never came among n.
func (t *track) missing(from int64, n int) int {
	first, last := t.held(from, from+int64(n))
	for p := first; p < last; p++ {
		if t.samples[wrap(p, trackSamples)] != absent {
			n--
		}
	}
	return n
}

// transitAt is valid for a sample that came.
func (t *track) transitAt(p int64) float64 { return t.transits[wrap(p, trackSamples)/cellSamples] }

// forget drops what the track holds. Positions go on as they were.
func (t *track) forget() { t.start = t.end }

func readRing(dst []float64, ring []int16, from int64) {
	for at := wrap(from, len(ring)); len(dst) > 0; at = 0 {
		n := min(len(dst), len(ring)-at)
		for i, v := range ring[at : at+n] {
			if v == absent {
				v = 0
			}
			dst[i] = float64(v)
		}
		dst = dst[n:]
	}
}

func wrap(p int64, size int) int {
	if p %= int64(size); p < 0 {
		p += int64(size)
	}
	return int(p)
}

// leastTransit returns the transit of the fastest frame in a span, if any came.
func (t *track) leastTransit(from int64, n int) (float64, bool) {
	least := math.Inf(1)
	for p := from; p < from+int64(n); p += cellSamples {
		if t.missing(p, 1) == 0 {
			least = min(least, t.transitAt(p))
		}
	}
	return least, !math.IsInf(least, 1)
}
