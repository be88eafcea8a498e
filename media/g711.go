package media

import (
	"time"

	"github.com/zaf/g711"
)

const (
	sampleRateHz = 8000
	samplePeriod = time.Second / sampleRateHz

	// clipShift is where a law's energy table counts full-scale samples, so
	// that one sum gives both. It is above the squares of any datagram.
	clipShift = 48
)

// law is one of G.711's two companding laws.
type law struct {
	energy    [256]uint64
	linear    [256]int16
	encode    func(int16) uint8
	milliwatt float64 // mean square of 0 dBm0 (G.711 tables 5 and 6)
}

var (
	muLaw = newLaw(g711.DecodeUlawFrame, g711.EncodeUlawFrame, 16016.8)
	aLaw  = newLaw(g711.DecodeAlawFrame, g711.EncodeAlawFrame, 16139.2)
)

func newLaw(decode func(uint8) int16, encode func(int16) uint8, milliwattRMS float64) *law {
	l := &law{encode: encode, milliwatt: milliwattRMS * milliwattRMS}
	fullScale := int64(decode(encode(32767)))
	for code := range 256 {
		l.linear[code] = decode(uint8(code))
		v := int64(l.linear[code])
		l.energy[code] = uint64(v * v)
		if v == fullScale || v == -fullScale {
			l.energy[code] += 1 << clipShift
		}
	}
	return l
}

// measure returns a payload's power relative to 0 dBm0, and how many of its
// samples are at full scale.
func (l *law) measure(payload []byte) (power float64, clipped int) {
	var a, b uint64
	e, p := &l.energy, payload
	for ; len(p) >= 8; p = p[8:] {
		a += e[p[0]] + e[p[1]] + e[p[2]] + e[p[3]]
		b += e[p[4]] + e[p[5]] + e[p[6]] + e[p[7]]
	}
	for _, code := range p {
		a += e[code]
	}
	sum := a + b
	return float64(int64(sum&(1<<clipShift-1))) / (float64(len(payload)) * l.milliwatt), int(sum >> clipShift)
}

func (l *law) appendDecoded(dst []int16, payload []byte) []int16 {
	for _, code := range payload {
		dst = append(dst, l.linear[code])
	}
	return dst
}

func (l *law) appendEncoded(dst []byte, samples []int16) []byte {
	for _, s := range samples {
		dst = append(dst, l.encode(s))
	}
	return dst
}
