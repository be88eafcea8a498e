package audio

import "github.com/xrprobe/xrprobe/internal/speech"

const (
	nearby       = 250 * ms // most changes of delay are smaller
	maxRoundTrip = 3 * rate
	// slack allows for frames of different lengths each way.
	slack = 60 * ms

	// A search takes a piece of some cells, and needs this likeness. Near the
	// last lag the piece is short, so that quick changes are told apart.
	minNearPiece, maxNearPiece, nearLikeness = 3, 8, 0.7
	minWidePiece, maxWidePiece, wideLikeness = 12, 25, 0.55

	// The most windows between two wide searches of what we sent, and of a whole voice.
	echoPatience, voicePatience = 2, 15
)

// unexplained returns the start of the densest run of loud cells that no lag accounts for.
func (f *follower) unexplained(w *window, tried *[windowCells]bool) (first, end int) {
	var sum, best float64
	from := 0
	for i, c := range w.cells {
		switch {
		case tried[i]:
			sum = 0
		case f.path[i].matched():
			sum -= 2
		case c.loud:
			sum++
		default:
			sum -= 0.25
		}
		if sum <= 0 {
			sum, from = 0, i+1
		} else if sum > best {
			best, first, end = sum, from, i+1
		}
	}
	return first, min(end, first+maxWidePiece)
}

// locate looks for a new lag that explains the first of some cells: near the
// last lag, and then anywhere. It returns the end of the cells that it tried.
func (f *follower) locate(w *window, first, end int) (tried int, found bool) {
	if len(f.candidates) > 0 {
		lag, near := f.path[first].lag, min(end, first+maxNearPiece)
		p := w.search(f.reference, first, near, lag-nearby, lag+nearby)
		if lag, alike := f.refine(w, first, near, p.lag); alike > nearLikeness && !f.considers(lag) {
			f.consider(w, lag)
			return near, true
		}
	}
	if end-first < minWidePiece {
		return end, false
	}
	least, most, ok := f.wideRange(w, first)
	if !ok {
		return end, false
	}
	// A tone fits everywhere, and so nowhere.
	p := w.search(f.reference, first, end, least, most)
	if p.score < wideLikeness || p.rival > 0.97*p.score {
		return end, false
	}
	lag := p.lag
	if len(f.candidates) > 0 {
		lag, _ = f.refine(w, first, end, lag)
	} else if !f.guessFilter(w, first, end, lag) {
		return end, false
	}
	f.wait = 0
	f.consider(w, lag)
	return end, true
}

// refine returns the best lag near one that was found without the path's
// filter, whose phase shift moves the peak.
func (f *follower) refine(w *window, first, end int, lag int64) (int64, float64) {
	const around = 2 * ms
	piece := w.samples[first*cellSamples : end*cellSamples]
	signal := f.expected(w, w.position(first)-lag-around, len(piece)+2*around)
	best := peak{lag: lag}
	for i := range 2*around + 1 {
		best.offer(lag+around-int64(i), likeness(signal[i:][:len(piece)], piece), 0)
	}
	return best.lag, best.score
}

// wideRange returns every lag that a cell could have. That is costly to
// search, so it is tried ever more seldom while it fails.
func (f *follower) wideRange(w *window, cell int) (least, most int64, ok bool) {
	if f.wait > 0 && (!f.echo || !f.locked) {
		return 0, 0, false
	}
	// The second try comes at once, as the first piece may have been damaged.
	f.wait = f.patience
	if f.echo {
		f.patience = min(f.patience+1, echoPatience)
		instant := int64(f.sent.transit - f.heard.transitAt(w.position(cell)))
		return instant - slack, instant + maxRoundTrip, true
	}
	f.patience = min(2*f.patience+1, voicePatience)
	return f.lag - speech.Length/2, f.lag + speech.Length/2 - 1, true
}
