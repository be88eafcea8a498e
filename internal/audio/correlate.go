package audio

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
)

const fftSize = 8192

// correlator slides a piece of audio, of up to half fftSize, along a longer signal.
type correlator struct {
	fft             *fourier.FFT
	block, products []float64
	piece, spectrum []complex128
	length          int
}

// hold sets the piece.
func (c *correlator) hold(piece []float64) {
	if c.fft == nil {
		c.fft = fourier.NewFFT(fftSize)
		c.block, c.products = make([]float64, fftSize), make([]float64, fftSize)
	}
	c.length = len(piece)
	clear(c.block[copy(c.block, piece):])
	c.piece = c.fft.Coefficients(c.piece, c.block)
	for i, v := range c.piece {
		c.piece[i] = cmplx.Conj(v) * (1.0 / fftSize)
	}
}

// reach is the most places that one slide covers.
func (c *correlator) reach() int { return fftSize - c.length + 1 }

// slide returns the dot product of the piece with each place in signal, which
// has up to fftSize samples. The result is valid until the next call.
func (c *correlator) slide(signal []float64) []float64 {
	clear(c.block[copy(c.block, signal):])
	c.spectrum = c.fft.Coefficients(c.spectrum, c.block)
	for i, v := range c.piece {
		c.spectrum[i] *= v
	}
	return c.fft.Sequence(c.products, c.spectrum)[:len(signal)-c.length+1]
}

// peak is the best of many lags, and the best that lies well apart from it.
// A lag is a heard position less the position in the reference.
type peak struct {
	lag          int64
	score, rival float64
}

// offer takes lags in order. Those within spread of the best are no rivals.
func (p *peak) offer(lag int64, score float64, spread int64) {
	if apart := max(lag-p.lag, p.lag-lag) > spread; apart {
		p.rival = max(p.rival, min(score, p.score))
	}
	if score > p.score {
		p.lag, p.score = lag, score
	}
}

// search finds the lag, from least to most, at which the reference is most
// like the cells from first up to end. The score is their likeness.
func (w *window) search(r reference, first, end int, least, most int64) peak {
	piece := w.samples[first*cellSamples : end*cellSamples]
	w.hold(piece)
	n := len(piece)
	var best peak
	for lag := most; lag >= least; {
		places := int(min(int64(w.reach()), lag-least+1))
		signal := w.fetch(0, r, w.position(first)-lag, places+n-1)
		// The floor keeps rounding noise in digital silence from scoring.
		energy := float64(n) * (power(signal[:n]) + leastPower)
		for i, product := range w.slide(signal) {
			if i > 0 {
				energy += signal[i+n-1]*signal[i+n-1] - signal[i-1]*signal[i-1]
			}
			if product*product > best.rival*energy {
				best.offer(lag-int64(i), product*product/energy, 3*ms)
			}
		}
		lag -= int64(places)
	}
	own := float64(n) * power(piece)
	best.score, best.rival = math.Sqrt(best.score/own), math.Sqrt(best.rival/own)
	return best
}
