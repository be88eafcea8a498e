package audio

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
)

const (
	// A window is analysed whole, but only its first hop counts: the rest shows
	// whether a change near the hop's end lasts.
	hopCells      = 100
	windowCells   = 150
	windowSamples = windowCells * cellSamples

	// Powers are mean squares on the scale of int16.
	power0dBm0   = 16080 * 16080
	speechPower  = power0dBm0 / 1e4 // -40 dBm0
	audiblePower = power0dBm0 / 3e5 // -55 dBm0
	leastPower   = power0dBm0 / 1e7 // -70 dBm0, about G.711's own noise
)

// window is a stretch of heard audio, with the working memory to analyse it.
// Analyzers share these, as each needs one for a moment in a second.
type window struct {
	start   int64
	hop     int
	cells   []cell
	samples []float64

	correlator
	scratch [3][]float64
}

var windows = sync.Pool{New: func() any { return new(window) }}

// cell is 10 ms of a window.
type cell struct {
	power float64
	whole bool // all its samples came
	loud  bool // it is whole, and stands above the background
}

func (w *window) load(heard *track, start int64, cells, hop int) {
	w.start, w.hop = start, hop
	w.samples, w.cells = resize(w.samples, cells*cellSamples), resize(w.cells, cells)
	heard.read(w.samples, start)
	powers := make([]float64, 0, windowCells)
	for i := range w.cells {
		c := cell{power: power(w.cell(i)), whole: heard.missing(w.position(i), cellSamples) == 0}
		if w.cells[i] = c; c.whole {
			powers = append(powers, c.power)
		}
	}
	if len(powers) == 0 {
		return
	}
	low, high := quantile(powers, 0.1), quantile(powers, 0.9)
	threshold := max(audiblePower, high/100, min(3*low, high/10))
	for i, c := range w.cells {
		w.cells[i].loud = c.whole && c.power > threshold
	}
}

func (w *window) cell(i int) []float64 { return w.samples[i*cellSamples:][:cellSamples] }
func (w *window) position(i int) int64 { return w.start + int64(i*cellSamples) }

// fetch reads n samples of a signal into one of the scratch buffers.
func (w *window) fetch(buffer int, r reference, from int64, n int) []float64 {
	w.scratch[buffer] = resize(w.scratch[buffer], n)
	r.read(w.scratch[buffer], from)
	return w.scratch[buffer]
}

// filtered is like fetch, through a filter. It uses the first scratch buffer too.
func (w *window) filtered(buffer int, r reference, filter []float64, from int64, n int) []float64 {
	w.scratch[buffer] = resize(w.scratch[buffer], n)
	applyFilter(w.scratch[buffer], w.fetch(0, r, from, n+len(filter)-1), filter)
	return w.scratch[buffer]
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func power(s []float64) float64 { return floats.Dot(s, s) / float64(len(s)) }

// likeness is the normalised correlation of two signals, and zero if one is silent.
func likeness(x, y []float64) float64 {
	return floats.Dot(x, y) / math.Sqrt((floats.Dot(x, x)+1)*(floats.Dot(y, y)+1))
}

// quantile sorts values, which must not be empty.
func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	at := q * float64(len(values)-1)
	below, above := values[int(at)], values[int(math.Ceil(at))]
	return below + (above-below)*(at-math.Floor(at))
}

func median(values []float64) float64 { return quantile(values, 0.5) }

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

// keepLast appends v, and drops the oldest value if there would be more than n.
func keepLast[T any](values []T, v T, n int) []T {
	if len(values) == n {
		values = values[:copy(values, values[1:])]
	}
	return append(values, v)
}
