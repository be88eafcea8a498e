package audio

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A ridge keeps a filter tame at frequencies that the reference lacks. The
// less audio there is to fit, the higher it must be.
const roughRidge, fineRidge = 1e-2, 1e-4

// filterFit finds, by weighted least squares, the filter that best turns a
// reference into what was heard. Tap i weighs reference sample n+i in heard sample n.
type filterFit struct {
	taps       int
	covariance []float64 // of the taps' inputs; the upper triangle
	cross      []float64 // of each tap's input with the heard audio
}

func newFilterFit(taps int) filterFit {
	return filterFit{taps, make([]float64, taps*taps), make([]float64, taps)}
}

// add takes heard samples, and the reference for them, which is longer by taps-1.
func (f filterFit) add(signal, heard []float64, weight float64) {
	n := len(heard)
	for k := range f.taps {
		f.cross[k] += weight * floats.Dot(signal[k:k+n], heard)
		// Along a diagonal, each sum differs from the last by one term at either end.
		sum := floats.Dot(signal[:n], signal[k:k+n])
		f.covariance[k] += weight * sum
		for i := 1; i+k < f.taps; i++ {
			sum += signal[i+n-1]*signal[i+k+n-1] - signal[i-1]*signal[i+k-1]
			f.covariance[i*f.taps+i+k] += weight * sum
		}
	}
}

// energy is the weighted energy of the reference.
func (f filterFit) energy() float64 { return f.covariance[f.taps/2*(f.taps+1)] }

// solve returns the filter, or nil if there was too little to go by. It uses the fit up.
func (f filterFit) solve(ridge float64) []float64 {
	ridge *= f.energy()
	for i := range f.taps {
		f.covariance[i*(f.taps+1)] += ridge
	}
	var factors mat.Cholesky
	var filter mat.VecDense
	if !factors.Factorize(mat.NewSymDense(f.taps, f.covariance)) ||
		factors.SolveVecTo(&filter, mat.NewVecDense(f.taps, f.cross)) != nil {
		return nil
	}
	return filter.RawVector().Data
}

// applyFilter fills dst from a signal that is longer by the taps less one.
func applyFilter(dst, signal, filter []float64) {
	clear(dst)
	for k, tap := range filter {
		floats.AddScaled(dst, tap, signal[k:k+len(dst)])
	}
}
