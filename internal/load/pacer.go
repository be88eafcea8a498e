package load

import (
	"iter"
	"math"
	"math/rand/v2"
	"time"
)

// due returns when n calls are expected to have arrived. It depends on n alone,
// so no error adds up from call to call.
func (p Plan) due(n float64) time.Duration {
	ramp := p.Ramp.Seconds()
	seconds := n/p.Rate + ramp/2
	if n < p.Rate*ramp/2 {
		seconds = math.Sqrt(2 * ramp * n / p.Rate)
	}
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// arrivals yields the time of each arrival, from the start until For.
func (p Plan) arrivals(random *rand.Rand) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		for n := p.Phase; p.Rate > 0; {
			if p.Poisson {
				n += random.ExpFloat64()
			}
			if at := p.due(n); (p.For > 0 && at >= p.For) || !yield(at) {
				return
			}
			if !p.Poisson {
				n++
			}
		}
	}
}

func (p Plan) duration(random *rand.Rand) time.Duration {
	return p.Shortest + time.Duration(random.Int64N(int64(p.Longest-p.Shortest)+1))
}

// sampler picks the calls that get audio analysis, the first among them.
type sampler struct {
	owedPct   float64
	listening int
}

func (s *sampler) take(p Plan) bool {
	take := p.ListenPct > 0 && s.owedPct >= 0 && s.listening < p.MaxListening
	if take {
		s.owedPct -= 100
		s.listening++
	}
	s.owedPct = min(s.owedPct+p.ListenPct, p.ListenPct) // a turn that was missed is not made up for
	return take
}
