package audio

import (
	"math"
	"slices"
)

const (
	// The path's filter stands for resampling, a telephone's band and reversed
	// polarity. It looks pathDelay samples back, and the rest of its taps ahead.
	pathTaps, pathDelay = 32, 20
	// fitCells is the least matched speech that the path is learnt from.
	fitCells = 16
)

// guessFilter fits a first filter to the cells by which the reference was found.
func (f *follower) guessFilter(w *window, first, end int, lag int64) bool {
	fit := newFilterFit(pathTaps)
	piece := w.samples[first*cellSamples : end*cellSamples]
	fit.add(w.fetch(0, f.reference, w.position(first)-lag-pathDelay, len(piece)+pathTaps-1), piece, 1)
	f.filter = fit.solve(roughRidge)
	return f.filter != nil
}

// learnFilter fits the filter to all matched cells.
func (f *follower) learnFilter(w *window) {
	fit, cells := newFilterFit(pathTaps), 0
	for i, c := range w.cells {
		if s := f.path[i]; s.matched() {
			// Cells that are partly concealed must weigh little.
			fit.add(f.around(w, i), w.cell(i), 1/(c.power*(1.01-s.likeness*s.likeness)))
			cells++
		}
	}
	if cells >= fitCells {
		if filter := fit.solve(fineRidge); filter != nil {
			f.filter = filter
		}
	}
}

// centreFilter moves into the lag any delay that has crept into the filter, as
// it does where a peer resamples to follow our clock.
func (f *follower) centreFilter() {
	var energy, moment float64
	for i, tap := range f.filter {
		energy, moment = energy+tap*tap, moment+tap*tap*float64(pathDelay-i)
	}
	switch delay := moment / energy; {
	case math.IsNaN(delay):
	case delay > 3:
		f.filter = slices.Insert(f.filter[:pathTaps-1], 0, 0)
		f.lag, f.ahead, f.tally.lag = f.lag+1, f.ahead+1, f.tally.lag+1
	case delay < -3:
		f.filter = append(f.filter[1:], 0)
		f.lag, f.ahead, f.tally.lag = f.lag-1, f.ahead-1, f.tally.lag-1
	}
}

// around returns the reference that the filter needs for a cell.
func (f *follower) around(w *window, cell int) []float64 {
	return w.fetch(0, f.reference, w.position(cell)-f.path[cell].lag-pathDelay, cellSamples+pathTaps-1)
}

// expected returns n samples of the reference as the path would deliver them.
func (f *follower) expected(w *window, from int64, n int) []float64 {
	return w.filtered(1, f.reference, f.filter, from-pathDelay, n)
}
