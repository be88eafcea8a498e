package fleet

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/fleet/natstest"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/media"
)

// brisk is quick to act and slow to give up, so that a busy host fails no test.
var brisk = timing{
	poll: 10 * time.Millisecond, beat: 100 * time.Millisecond, silence: 30 * time.Second,
	outage: time.Minute, lateStart: 30 * time.Second, gather: 30 * time.Second,
}

// rig is a real server, and agents whose calls go nowhere.
type rig struct {
	testing.TB
	nats    *natstest.Server
	servers map[string]Server // by role, where the password does not serve
	timing  timing
	log     *slog.Logger

	placed, up atomic.Int64
	hold       chan struct{} // if not nil, calls last until it is closed
	mu         sync.Mutex
	jobs       map[string]Calls
	refusal    error
}

var discard = slog.New(slog.DiscardHandler)

func newRig(t testing.TB) *rig { return rigOn(t, natstest.Start(t, nil)) }

func rigOn(t testing.TB, nats *natstest.Server) *rig {
	return &rig{TB: t, nats: nats, timing: brisk, log: discard, jobs: map[string]Calls{}}
}

func (r *rig) as(user string) Server {
	if s, ok := r.servers[user]; ok {
		return s
	}
	return Server{URL: r.nats.URL, User: user, Password: natstest.Password(user)}
}

func (r *rig) link(user string) *link {
	l, err := r.as(user).connect(user, r.log)
	r.must(err)
	r.Cleanup(l.conn.Close)
	return l
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) until(what string, holds func() bool) {
	r.Helper()
	for start := time.Now(); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			r.Fatal("waited in vain until", what)
		}
	}
}

func (r *rig) Capacity(int) error   { return nil }
func (r *rig) Health() media.Health { return media.Health{} }

func (r *rig) Start(ctx context.Context, call load.Call) {
	c := record.Call{Schema: record.Schema, Kind: record.KindCall, CallID: fmt.Sprint(r.placed.Add(1)), Started: time.Now(), Outcome: record.Completed, Pass: true}
	r.up.Add(1)
	defer r.up.Add(-1)
	if r.hold == nil {
		pause(ctx, call.Duration)
	} else {
		select {
		case <-r.hold:
		case <-ctx.Done():
		}
	}
	c.DurationS = time.Since(c.Started).Seconds()
	call.OnRecord(&c)
}

func (r *rig) agent(name string, capacity int) (stop func()) {
	a := &Agent{Server: r.as("agent"), Name: name, Capacity: capacity, Log: r.log, timing: r.timing}
	a.Prepare = func(_ context.Context, calls Calls) (load.Dialer, func(), error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.jobs[name] = calls
		return r, func() {}, r.refusal
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := a.Serve(ctx); err != nil {
			r.Error(err)
		}
	})
	stop = func() {
		cancel()
		serving.Wait()
	}
	r.Cleanup(stop)
	return stop
}

func (r *rig) gather(agents int) *Controller {
	c, err := gather(r.Context(), r.as("controller"), agents, r.log, r.timing)
	r.must(err)
	r.Cleanup(c.Close)
	return c
}

func (r *rig) prepared(agents int) *Controller {
	c := r.gather(agents)
	r.must(c.Prepare(r.Context(), Calls{Target: "sip:pbx"}, summary.Limits{}))
	return c
}

func briefCalls(n int) load.Plan {
	return load.Plan{Rate: 1000, Calls: int64(n), Concurrency: n, Shortest: 20 * time.Millisecond, Longest: 20 * time.Millisecond}
}

// start runs a plan, failing the test if a Record comes twice.
func (r *rig) start(ctx context.Context, c *Controller, plan load.Plan) (wait func() summary.Totals) {
	var seen sync.Map
	test := &load.Test{Generator: c, Plan: plan, OnRecord: func(call *record.Call) {
		if _, twice := seen.LoadOrStore(call.CallID, true); twice {
			r.Error("counted twice:", call.CallID)
		}
	}}
	done := make(chan summary.Totals, 1)
	go func() {
		totals, facts := test.Run(ctx)
		_ = c.Conclude(facts) // a test may have cut the controller off
		done <- totals
	}()
	return func() summary.Totals { return <-done }
}

func (r *rig) fetch(run string) (summary.Totals, error) {
	var s summary.Summary
	facts, err := fetch(r.Context(), r.as("controller"), &ledger{run: run, timing: r.timing, sink: s.Add}, r.log)
	s.AddRun(facts)
	return s.Totals(), err
}
