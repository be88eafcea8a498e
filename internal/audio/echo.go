package audio

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	pieceCells     = 50
	whiteningOrder = 10
	// echoLags is how far echo is looked for: a little over 1.5 s.
	echoLags = 156 * cellSamples

	// An echo must stand this many deviations above chance to be believed, and
	// at firmScore its level is known well enough to start afresh.
	leastScore, firmScore = 7, 20
	// maxPieces bounds the sums, so that a change of delay cannot smear them for long.
	maxPieces = 40

	// A hybrid spreads its echo over a few milliseconds.
	echoTaps, echoTapDelay = 64, 47
	// echoFitCells is how much of the past a fit may use; the tracks still hold it.
	echoFitCells = 300

	keptEchoes = 31
)

// echoFinder looks for a faint copy of what we sent beneath other audio. It
// sums the correlation at every lag over some seconds, weighting each cell by
// its quietness, so that the peer's pauses count most.
type echoFinder struct {
	sent, heard *track
	next        int64 // the first heard position not yet summed

	pieces   int
	most     int64     // the lag of the first sum; later ones are smaller
	products []float64 // for each lag
	energies []float64 // of what we sent, weighted alike, for each cell's worth of lags

	latest *echo
	firm   []echo
	// beneath counts the windows in which the peer's own signal stood above an echo.
	beneath int
}

// echo is one sighting.
type echo struct {
	lag   int64
	gain  float64 // in power
	delay float64
}

// look sums what is new in a window, and takes note of any echo.
func (e *echoFinder) look(w *window) {
	first := int(min(max(e.next-w.start, 0)/cellSamples, windowCells))
	e.next = w.position(len(w.cells))
	for i := first; i < len(w.cells); i += pieceCells {
		e.sum(w, i, min(i+pieceCells, len(w.cells)))
	}
	if e.pieces == 0 {
		return
	}
	p := e.peak(w)
	// Two talkers on one pitch correlate too, but at many lags.
	found := p.score > leastScore && p.score > 1.6*p.rival
	if found {
		e.latest = new(e.measure(w, p.lag))
		if e.overlaid(w) {
			e.beneath++
		}
	} else if len(e.firm) == 0 {
		e.latest, e.beneath = nil, 0 // it was chance
	}
	if found && p.score > firmScore || e.pieces >= maxPieces {
		if e.pieces = 0; found {
			e.firm = keepLast(e.firm, *e.latest, keptEchoes)
		}
	}
}

// quietness is the weight of a cell: one over the power around it.
func quietness(powers []float64) float64 {
	return 1 / (floats.Sum(powers)/float64(len(powers)) + leastPower)
}

// whitener returns a filter that flattens the spectrum of the quieter parts of
// heard audio, by linear prediction. That sharpens the peak, and takes a tone
// or music out of the way. The audio starts whiteningOrder samples early.
func whitener(heard []float64) []float64 {
	fit, powers := newFilterFit(whiteningOrder), cellPowers(heard[whiteningOrder:])
	for i := range powers {
		s := heard[i*cellSamples:][:cellSamples+whiteningOrder]
		fit.add(s, s[whiteningOrder:], quietness(neighbours(powers, i)))
	}
	filter := make([]float64, whiteningOrder+1)
	copy(filter, fit.solve(roughRidge))
	filter[whiteningOrder] = -1
	return filter
}

func cellPowers(s []float64) []float64 {
	powers := make([]float64, len(s)/cellSamples)
	for i := range powers {
		powers[i] = power(s[i*cellSamples:][:cellSamples])
	}
	return powers
}

func neighbours(powers []float64, i int) []float64 { return powers[max(0, i-1):min(len(powers), i+2)] }

func (e *echoFinder) sum(w *window, first, end int) {
	if e.pieces == 0 {
		e.most = int64(e.sent.transit-e.heard.transit) - slack + echoLags
		e.products, e.energies = resize(e.products, echoLags), resize(e.energies, echoLags/cellSamples+1)
		clear(e.products)
		clear(e.energies)
	}
	e.pieces++
	n := (end - first) * cellSamples
	filter := whitener(w.fetch(0, e.heard, w.position(first)-whiteningOrder, n+whiteningOrder))
	piece := w.filtered(1, e.heard, filter, w.position(first)-whiteningOrder, n)
	signal := w.filtered(2, e.sent, filter, w.position(first)-e.most-whiteningOrder, n+echoLags)
	heard, sent := cellPowers(piece), cellPowers(signal)
	for i := range heard {
		weight := 0.0
		if w.cells[first+i].whole {
			weight = quietness(neighbours(heard, i))
		}
		floats.Scale(weight, piece[i*cellSamples:][:cellSamples])
		floats.AddScaled(e.energies, weight*cellSamples, sent[i:][:len(e.energies)])
	}
	w.hold(piece)
	for at := 0; at < echoLags; at += w.reach() {
		places := min(w.reach(), echoLags-at)
		floats.Add(e.products[at:][:places], w.slide(signal[at:][:places+n-1]))
	}
}

