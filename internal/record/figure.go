package record

import (
	"math"
	"time"
)

// Figure returns v as a Record holds it: to three decimals, which is finer
// than anything we measure, and nil if v is no finite number.
func Figure(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return new(math.Round(v*1000)/1000 + 0) // adding 0 turns -0 into 0
}

// Millis returns d as a Figure in milliseconds.
func Millis(d time.Duration) *float64 {
	return Figure(float64(d) / float64(time.Millisecond))
}

// Percent returns part/whole as a Figure in percent, and nil if whole is zero.
func Percent(part, whole int64) *float64 {
	return Figure(100 * float64(part) / float64(whole))
}
