// Package monitor calls targets on their schedules for as long as it runs.
package monitor

import (
	"context"
	"time"
)

// Target is something to call again and again.
type Target struct {
	Name  string
	Every time.Duration
	// Call places one call and reports it. When ctx ends it hangs up, and still reports.
	Call func(ctx context.Context)
	// Skipped is told of a turn that came while the last call was still going.
	Skipped func()
}

// maxStagger separates first calls enough not to overlap, without making a
// new target wait for most of a long interval to show that it is misconfigured.
const maxStagger = 30 * time.Second

// slot is a target's place in the schedule.
type slot struct {
	Target
	due    time.Time
	called bool
}

type schedule struct {
	slots map[string]*slot
	// busy is kept apart from slots, because a call outlives the removal of its target.
	busy  map[string]bool
	ended chan string
}

// Run calls the targets until ctx ends, and returns once all calls have.
// Each list from reloads replaces the one before, without disturbing calls in
// progress or the rhythm of the targets that stay. A target never has two
// calls at once, and never waits for another.
func Run(ctx context.Context, targets []Target, reloads <-chan []Target) {
	s := schedule{busy: map[string]bool{}, ended: make(chan string)}
	s.replace(targets, time.Now())
	for ctx.Err() == nil {
		select {
		case <-time.After(s.startDue(ctx, time.Now())):
		case name := <-s.ended:
			delete(s.busy, name)
		case targets := <-reloads:
			s.replace(targets, time.Now())
		case <-ctx.Done():
		}
	}
	for range s.busy {
		<-s.ended
	}
}

func (s *schedule) replace(targets []Target, now time.Time) {
	slots := make(map[string]*slot, len(targets))
	for i, t := range targets {
		stagger := min(t.Every/time.Duration(len(targets)), maxStagger)
		next := &slot{Target: t, due: now.Add(time.Duration(i) * stagger)}
		if old := s.slots[t.Name]; old != nil {
			// One interval after its last turn, unless a shorter interval puts that in the past.
			if due := old.due.Add(t.Every - old.Every); old.Every == t.Every || old.called && due.After(now) {
				next.due, next.called = due, old.called
			}
		}
		slots[t.Name] = next
	}
	s.slots = slots
}

// startDue starts the calls whose time has come, and returns the wait until the next.
func (s *schedule) startDue(ctx context.Context, now time.Time) time.Duration {
	wait := time.Hour
	for _, t := range s.slots {
		if late := now.Sub(t.due); late >= 0 {
			// Whole intervals, so that it neither drifts nor catches up after a stall.
			t.due, t.called = t.due.Add((late/t.Every+1)*t.Every), true
			s.start(ctx, t.Target)
		}
		wait = min(wait, t.due.Sub(now))
	}
	return wait
}

func (s *schedule) start(ctx context.Context, t Target) {
	if s.busy[t.Name] {
		t.Skipped()
		return
	}
	s.busy[t.Name] = true
	go func() {
		t.Call(ctx)
		s.ended <- t.Name
	}()
}
