package summary

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
)

// Limits say when a run passes. The zero value asks every call to complete and pass.
type Limits struct {
	MaxFailedPct float64 `json:"max_failed_pct"`
	// MaxMissedPct is the share that may miss each threshold, of the calls that
	// have its figure: at 5, it is the 5th percentile of MOS that must reach the minimum.
	MaxMissedPct float64 `json:"max_missed_pct"`
	// MaxSetupMs bounds the set-up time of all but MaxMissedPct of the calls.
	MaxSetupMs *float64 `json:"max_setup_ms"`
}

func (l Limits) stricter(o Limits) Limits {
	if l.MaxSetupMs == nil || (o.MaxSetupMs != nil && *o.MaxSetupMs < *l.MaxSetupMs) {
		l.MaxSetupMs = o.MaxSetupMs
	}
	return Limits{min(l.MaxFailedPct, o.MaxFailedPct), min(l.MaxMissedPct, o.MaxMissedPct), l.MaxSetupMs}
}

// Result is the verdict on a run.
type Result string

// The results, with the exit statuses 0, 1, 3 and 4.
const (
	Passed     Result = "passed"
	Missed     Result = "missed"
	Failed     Result = "failed"
	Overloaded Result = "overloaded"
)

// The checks of a run as a whole. The others bear the name of a call's threshold.
const (
	CheckFailed = "max-failed"
	CheckSetup  = "max-setup"
	// checkOther stands for whatever failed a completed call that missed no threshold.
	checkOther = "verdict"
)

func (s *Summary) checks(l Limits) []record.Check {
	checks := []record.Check{s.share(CheckFailed, "failed_pct", l.MaxFailedPct)}
	for _, name := range slices.Sorted(maps.Keys(s.missed)) {
		checks = append(checks, s.share(name, "missed_pct", l.MaxMissedPct))
	}
	if l.MaxSetupMs != nil {
		rank := 100 - l.MaxMissedPct
		c := record.Check{Name: CheckSetup, Figure: fmt.Sprintf("setup_ms.p%g", rank), Limit: *l.MaxSetupMs}
		if c.Value = s.all.setupMs.percentile(rank); c.Value != nil {
			c.Pass = new(*c.Value <= c.Limit)
		}
		checks = append(checks, c)
	}
	return checks
}

// counts returns how many calls broke a check, and how many it could judge.
func (s *Summary) counts(check string) (bad, of int64) {
	if check == CheckFailed {
		return s.all.failed, s.all.failed + s.completed
	}
	return s.missed[check], s.judged[check]
}

func (s *Summary) share(name, figure string, limitPct float64) record.Check {
	part, whole := s.counts(name)
	c := record.Check{Name: name, Figure: figure, Limit: limitPct, Value: record.Percent(part, whole)}
	if whole > 0 {
		c.Pass = new(within(part, whole, limitPct))
	}
	return c
}

// within does not round, or one call in a million would be none.
func within(part, whole int64, limitPct float64) bool {
	return 100*float64(part) <= limitPct*float64(whole)
}

// Broken returns the checks that failed, the share of failed calls first.
func (t *Totals) Broken() []record.Check {
	return slices.DeleteFunc(slices.Clone(t.Checks), func(c record.Check) bool { return c.Pass == nil || *c.Pass })
}

func (t *Totals) result() Result {
	if t.Incomplete || t.Unaccounted > 0 {
		return Failed
	}
	if t.Capacity != nil {
		return t.Capacity.result(t.Completed)
	}
	broken := t.Broken()
	switch {
	case t.Generator.Overloaded:
		return Overloaded
	case t.Completed == 0, len(broken) > 0 && broken[0].Name == CheckFailed:
		return Failed
	case len(broken) > 0:
		return Missed
	}
	return Passed
}

// result judges a search, which fails calls on purpose, by what it found.
func (c *Capacity) result(completed int64) Result {
	switch {
	case !c.Trusted:
		return Overloaded
	case c.Calls > 0:
		return Passed
	case c.GaveWay == CheckFailed, completed == 0:
		return Failed
	}
	return Missed
}

// Explain says in words how a check failed.
func (t *Totals) Explain(c record.Check) string {
	if c.Value == nil {
		return "--" + c.Name + " could not be judged: no call gave its figure"
	}
	switch c.Name {
	case CheckFailed:
		text := fmt.Sprintf("%d of %d calls failed (%.3g%%, --max-failed is %g%%)", t.Failed, t.Failed+t.Completed, *c.Value, c.Limit)
		if len(t.Failures) > 0 {
			text += ", most with " + screen.Text(t.Failures[0].cause())
		}
		return text
	case CheckSetup:
		return fmt.Sprintf("set-up took %.0f ms at percentile %g (--max-setup is %g ms)", *c.Value, 100-t.Limits.MaxMissedPct, c.Limit)
	case checkOther:
		return fmt.Sprintf("%d of %d completed calls did not pass: see their findings", t.Missed[c.Name], t.Completed)
	}
	share := fmt.Sprintf("%.3g%%", *c.Value)
	if ofAll := record.Percent(t.Missed[c.Name], t.Completed); ofAll != nil && *ofAll != *c.Value {
		share += " of those with that figure"
	}
	return fmt.Sprintf("%d of %d completed calls missed --%s (%s, %g%% may)", t.Missed[c.Name], t.Completed, c.Name, share, c.Limit)
}

// Reasons says in words what stands behind the Result, and what limits its meaning.
func (t *Totals) Reasons() (reasons []string) {
	if c := t.Capacity; c != nil && c.Calls > 0 {
		reasons = append(reasons, fmt.Sprintf("capacity is %d calls at once; %s", c.Calls, c.Message))
	} else if c != nil {
		reasons = append(reasons, "no step held; "+c.Message)
	} else {
		for _, check := range t.Broken() {
			reasons = append(reasons, t.Explain(check))
		}
	}
	missing := t.Unaccounted
	for _, a := range t.Agents {
		missing -= a.Unaccounted
		switch {
		case a.Lost:
			reasons = append(reasons, fmt.Sprintf("agent %s was lost, with %d calls unaccounted for", a.Name, a.Unaccounted))
		case a.Unaccounted > 0:
			reasons = append(reasons, fmt.Sprintf("%d calls of agent %s are unaccounted for", a.Unaccounted, a.Name))
		}
		if a.Error != "" {
			reasons = append(reasons, fmt.Sprintf("agent %s stopped early: %s", a.Name, a.Error))
		}
	}
	if missing > 0 {
		reasons = append(reasons, fmt.Sprintf("the Records of %d of %d calls are missing", missing, t.Attempted+t.Unaccounted))
	}
	for _, check := range t.Checks {
		if check.Pass == nil && t.Completed > 0 {
			reasons = append(reasons, t.Explain(check))
		}
	}
	if t.Generator.Overloaded && (t.Capacity == nil || !t.Capacity.Trusted) {
		reasons = append(reasons, fmt.Sprintf("the probe was overloaded (%s), which may have spoiled the figures: try a host with nothing else to do, fewer calls, --calls-per-port or --fleet",
			strings.Join(t.Generator.Reasons, ", ")))
	}
	if t.Stopped != "" {
		reasons = append(reasons, "the run ended early: "+t.Stopped)
	} else if t.Attempted == 0 && len(reasons) == 0 {
		reasons = append(reasons, "there were no calls")
	}
	return reasons
}
