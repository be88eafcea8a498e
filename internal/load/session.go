package load

import (
	"context"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Test is one load test, from the first call to the summary.
type Test struct {
	Generator Generator
	// Plan is fitted, or is the pattern of a Search's steps.
	Plan   Plan
	Limits summary.Limits
	// Search is nil unless the test looks for capacity.
	Search *Search
	// OnRecord takes each Record as its call ends, from any goroutine.
	OnRecord func(*record.Call)

	mu       sync.Mutex
	all      summary.Summary
	step     *summary.Summary // nil outside a Search
	level    int
	steps    []summary.Step
	stopping bool
	started  time.Time
}

// Interrupted is the summary's word for a run whose context ended.
const Interrupted = "interrupted"

// Run carries the test out, and returns its summary and the part of that which
// the Records do not hold. The end of ctx winds it down early.
func (t *Test) Run(ctx context.Context) (summary.Totals, summary.Run) {
	t.locked(func() { t.started = time.Now() })
	defer context.AfterFunc(ctx, func() { t.locked(func() { t.stopping = true }) })()

	var facts summary.Run
	var err error
	if t.Search != nil {
		facts, err = t.search(ctx)
	} else {
		err = t.Generator.Run(ctx, t.Plan, t.take)
		facts = t.Generator.Status().Facts()
	}
	facts.Limits = t.Limits
	if err != nil {
		facts.Stopped, facts.Incomplete = err.Error(), true
	} else if ctx.Err() != nil {
		facts.Stopped = Interrupted
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.all.AddRun(facts)
	return t.all.Totals(), facts
}

func (t *Test) take(c *record.Call) {
	if t.OnRecord != nil {
		t.OnRecord(c)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.all.Add(c)
	if t.step != nil {
		t.step.Add(c)
	}
}

func (t *Test) locked(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f()
}

// progress is a Test at one moment. In a Search it covers the current step.
type progress struct {
	Status
	elapsed  time.Duration
	stopping bool
	ended    summary.Slice
	failures []summary.Failure
	level    int   // 0 outside a Search
	earlier  int64 // calls of the steps before
	steps    []summary.Step
}

func (t *Test) progress() progress {
	p := progress{Status: t.Generator.Status()}
	t.mu.Lock()
	defer t.mu.Unlock()
	fold := &t.all
	if t.step != nil {
		fold = t.step
	}
	p.ended, p.failures = fold.Overall(), fold.Failures()
	p.earlier = t.all.Overall().Attempted - p.ended.Attempted
	p.stopping, p.level, p.steps = t.stopping, t.level, t.steps
	if !t.started.IsZero() {
		p.elapsed = time.Since(t.started)
	}
	return p
}
