package monitor

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const second = time.Second

// diary notes, in seconds since it began, what a schedule does.
type diary struct {
	start   time.Time
	reloads chan []Target
	stop    func()

	mu     sync.Mutex
	events map[string][]int
}

func (d *diary) note(event string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.events[event] = append(d.events[event], int(time.Since(d.start)/second))
}

func (d *diary) target(name string, every, lasts time.Duration) Target {
	return Target{Name: name, Every: every, Skipped: func() { d.note(name + " skipped") }, Call: func(ctx context.Context) {
		d.note(name)
		select {
		case <-time.After(lasts):
		case <-ctx.Done():
			time.Sleep(second) // hanging up
		}
		d.note(name + " ended")
	}}
}

func (d *diary) run(targets ...Target) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { Run(ctx, targets, d.reloads) })
	d.stop = func() { cancel(); wg.Wait() }
}

func TestSchedule(t *testing.T) {
	type events = map[string][]int
	for _, c := range []struct {
		name  string
		story func(*diary)
		want  events
	}{
		{"targets are spread over their interval", func(d *diary) {
			d.run(d.target("a", 60*second, second), d.target("b", 60*second, second), d.target("c", 60*second, second))
			time.Sleep(125 * second)
		}, events{"a": {0, 60, 120}, "b": {20, 80}, "c": {40, 100}}},
		{"a long interval does not put off the first call", func(d *diary) {
			d.run(d.target("a", time.Hour, second), d.target("b", time.Hour, second))
			time.Sleep(3700 * second)
		}, events{"a": {0, 3600}, "b": {30, 3630}}},
		{"a stuck target skips its turns and holds up no other", func(d *diary) {
			d.run(d.target("stuck", 10*second, 25*second), d.target("b", 10*second, second))
			time.Sleep(36 * second)
		}, events{"stuck": {0, 30}, "stuck skipped": {10, 20}, "b": {5, 15, 25, 35}}},
		{"stopping waits for the hang-up", func(d *diary) {
			d.run(d.target("a", 60*second, 30*second))
			time.Sleep(5 * second)
		}, events{"a ended": {6}}},
		{"a reload keeps rhythm and calls, adds and removes", func(d *diary) {
			d.run(d.target("a", 20*second, 5*second), d.target("gone", 20*second, 5*second))
			time.Sleep(12 * second)
			d.reloads <- []Target{d.target("a", 20*second, second), d.target("new", 20*second, second)}
			time.Sleep(31 * second)
		}, events{"a": {0, 20, 40}, "a ended": {5, 21, 41}, "gone": {10}, "gone ended": {15}, "new": {22, 42}}},
		{"a changed interval counts from the last call", func(d *diary) {
			d.run(d.target("a", 100*second, second))
			time.Sleep(5 * second)
			d.reloads <- []Target{d.target("a", 30*second, second)}
			time.Sleep(45 * second)
			d.reloads <- []Target{d.target("a", 7*second, second)}
			time.Sleep(8 * second)
		}, events{"a": {0, 30, 50, 57}}},
		{"removing and adding a target does not double its call", func(d *diary) {
			d.run(d.target("a", 20*second, 10*second))
			time.Sleep(2 * second)
			d.reloads <- nil
			d.reloads <- []Target{d.target("a", 20*second, 10*second)}
			time.Sleep(21 * second)
		}, events{"a": {0, 22}, "a skipped": {2}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := &diary{start: time.Now(), reloads: make(chan []Target), events: events{}}
				c.story(d)
				d.stop()
				for event, want := range c.want {
					if got := d.events[event]; !slices.Equal(got, want) {
						t.Errorf("%s at %v, want %v", event, got, want)
					}
				}
			})
		})
	}
}

func TestThreeMonthsWithoutDrift(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &diary{start: time.Now(), events: map[string][]int{}}
		var targets []Target
		for i := range 3 {
			targets = append(targets, d.target(fmt.Sprint(i), 15*time.Minute, 10700*time.Millisecond))
		}
		d.run(targets...)
		time.Sleep(90*24*time.Hour - second)
		d.stop()
		if calls := d.events["2"]; len(calls) != 90*96 || calls[len(calls)-1] != (90*96-1)*900+60 {
			t.Errorf("%d calls, the last at %d s", len(calls), calls[len(calls)-1])
		}
	})
}
