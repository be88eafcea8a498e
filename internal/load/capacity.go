package load

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Search looks for the most calls at once at which the limits hold. It doubles
// the level until a step gives way, then halves the gap between the highest
// step that held and the lowest that did not.
type Search struct {
	Start int
	// Ceiling is the highest level to try; 0 is none.
	Ceiling int
}

const (
	// searchPrecisionPct is the gap at which a search ends.
	searchPrecisionPct = 2
	// stepRest lets the target finish with one step's calls before the next.
	stepRest = time.Second
	// gaveWayConcurrency marks a step whose calls passed but were not up together.
	gaveWayConcurrency = "concurrency"
)

// next returns the level to try, given the highest that held and the lowest
// that did not (0 for none), or 0 when the search is over.
func (s Search) next(held, broke int) int {
	ceiling := cmp.Or(s.Ceiling, maxCalls)
	switch {
	case broke == 0 && held == ceiling:
		return 0
	case broke == 0:
		return min(max(s.Start, 2*held), ceiling)
	case broke-held <= max(1, held*searchPrecisionPct/100):
		return 0
	}
	return (held + broke) / 2
}

// stepPlan places level calls at the Plan's rate, long enough that all of them
// are up together for the Plan's duration.
func (p Plan) stepPlan(level int) Plan {
	step := Plan{Rate: p.Rate, Concurrency: level, Calls: int64(level), ListenPct: p.ListenPct, MaxListening: p.MaxListening}
	step.Longest = step.due(float64(level)) + p.Longest
	step.Shortest = step.Longest
	return step
}

func (t *Test) search(ctx context.Context) (summary.Run, error) {
	var held, broke summary.Step
	var health summary.Generator
	var err error
	level := t.Search.next(0, 0)
	for level > 0 && ctx.Err() == nil {
		var step summary.Step
		if lack := t.Generator.Check(t.Plan.stepPlan(level)); lack != nil {
			step = summary.Step{Concurrency: level, GaveWay: summary.GaveWayProbe, Message: lack.Error()}
		} else {
			step, err = t.runStep(ctx, level)
			status := t.Generator.Status()
			health = health.Join(status.Health)
			if err != nil || ctx.Err() != nil || status.Facts().Incomplete {
				break // a step that was cut short proves nothing
			}
		}
		if step.Held {
			held = step
		} else {
			broke = step
		}
		t.locked(func() { t.steps = append(t.steps, step) })
		if level = t.Search.next(held.Concurrency, broke.Concurrency); level > 0 && step.Attempted > 0 {
			select {
			case <-time.After(stepRest):
			case <-ctx.Done():
			}
		}
	}
	facts := Status{Health: health, Agents: t.Generator.Status().Agents}.Facts()
	facts.Capacity = conclude(held, broke, level == 0)
	facts.Capacity.Steps = append([]summary.Step{}, t.steps...)
	return facts, err
}

func (t *Test) runStep(ctx context.Context, level int) (summary.Step, error) {
	t.locked(func() { t.step, t.level = new(summary.Summary), level })
	err := t.Generator.Run(ctx, t.Plan.stepPlan(level), t.take)
	facts := summary.Run{Limits: t.Limits, Generator: t.Generator.Status().Health}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.step.AddRun(facts)
	totals := t.step.Totals()
	step := summary.Step{
		Concurrency: level, PeakConcurrent: totals.PeakConcurrent,
		Overloaded: totals.Generator.Overloaded, Slice: t.step.Overall(),
	}
	step.GaveWay, step.Message = gaveWay(&totals)
	step.Held = step.GaveWay == ""
	return step, err
}

// gaveWay names what kept a step from holding, if anything did.
func gaveWay(t *summary.Totals) (name, message string) {
	broken := t.Broken()
	if len(broken) == 0 {
		if int64(t.PeakConcurrent)*100 < t.Completed*90 || t.Completed == 0 {
			return gaveWayConcurrency, fmt.Sprintf("only %d of %d calls were up at once: the target hangs up early, or needs a longer --duration", t.PeakConcurrent, t.Attempted)
		}
		return "", ""
	}
	// A slow probe can cause loss, delay and timeouts, but not a refusal.
	refused := broken[0].Name == summary.CheckFailed && t.Failures[0].Outcome == record.Rejected
	if t.Generator.Overloaded && !refused {
		return summary.GaveWayProbe, strings.Join(t.Generator.Reasons, ", ")
	}
	return broken[0].Name, t.Explain(broken[0])
}

// conclude counts the calls that were really up, which a tolerance for failed
// calls leaves below the step's level.
func conclude(held, broke summary.Step, finished bool) *summary.Capacity {
	c := &summary.Capacity{
		Calls:   held.PeakConcurrent,
		GaveWay: broke.GaveWay,
		Trusted: !held.Overloaded && !broke.Overloaded && broke.GaveWay != summary.GaveWayProbe,
	}
	switch broke.GaveWay {
	case "":
		c.Message = "nothing gave way, so the target may take more"
	case summary.GaveWayProbe:
		c.Message = fmt.Sprintf("at %d the probe gave way, so the target may take more: %s", broke.Concurrency, broke.Message)
	default:
		c.Message = fmt.Sprintf("at %d, %s", broke.Concurrency, broke.Message)
	}
	if !finished {
		c.Message = "the search was cut short; " + c.Message
	}
	return c
}
