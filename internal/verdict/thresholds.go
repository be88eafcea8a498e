package verdict

import (
	"cmp"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

// DefaultMinMOS is R 70, below which G.109 expects many users to be dissatisfied.
const DefaultMinMOS = 3.6

// The names of the checks, which are those of their flags.
const (
	checkMOS  = "min-mos"
	checkLoss = "max-loss"
	checkRTT  = "max-rtt"
)

// Thresholds holds the limits that the user set, and nil for the others.
type Thresholds struct {
	// MinMOS is DefaultMinMOS if nil.
	MinMOS     *float64
	MaxLossPct *float64
	MaxRTT     *time.Duration
}

func (s *subject) checks(t Thresholds) []record.Check {
	directions := []direction{s.in, s.out}
	if s.out.Quality == nil {
		directions = directions[:1]
	}
	checks := make([]record.Check, 0, len(directions))
	for _, d := range directions {
		figure, mos := s.lowestMOS(d)
		checks = append(checks, check(checkMOS, figure, mos, *cmp.Or(t.MinMOS, new(DefaultMinMOS))))
	}
	for _, d := range directions {
		if t.MaxLossPct != nil {
			checks = append(checks, check(checkLoss, d.name+".loss_pct", d.LossPct, *t.MaxLossPct))
		}
		if t.MaxRTT != nil {
			checks = append(checks, check(checkRTT, d.name+".rtt_ms", d.RTTMs, *record.Millis(*t.MaxRTT)))
		}
	}
	return checks
}

// lowestMOS returns the lower of the packets' score and that of the audio heard.
func (s *subject) lowestMOS(d direction) (figure string, mos *float64) {
	figure, mos = d.name+".mos_cq", d.MOSCQ
	if mos == nil && d.MOSLQ != nil {
		figure, mos = d.name+".mos_lq", d.MOSLQ
	}
	if heard := s.audio.MOSLQ; !d.outbound() && heard != nil && (mos == nil || *heard < *mos) {
		return "audio.mos_lq", heard
	}
	return figure, mos
}

func check(name, figure string, value *float64, limit float64) record.Check {
	c := record.Check{Name: name, Figure: figure, Limit: limit, Value: value}
	switch {
	case value == nil:
	case name == checkMOS:
		c.Pass = new(*value >= limit)
	default:
		c.Pass = new(*value <= limit)
	}
	return c
}

func missed(checks []record.Check) bool {
	return slices.ContainsFunc(checks, func(c record.Check) bool { return c.Pass != nil && !*c.Pass })
}

// unchecked lists the thresholds that the user set and that met no figure.
func unchecked(checks []record.Check, t Thresholds) (list []string) {
	// Both directions share one round trip, so either end's figure will do.
	haveRTT := slices.ContainsFunc(checks, func(c record.Check) bool { return c.Name == checkRTT && c.Value != nil })
	for _, c := range checks {
		if c.Value == nil && (c.Name != checkMOS || t.MinMOS != nil) && (c.Name != checkRTT || !haveRTT) {
			list = append(list, "--"+c.Name+" against "+c.Figure)
		}
	}
	return list
}
