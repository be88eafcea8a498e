package fleet

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/load"
)

// byHand plays the controller towards an agent that has no loop of its own.
type byHand struct {
	*rig
	controller *link
	agent      *Agent
	job        Job
}

func newByHand(t *testing.T) *byHand {
	t.Parallel()
	r := newRig(t)
	h := &byHand{rig: r, controller: r.link("controller"), job: Job{Version: version, Run: "run1", Instance: "first", Weights: []int{10}}}
	_, err := h.controller.provide(t.Context())
	r.must(err)
	h.agent = &Agent{Name: "a", Capacity: 10, Log: r.log, timing: brisk, link: r.link("agent"), instance: "first"}
	h.agent.Prepare = func(context.Context, Calls) (load.Dialer, func(), error) { return r, func() {}, nil }
	return h
}

func (h *byHand) lease(l lease) {
	_, err := h.controller.js.Publish(h.Context(), "$KV."+leaseBucket+".run1", encode(l))
	h.must(err)
}

func (h *byHand) take() error { return h.agent.take(h.Context(), encode(h.job)) }

func (h *byHand) lastReport() string {
	stream, err := h.controller.js.Stream(h.Context(), runStream)
	h.must(err)
	msg, err := stream.GetLastMsgForSubject(h.Context(), reportSubject("run1", "a"))
	if err != nil {
		return ""
	}
	return string(msg.Data)
}

// ready gives the agent its job, and returns a wait for the end of its shift.
func (h *byHand) ready() (wait func()) {
	h.lease(lease{})
	done := make(chan error)
	go func() { done <- h.take() }()
	h.until("the agent is ready", func() bool { return h.lastReport() != "" })
	return func() { h.must(<-done) }
}

func TestRepeatedJobDoesNotDialAgain(t *testing.T) {
	h := newByHand(t)
	wait := h.ready()
	h.lease(lease{Step: 1, Plan: briefCalls(3)})
	h.until("it has dialled", func() bool { return h.placed.Load() == 3 })
	h.lease(lease{Step: 1, Ended: true})
	wait()

	h.lease(lease{})
	wantError(t, h.take(), "it is a repeat")
	h.agent.lastRun, h.agent.instance = "", "restarted"
	wantError(t, h.take(), "for an earlier agent of this name")
	if h.placed.Load() != 3 {
		t.Errorf("%d calls were placed", h.placed.Load())
	}
}

func TestOldJobNeverStarts(t *testing.T) {
	h := newByHand(t)
	wantError(t, h.take(), "too old") // its lease has expired
	h.lease(lease{Step: 1, Plan: briefCalls(3)})
	wantError(t, h.take(), "too old")
	h.lease(lease{Ended: true})
	wantError(t, h.take(), "too old")
}

func TestStaleOrderIsNotObeyed(t *testing.T) {
	h := newByHand(t)
	h.agent.timing.lateStart = brisk.poll / 2 // so every look comes too late
	wait := h.ready()
	h.lease(lease{Step: 1, Plan: briefCalls(3)})
	wait()
	if got := h.lastReport(); h.placed.Load() != 0 || !strings.Contains(got, "does not begin late") {
		t.Errorf("%d calls, report %s", h.placed.Load(), got)
	}
}

func TestJobOfAnotherVersionIsRefusedAloud(t *testing.T) {
	h := newByHand(t)
	h.must(h.agent.take(t.Context(), []byte(`{"version":2,"weights":{},"run":"run1"}`)))
	if got := h.lastReport(); !strings.Contains(got, "the job is of fleet version 2") {
		t.Errorf("report %s", got)
	}
}

func TestShareAboveCapacityIsRefused(t *testing.T) {
	h := newByHand(t)
	wait := h.ready()
	h.lease(lease{Step: 1, Plan: briefCalls(11)})
	wait()
	if got := h.lastReport(); h.placed.Load() != 0 || !strings.Contains(got, "above its capacity of 10") {
		t.Errorf("%d calls, report %s", h.placed.Load(), got)
	}
}

func TestSilenceLeavesOutagesOut(t *testing.T) {
	var s silence
	at := func(second int) time.Time { return time.Unix(int64(second), 0) }
	s.look(at(1), true)
	s.look(at(3), true)
	s.look(at(4), false)
	s.look(at(50), true)
	if got := s.look(at(51), true); got != 3*time.Second {
		t.Errorf("silence = %v", got)
	}
}
