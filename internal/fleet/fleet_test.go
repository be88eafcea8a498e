package fleet

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func wantError(t testing.TB, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func TestWorkIsDividedByCapacity(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent("a", 300)
	r.agent("b", 200)
	r.agent("c", 100)
	c := r.gather(3)
	wantError(t, c.Check(briefCalls(601)), "601 calls at once are needed, and the 3 agents take 600")
	calls := Calls{Target: "sip:pbx"}
	for i := range 9 {
		calls.Accounts = append(calls.Accounts, accounts.Account{User: fmt.Sprint("user", i), Password: "hunter2"})
	}
	r.must(c.Prepare(t.Context(), calls, summary.Limits{}))
	got := r.start(t.Context(), c, briefCalls(120))()

	if got.Completed != 120 || got.Unaccounted != 0 || got.Incomplete || r.placed.Load() != 120 {
		t.Fatalf("totals = %+v", got)
	}
	for i, want := range []struct{ calls, accounts int }{{60, 4}, {40, 3}, {20, 2}} {
		if a := got.Agents[i]; a.Attempted != int64(want.calls) || len(r.jobs[a.Name].Accounts) != want.accounts {
			t.Errorf("agent %s: %d calls, accounts %v", a.Name, a.Attempted, r.jobs[a.Name].Accounts)
		}
	}
	fetched, err := r.fetch(c.RunID())
	if got.RunID = c.RunID(); err != nil || !reflect.DeepEqual(fetched, got) {
		t.Errorf("fetched %+v, %v\nlive %+v", fetched, err, got)
	}
	_, err = r.fetch("no-such-run")
	wantError(t, err, `no run "no-such-run"`)
	if stored := r.nats.Stored(); !strings.Contains(stored, "user8") || strings.Contains(stored, "hunter2") {
		t.Error("the server's disk must hold the users, and no password")
	}
}

func TestStepsAndRunsFollowOneAnother(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent("a", 10)
	r.agent("b", 10)
	first := r.prepared(2)
	for _, calls := range []int{1, 20} { // the first leaves one agent without calls
		if got := r.start(t.Context(), first, briefCalls(calls))(); got.Completed != int64(calls) || got.Incomplete {
			t.Errorf("%d calls: %+v", calls, got)
		}
	}
	first.Close()
	if got := r.start(t.Context(), r.prepared(2), briefCalls(4))(); got.Completed != 4 {
		t.Errorf("the next run: %+v", got)
	}
}

func TestTooFewAgents(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent("a", 10)
	r.gather(1)
	bucket, err := r.link("agent").js.KeyValue(t.Context(), agentBucket)
	r.must(err)
	_, err = bucket.PutString(t.Context(), "newer", `{"version":2,"capacity":"many"}`)
	r.must(err)
	r.timing.gather = 100 * time.Millisecond
	_, err = gather(t.Context(), r.as("controller"), 2, r.log, r.timing)
	wantError(t, err, "too few agents: 2 needed, 1 free; agent newer is of fleet version 2")
}

func TestOneRefusalStopsTheRunBeforeItDials(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.refusal = errors.New("not within --allow-target")
	r.agent("a", 10)
	wantError(t, r.gather(1).Prepare(t.Context(), Calls{}, summary.Limits{}), "agent a refused the job: not within --allow-target")
}

func TestInterruptReachesTheAgents(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.hold = make(chan struct{})
	r.agent("a", 100)
	ctx, cancel := context.WithCancel(t.Context())
	wait := r.start(ctx, r.prepared(1), load.Plan{Rate: 100, Concurrency: 5, For: time.Hour, Shortest: time.Hour, Longest: time.Hour})
	r.until("calls are up", func() bool { return r.up.Load() == 5 })
	cancel()
	if got := wait(); got.Completed != 5 || got.Incomplete || got.Stopped != load.Interrupted {
		t.Errorf("totals = %+v", got)
	}
}

func TestServerRestartLosesNoRecord(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent("a", 1000)
	r.agent("b", 1000)
	wait := r.start(t.Context(), r.prepared(2), briefCalls(1000))
	r.until("both agents dial", func() bool { return r.placed.Load() > 500 })
	r.nats.Stop()
	r.until("all calls ran without the server", func() bool { return r.placed.Load() == 1000 })
	r.nats.Resume()
	if got := wait(); got.Completed != 1000 || got.Unaccounted != 0 || got.Incomplete {
		t.Errorf("totals = %+v", got)
	}
}

func TestStoppedAgentSpoilsTheRun(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.hold = make(chan struct{})
	stop := r.agent("a", 10)
	wait := r.start(t.Context(), r.prepared(1), briefCalls(3))
	r.until("calls are up", func() bool { return r.up.Load() == 3 })
	stop()
	if got := wait(); got.Completed != 3 || got.Unaccounted != 0 || got.Pass || got.Agents[0].Error != "the agent was stopped" {
		t.Errorf("totals = %+v", got)
	}
}

func TestShareOfAccountsLeavesNoAgentWithout(t *testing.T) {
	list := []accounts.Account{{Line: 1}, {Line: 2}, {Line: 3}}
	for i := range 3 {
		if got := shareOfAccounts(list, []int{1000, 1, 1}, i); len(got) != 1 || got[0].Line != i+1 {
			t.Errorf("agent %d of 3 gets %v", i, got)
		}
	}
	if got := shareOfAccounts(list[:2], []int{1, 1, 1}, 2); len(got) != 1 {
		t.Errorf("with fewer accounts than agents, the last gets %v", got)
	}
}
