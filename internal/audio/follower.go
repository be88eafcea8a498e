package audio

import (
	"math"
	"slices"
)

const (
	// matchLikeness is how like the reference a cell must be to be explained by it.
	matchLikeness = 0.7
	// switchCost is what a change of lag must gain, in well-matched cells.
	// Concealment repeats earlier audio, and must not pass for two changes.
	switchCost = 2.5
	// ownCells is the least matched speech on which a window is claimed.
	ownCells = 20

	maxSearches, maxFailures = 16, 4 // in a window
)

// follower keeps the heard audio aligned with one reference, through changes of delay.
type follower struct {
	reference
	sent, heard *track
	echo        bool // the reference is what we sent

	locked bool
	lag    int64     // at the start of the next window
	ahead  int64     // at the end of the last one
	filter []float64 // what the path does to the reference
	level  float64   // the power of its speech, as heard
	owned  int       // how many windows were mostly this reference

	wait, patience int // windows until the next wide search, and after that one

	candidates []candidate
	path       [windowCells]step

	judge  judge
	tally  tally
	delays delays
}

// candidate is a lag that may hold for part of a window.
type candidate struct {
	lag      int64
	likeness [windowCells]float32
}

// step is the alignment of one cell.
type step struct {
	lag      int64
	likeness float64
}

func (s step) matched() bool { return s.likeness > matchLikeness }

// release gives up the alignment.
func (f *follower) release() {
	f.locked = false
	f.judge = judge{}
	f.tally.breakOff()
}

// align finds each cell's lag, and reports whether the window is mostly this reference.
func (f *follower) align(w *window) bool {
	f.candidates, f.path = f.candidates[:0], [windowCells]step{}
	f.wait--
	if f.locked {
		f.centreFilter()
		f.consider(w, f.lag, f.ahead, f.lag-1, f.lag+1) // clocks drift
	}
	var tried [windowCells]bool
	for searches, failures := 0, 0; searches < maxSearches && failures < maxFailures; searches++ {
		first, end := f.unexplained(w, &tried)
		if end-first < minNearPiece {
			break
		}
		end, found := f.locate(w, first, end)
		if !found {
			failures++
		}
		for i := first; i < end; i++ {
			tried[i] = true
		}
	}
	owns := f.owns(w)
	if owns {
		f.locked, f.patience = true, 0
		f.owned++
	}
	if f.locked {
		f.lag, f.ahead = f.path[w.hop-1].lag, f.path[len(w.cells)-1].lag
	}
	return owns
}

func (f *follower) owns(w *window) bool {
	var all, matched, original float64
	cells := 0
	for i, c := range w.cells {
		all += c.power
		if s := f.path[i]; s.matched() {
			matched += c.power
			original += power(w.fetch(0, f.reference, w.position(i)-s.lag, cellSamples))
			cells++
		}
	}
	if cells < ownCells || matched < all/2 || f.echo && decibels(matched/original) < faintestTestDB {
		return false
	}
	f.level = matched / float64(cells)
	return true
}

func (f *follower) considers(lag int64) bool {
	return slices.ContainsFunc(f.candidates, func(c candidate) bool { return c.lag == lag })
}

// consider adds candidates, and chooses the path through them anew.
func (f *follower) consider(w *window, lags ...int64) {
	for _, lag := range lags {
		if f.considers(lag) {
			continue
		}
		c := candidate{lag: lag}
		signal := f.expected(w, w.start-lag, len(w.samples))
		for i, heard := range w.cells {
			if heard.loud {
				c.likeness[i] = float32(likeness(signal[i*cellSamples:][:cellSamples], w.cell(i)))
			}
		}
		f.candidates = append(f.candidates, c)
	}
	choosePath(f.path[:len(w.cells)], f.candidates, f.locked)
}

// choosePath gives each cell the candidate that makes for the best match with
// the fewest changes (Viterbi). If continuing, it comes from the first candidate.
func choosePath(path []step, candidates []candidate, continuing bool) {
	scores := make([]float64, len(candidates))
	for k := 1; continuing && k < len(scores); k++ {
		scores[k] = -switchCost
	}
	leader := func() int { return slices.Index(scores, slices.Max(scores)) }
	cameFrom := make([]uint8, len(path)*len(candidates))
	for i := range path {
		best := leader()
		switched := scores[best] - switchCost
		for k := range candidates {
			from := k
			if switched > scores[k] {
				from, scores[k] = best, switched
			}
			cameFrom[i*len(candidates)+k] = uint8(from)
			alike := math.Max(0, float64(candidates[k].likeness[i]))
			scores[k] += alike * alike * alike
		}
	}
	for i, k := len(path)-1, leader(); i >= 0; i-- {
		path[i] = step{candidates[k].lag, float64(candidates[k].likeness[i])}
		k = int(cameFrom[i*len(candidates)+k])
	}
}
