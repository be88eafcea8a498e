// Package load places many calls on a schedule, watches that the probe keeps
// up, and folds the Records into a summary.
//
// A Generator carries out one Plan: Local in this process, the fleet on many
// machines. A Test drives either, with one Plan or with the steps of a search
// for capacity.
package load

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// Bounds that keep the arithmetic of a schedule in range.
const (
	minRate  = 1e-4
	maxRate  = 100_000
	maxCalls = 100_000_000 // at once
	maxSpan  = 365 * 24 * time.Hour
)

// Plan says which calls to place, and when.
type Plan struct {
	// Rate is in calls a second, reached in a straight line over Ramp.
	Rate    float64       `json:"rate"`
	Ramp    time.Duration `json:"ramp_ns"`
	Poisson bool          `json:"poisson"`
	// Phase, from 0 to 1, delays even arrivals by that part of their interval.
	Phase float64 `json:"phase"`
	// Concurrency caps the calls in progress. An arrival that finds the cap
	// reached is skipped and counted, so the schedule never slips or bursts.
	Concurrency int `json:"concurrency"`
	// Dialling ends after Calls were placed or after For; zero is no limit.
	Calls int64         `json:"calls"`
	For   time.Duration `json:"for_ns"`
	// A call lasts from Shortest to Longest, evenly distributed.
	Shortest time.Duration `json:"shortest_ns"`
	Longest  time.Duration `json:"longest_ns"`
	// ListenPct of the calls get audio analysis, at most MaxListening at once.
	ListenPct    float64 `json:"listen_pct"`
	MaxListening int     `json:"max_listening"`
}

// Validate refuses a Plan that cannot be run, in the words of the flags.
func (p Plan) Validate() error {
	switch {
	case !(p.Rate >= minRate && p.Rate <= maxRate):
		return fmt.Errorf("--rate %g: expected %g to %d calls a second", p.Rate, minRate, maxRate)
	case p.Concurrency < 0 || p.Concurrency > maxCalls:
		return fmt.Errorf("--concurrency %d: expected 1 to %d calls", p.Concurrency, maxCalls)
	case p.Calls < 0:
		return fmt.Errorf("--calls %d: expected 1 or more", p.Calls)
	case p.For < 0 || p.For > maxSpan:
		return fmt.Errorf("--for %v: expected a time of up to a year", p.For)
	case p.Calls == 0 && p.For == 0:
		return errors.New("say when to stop dialling, with --calls N or --for 10m, or use --find-capacity")
	case p.Ramp < 0 || p.Ramp > maxSpan:
		return fmt.Errorf("--ramp %v: expected a time of up to a year", p.Ramp)
	case p.Shortest <= 0 || p.Longest < p.Shortest || p.Longest > maxSpan:
		return fmt.Errorf("--duration %v: expected a time above 0 and of up to a year", p.Shortest)
	case p.MaxListening < 0:
		return fmt.Errorf("--audio-sample-max %d: expected 0 or more", p.MaxListening)
	}
	return nil
}

// setupAllowance is the time for set-up and hang-up in an estimate of concurrency.
const setupAllowance = 5 * time.Second

// Fit returns p with a cap that g can take, or says why there is none. A
// missing cap becomes what the rate and the duration keep busy, with as much
// room for slow set-up as g has.
func (p Plan) Fit(g Generator) (Plan, error) {
	if p.Concurrency > 0 {
		return p.trimmed(), g.Check(p.trimmed())
	}
	for allowance := setupAllowance; ; allowance /= 2 {
		p.Concurrency = withScatter(p.Rate * (p.Longest + allowance).Seconds())
		if err := g.Check(p.trimmed()); err == nil || allowance < time.Millisecond {
			return p.trimmed(), err
		}
	}
}

// trimmed returns p with a cap no higher than its calls can reach, since ports
// are needed for all of the cap.
func (p Plan) trimmed() Plan {
	if p.For > 0 {
		p.Concurrency = min(p.Concurrency, withScatter(p.Rate*p.For.Seconds()))
	}
	if p.Calls > 0 {
		p.Concurrency = int(min(int64(p.Concurrency), p.Calls))
	}
	return p
}

// lastReportWait is how long a call may keep its port after the hang-up.
const lastReportWait = time.Second

// legs returns how many calls of a fitted Plan may hold a port at once: those
// under the cap, and those that wait for the peer's last report.
func (p Plan) legs() int {
	turnover := min(p.Rate, float64(p.Concurrency)/p.Shortest.Seconds())
	legs := int64(p.Concurrency + withScatter(turnover*lastReportWait.Seconds()))
	if p.Calls > 0 {
		legs = min(legs, p.Calls)
	}
	return int(legs)
}

// withScatter is a count that Poisson arrivals with this mean hardly ever pass.
func withScatter(mean float64) int {
	return int(min(math.Ceil(mean+5*math.Sqrt(mean))+1, maxCalls))
}

// Share returns the i-th part of a fitted Plan that is divided by weight. The
// parts add up to p. One that is left without calls has a Rate of 0.
func (p Plan) Share(weights []int, i int) Plan {
	part := p
	from, to := Portion(int64(p.Concurrency), weights, i)
	part.Concurrency = int(to - from)
	part.Rate = p.Rate * float64(to-from) / float64(p.Concurrency)
	part.Phase = float64(from) / float64(p.Concurrency)
	if p.Calls > 0 {
		// By the cap, not the weight: a part with a cap then has calls, and no other.
		part.Calls = scale(p.Calls, to, int64(p.Concurrency)) - scale(p.Calls, from, int64(p.Concurrency))
		part.Rate = p.Rate * float64(part.Calls) / float64(p.Calls)
	}
	return part
}

// Portion divides n things by weight, and returns the range that falls to the i-th.
func Portion(n int64, weights []int, i int) (from, to int64) {
	var before, all int64
	for j, w := range weights {
		if j < i {
			before += int64(w)
		}
		all += int64(w)
	}
	return scale(n, before, all), scale(n, before+int64(weights[i]), all)
}

// scale is n × part / whole, rounded down, without overflow for a large n.
func scale(n, part, whole int64) int64 {
	return n/whole*part + n%whole*part/whole
}
