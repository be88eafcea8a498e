package audio

import (
	"math"
	"slices"
)

// The round trip is taken over this many cells of speech: few if it has just
// changed, and more for as long as it holds, to see through jitter.
const minDelays, maxDelays = 24, 768

// delays follows the round trip of an echo path, in samples.
type delays struct {
	recent    []float64
	roundTrip *roundTrip // nil until known
}

// roundTrip is the latest estimate, and the extremes of all so far.
type roundTrip struct{ latest, least, most float64 }

func (d *delays) add(delay float64) { d.recent = append(d.recent, delay) }

// review makes a new estimate.
func (d *delays) review() {
	if len(d.recent) < minDelays {
		return
	}
	d.recent = slices.Delete(d.recent, 0, max(0, len(d.recent)-maxDelays))
	now := max(0, d.estimate())
	next := roundTrip{now, now, now}
	if was := d.roundTrip; was != nil {
		next.least, next.most = min(was.least, now), max(was.most, now)
	}
	d.roundTrip = &next
}

// estimate returns the median since the last change.
func (d *delays) estimate() float64 {
	last := func(n, skip int) []float64 { return slices.Clone(d.recent[len(d.recent)-skip-n:][:n]) }
	// Differences between frames show the jitter, whatever the level does.
	const apart = 6 // cells in the longest frame
	var steps []float64
	for i := apart; i < len(d.recent); i++ {
		steps = append(steps, math.Abs(d.recent[i]-d.recent[i-apart]))
	}
	jitter := quantile(steps, 0.7) / 1.47 // as a normal distribution's deviation

	n := minDelays
	for n < len(d.recent) {
		more := min(n, len(d.recent)-n)
		chance := 2.5 * jitter * math.Sqrt(1/float64(n)+1/float64(more))
		if math.Abs(median(last(n, 0))-median(last(more, n))) > 4*chance+ms/2 {
			// The change may lie within the older half of these.
			return median(last(max(minDelays, n/2), 0))
		}
		n += more
	}
	return median(last(n, 0))
}
