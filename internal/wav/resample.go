package wav

import (
	"math"

	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/dsp/window"
)

const (
	// The filter is flat to 3.4 kHz and 70 dB down from 4 kHz. Both constants
	// are relative to the lower of the two rates.
	cutoff    = 3700.0 / Rate
	halfWidth = 40
	// phases is the most places between two input samples that get a filter of
	// their own. It is exact for every usual rate; 11,025 Hz needs 320.
	phases = 640
)

// resampler converts a stream to Rate with a polyphase windowed sinc.
type resampler struct {
	rate    int
	half    int               // taps on either side of an output sample
	filters [phases][]float32 // made when first needed
	pending []float32         // input from index dropped-half on
	dropped int64
	written int64
	out     []int16
}

func newResampler(rate int) *resampler {
	half := halfWidth * max(rate, Rate) / Rate
	return &resampler{rate: rate, half: half, pending: make([]float32, half)}
}

func (r *resampler) write(in []float32) {
	r.written += int64(len(in))
	if r.rate == Rate {
		for _, v := range in {
			r.out = append(r.out, toInt16(v))
		}
		return
	}
	r.pending = append(r.pending, in...)
	taps := 2*r.half + 1
	for {
		place := int64(len(r.out)) * int64(r.rate) // in input samples, times Rate
		first := int(place/Rate - r.dropped)
		if first+taps > len(r.pending) {
			r.pending = append(r.pending[:0], r.pending[first:]...)
			r.dropped += int64(first)
			return
		}
		filter := r.filter(int(place % Rate * phases / Rate))
		r.out = append(r.out, toInt16(blas32.Implementation().Sdot(taps, filter, 1, r.pending[first:], 1)))
	}
}

func (r *resampler) finish() []int16 {
	if r.rate != Rate {
		r.write(make([]float32, r.half))
	}
	return r.out
}

func (r *resampler) filter(phase int) []float32 {
	if r.filters[phase] != nil {
		return r.filters[phase]
	}
	band := 2 * cutoff * float64(min(r.rate, Rate)) / float64(r.rate)
	taps := make([]float64, 2*r.half+1)
	for i := range taps {
		taps[i] = band
		if x := math.Pi * band * (float64(i-r.half) - float64(phase)/phases); x != 0 {
			taps[i] *= math.Sin(x) / x
		}
	}
	for _, v := range window.Blackman(taps) {
		r.filters[phase] = append(r.filters[phase], float32(v))
	}
	return r.filters[phase]
}

func toInt16(v float32) int16 {
	return int16(max(math.MinInt16, min(math.MaxInt16, math.Round(float64(v)))))
}
