package audio

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	sliceSamples  = 5 * ms // the unit of judgement
	slicesPerCell = cellSamples / sliceSamples

	// Distortion is the share of a slice's power that the reference does not
	// explain. A slice is suspect well above what codec and noise usually add,
	// but not below leastDistortion. Beyond mostDistortion, damage cannot be
	// told from them. A codec's share varies more the smaller it is, so its
	// margin applies to the square root.
	codecMargin, noiseMargin = 1.6, 3.0
	leastDistortion          = 0.06
	mostDistortion           = 0.6
	// frameCost is the evidence, in clearly damaged slices, that a dropout needs.
	frameCost = 1.1

	fullScale = 32000
)

// judge decides which speech was harmed, against what the path does to all of it.
type judge struct {
	gain       float64 // in power
	noise      float64 // the power heard in the reference's pauses
	distortion float64 // the median in voiced speech, noise aside
	carried    int     // slices of the next window that belong to the last dropout
}

// slice is 5 ms of heard audio, beside its reference.
type slice struct {
	original, heard float64 // their powers
	noise           float64 // the power that is no part of the reference: background and echo
	distortion      float64
	// fragility is how much more than usual a speech codec would distort it.
	fragility float64

	speech, absent, broken bool
	// evidence runs from -1, surely intact, to 1, surely harmed.
	evidence float64
	// repeats is positive where a frame that starts here sounds like concealment.
	repeats        float64
	judged, harmed bool
}

// compare sets each slice of the window beside its reference.
func (f *follower) compare(w *window, out []slice) {
	var predicted [cellSamples]float64
	for i, c := range w.cells {
		signal := f.around(w, i)
		original := signal[pathDelay:][:cellSamples]
		level := power(original)
		surrounding := power(w.fetch(1, f.reference, w.position(i)-f.path[i].lag-cellSamples, 3*cellSamples))
		if level > speechPower {
			applyFilter(predicted[:], signal, f.filter)
		}
		for k := range slicesPerCell {
			at := k * sliceSamples
			x, y := original[at:][:sliceSamples], w.cell(i)[at:][:sliceSamples]
			s := slice{original: power(x), heard: power(y), speech: level > speechPower}
			if !c.whole {
				missing := f.heard.missing(w.position(i)+int64(at), sliceSamples)
				s.absent, s.broken = missing >= sliceSamples/2, missing > 0
			}
			if s.speech {
				alike := driftingLikeness(predicted[at:][:sliceSamples], y)
				s.distortion = 1 - alike*alike
				if alike > 0.8 && floats.Norm(y, math.Inf(1)) > fullScale {
					s.distortion = 0 // clipping has its own figure
				}
				// Codecs keep the shape of neither hiss nor the lull between two pulses.
				hiss := 1 - likeness(x, signal[pathDelay+at+1:][:sliceSamples])
				s.fragility = (1 + 30*hiss*hiss*hiss) * math.Sqrt(max(1, surrounding/(s.original+1)))
			}
			out[i*slicesPerCell+k] = s
		}
	}
}

// driftingLikeness allows for a shift of half a sample either way, by which a
// peer's clock can drift within a window. It is never negative.
func driftingLikeness(x, y []float64) float64 {
	best := max(0, likeness(x, y))
	if best < matchLikeness || 1-best*best < leastDistortion/2 {
		return best
	}
	var between [sliceSamples - 1]float64
	floats.AddTo(between[:], x[1:], x[:len(between)])
	return max(best, likeness(between[:], y[1:]), likeness(between[:], y[:len(between)]))
}

// learn estimates what the path does to intact audio.
func (j *judge) learn(all []slice, path []step) {
	var pauses, residues, gains, distortions []float64
	intact := func(i int) bool { return all[i].speech && !all[i].broken && path[i/slicesPerCell].matched() }
	for i, s := range all {
		if intact(i) {
			residues = append(residues, s.heard*s.distortion)
		} else if !s.broken && s.original < speechPower/10 {
			pauses = append(pauses, max(0, s.heard-s.noise))
		}
	}
	switch {
	case len(pauses) >= fitCells:
		j.noise = median(pauses)
	case j.noise == 0 && len(residues) >= fitCells: // no pause yet
		j.noise = quantile(residues, 0.25)
	}
	for i := range all {
		s := &all[i]
		if s.noise += j.noise; intact(i) {
			gains = append(gains, s.heard/(s.original+1))
		}
	}
	if len(gains) < fitCells {
		return
	}
	j.gain = median(gains)
	for i, s := range all {
		if intact(i) {
			distortions = append(distortions, max(0, s.distortion-j.noiseShare(s))/s.fragility)
		}
	}
	j.distortion = median(distortions)
}

func (j *judge) noiseShare(s slice) float64 { return s.noise / (s.noise + j.gain*s.original + 1) }

// weigh gives each slice its evidence.
func (j *judge) weigh(all []slice) {
	for i := range all {
		s := &all[i]
		if !s.speech {
			continue
		}
		limit := max(leastDistortion, codecMargin*math.Sqrt(j.distortion*s.fragility)+noiseMargin*j.noiseShare(*s))
		s.judged = limit < mostDistortion
		switch {
		case s.absent:
			s.evidence = 1
		case s.judged && !s.broken:
			s.evidence = max(-1, min(1, math.Log2(s.distortion/limit)))
		}
	}
}

// mark chooses the dropouts that best account for the evidence. Audio is lost
// by the frame, so each is one frame long; that keeps concealment's cross-fades
// from counting, and a lucky guess within a frame from splitting it. Only
// dropouts that start within the first hop slices are final.
func (j *judge) mark(all []slice, frame, hop int) {
	// best[i] is the most evidence that dropouts from slice i on can cover.
	best := make([]float64, len(all)+frame+1)
	starts := make([]bool, len(all))
	for i := range slices.Backward(all) {
		covered := -frameCost
		for _, s := range all[i:min(i+frame, len(all))] {
			covered += s.evidence
		}
		if all[i].repeats > 0 {
			covered = max(covered, 0) + all[i].repeats
		}
		covered += best[i+frame]
		starts[i], best[i] = covered > best[i+1], max(covered, best[i+1])
	}
	left := j.carried
	for i := range hop {
		if left == 0 && starts[i] {
			left = frame
		}
		all[i].harmed = left > 0 || all[i].absent
		left = max(0, left-1)
	}
	j.carried = left
}
