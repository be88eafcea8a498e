package summary

import (
	"math"

	"github.com/DataDog/sketches-go/ddsketch"

	"github.com/xrprobe/xrprobe/internal/record"
)

// Relative accuracies. MOS lies below 5, so its percentiles are right to 0.005.
const (
	mosAccuracy   = 0.001
	otherAccuracy = 0.01
	// maxBins spans a factor of 60 in MOS, and of 10^17 in the rest.
	maxBins = 2048
)

// sketch is the distribution of one figure. The zero value is empty.
type sketch struct {
	bins     *ddsketch.DDSketch
	count    int64
	min, max float64
}

// add counts v if it is known. None of our figures can be negative.
func (s *sketch) add(v *float64, accuracy float64) {
	if v == nil || *v < 0 {
		return
	}
	if s.bins == nil {
		s.bins, _ = ddsketch.LogCollapsingLowestDenseDDSketch(accuracy, maxBins) // fails only for an accuracy outside 0 to 1
	}
	if s.bins.Add(*v) == nil {
		s.widen(1, *v, *v)
	}
}

func (s *sketch) merge(o *sketch) {
	if o.count == 0 {
		return
	}
	if s.bins == nil {
		s.bins = o.bins.Copy()
	} else {
		_ = s.bins.MergeWith(o.bins) // fails only between accuracies, and a figure has one
	}
	s.widen(o.count, o.min, o.max)
}

func (s *sketch) widen(count int64, lowest, highest float64) {
	if s.count == 0 {
		s.min, s.max = lowest, highest
	}
	s.count += count
	s.min, s.max = min(s.min, lowest), max(s.max, highest)
}

// percentile is by nearest rank. The library rounds ranks down, which would
// hide the slowest of a few calls from the 99th percentile.
func (s *sketch) percentile(p float64) *float64 {
	rank := math.Ceil(p * float64(s.count) / 100)
	switch {
	case s.count == 0:
		return nil
	case rank <= 1:
		return record.Figure(s.min)
	case rank >= float64(s.count):
		return record.Figure(s.max)
	}
	v, _ := s.bins.GetValueAtQuantile((rank - 0.5) / float64(s.count-1)) // within 0 to 1, and not empty
	return record.Figure(min(max(v, s.min), s.max))
}

func (s *sketch) spread() Spread {
	return Spread{
		Calls: s.count,
		Min:   s.percentile(0),
		P5:    s.percentile(5),
		P50:   s.percentile(50),
		P95:   s.percentile(95),
		P99:   s.percentile(99),
		Max:   s.percentile(100),
	}
}