// energy is the variance that the sum at an index would have by chance, in white noise.
func (e *echoFinder) energy(index int) float64 {
	cell, part := index/cellSamples, float64(index%cellSamples)/cellSamples
	return e.energies[cell]*(1-part) + e.energies[cell+1]*part
}

// peak scores each lag in deviations of chance.
func (e *echoFinder) peak(w *window) peak {
	var best peak
	sample := w.scratch[0][:0]
	for i, product := range e.products {
		// Near an onset the energy is known only roughly, so take the larger.
		energy := max(e.energies[i/cellSamples], e.energies[i/cellSamples+1])
		if energy < 1 {
			continue
		}
		score := product * product / energy
		if score > best.rival {
			best.offer(e.most-int64(i), score, 25*ms)
		}
		if i%16 == 0 {
			sample = append(sample, score)
		}
	}
	if len(sample) == 0 {
		return peak{}
	}
	// Speech is not white, so chance is measured too: this quantile is one deviation.
	chance := max(1, quantile(sample, 0.683))
	best.score, best.rival = math.Sqrt(best.score/chance), math.Sqrt(best.rival/chance)
	return best
}

// measure fits a filter to the echo at a lag, as its power may be spread over many.
func (e *echoFinder) measure(w *window, lag int64) echo {
	cells := min(e.pieces*pieceCells, echoFitCells)
	from := e.next - int64(cells*cellSamples)
	heard := w.fetch(1, e.heard, from, cells*cellSamples)
	signal := w.fetch(2, e.sent, from-lag-echoTapDelay, len(heard)+echoTaps-1)
	powers, fit := cellPowers(heard), newFilterFit(echoTaps)
	var delays []float64
	for i := range cells {
		at, x := from+int64(i*cellSamples), signal[i*cellSamples:][:cellSamples+echoTaps-1]
		if e.heard.missing(at, cellSamples) > 0 || power(x) < speechPower || e.sent.missing(at-lag, 1) > 0 {
			continue
		}
		fit.add(x, heard[i*cellSamples:][:cellSamples], quietness(neighbours(powers, i)))
		delays = append(delays, e.heard.transitAt(at)-e.sent.transitAt(at-lag)+float64(lag))
	}
	index := int(e.most - lag)
	amplitude := e.products[index] / e.energy(index)
	found := echo{lag: lag, gain: amplitude * amplitude, delay: e.heard.transit - e.sent.transit + float64(lag)}
	if filter := fit.solve(fineRidge); filter != nil {
		found.delay = median(delays)
		// Each tap explains one unit by chance. Where that matters, the one peak is the better guide.
		if explained := floats.Dot(filter, fit.cross) - echoTaps; explained > 4*echoTaps {
			found.gain = explained / fit.energy()
		}
	}
	return found
}

// echoed returns the power of the echo in each cell of a window, or a little more.
func (e *echoFinder) echoed(w *window) []float64 {
	sent := cellPowers(w.fetch(2, e.sent, w.start-e.latest.lag-cellSamples, len(w.samples)+2*cellSamples))
	echoed := make([]float64, len(w.cells))
	for i := range echoed {
		echoed[i] = e.latest.gain * floats.Max(sent[i:i+3])
	}
	return echoed
}

// overlaid reports whether a window holds a signal well above the echo's own level.
func (e *echoFinder) overlaid(w *window) bool {
	const enough = 20 // cells; more than concealment lasts
	echoed, above := e.echoed(w), 0
	typical := floats.Sum(echoed) / float64(len(echoed))
	for i, c := range w.cells {
		if c.loud && c.power > 4*echoed[i] && c.power > typical {
			above++
		}
	}
	return above >= enough
}

// predict adds the echo to the noise that each slice is expected to hold.
func (e *echoFinder) predict(w *window, all []slice) {
	if e.latest == nil {
		return
	}
	echoed := e.echoed(w)
	for i := range all {
		all[i].noise = echoed[i/slicesPerCell]
	}
}

// result gives the echo, if it is faint or lay beneath the peer's own signal.
// A loud copy on its own is an echo test that is too damaged to follow.
func (e *echoFinder) result(peerSpeaks bool) *echo {
	if e.latest == nil {
		return nil
	}
	found := *e.latest
	if len(e.firm) > 0 {
		gains, delays := make([]float64, len(e.firm)), make([]float64, len(e.firm))
		for i, f := range e.firm {
			gains[i], delays[i] = f.gain, f.delay
		}
		found.gain, found.delay = median(gains), median(delays)
	}
	gainDB := decibels(found.gain)
	if gainDB > loudestEchoDB || !peerSpeaks && e.beneath == 0 && gainDB > faintestTestDB+2 {
		return nil
	}
	return &found
}
