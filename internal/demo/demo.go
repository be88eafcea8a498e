// Package demo runs a call between two probes over a link with known faults,
// and sets what was injected beside what each end measured.
package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// Listen is where both probes listen.
const Listen = "127.0.0.1:0"

// The link's usual faults. They differ, to show that directions are kept apart.
const (
	Out  = "loss=3%,burst=2,delay=40ms,jitter=9ms,dup=0.5%,seed=1"
	Back = "loss=0.5%,delay=20ms,jitter=3ms,seed=2"
)

// Link holds the faults from caller to answerer, and the other way.
type Link struct {
	Out, Back media.Impairment
}

// Result is both ends' Records of the call.
type Result struct {
	Link             Link
	Caller, Answerer record.Call
}

// Run starts an answering probe and calls it from caller.
func Run(ctx context.Context, caller *probe.Endpoint, link Link, duration time.Duration, onAnswer func(*probe.Call)) (Result, error) {
	answerer, err := probe.Open(probe.Options{Listen: Listen})
	if err != nil {
		return Result{}, err
	}
	profile := func(faults media.Impairment) probe.Profile {
		return probe.Profile{XR: sdpxr.AllBlocks(), PLC: true, Impair: faults, Detail: true, Listen: true}
	}
	result := Result{Link: link}

	// When ctx ends, the caller hangs up; the answerer outlives it.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	err = answerer.Serve(serving, probe.Answer{
		Profile: profile(link.Back), MaxCalls: 1,
		OnRecord: func(call record.Call) { result.Answerer = call },
		OnReady: func() {
			defer stop()
			result.Caller = caller.Dial(ctx, probe.Dial{
				Target: fmt.Sprint("sip:answerer@", answerer.Addr()), Duration: duration,
				Profile: profile(link.Out), OnAnswer: onAnswer,
			})
		},
	})
	if err == nil && (result.Caller.Media == nil || result.Answerer.Media == nil) {
		err = fmt.Errorf("the two probes could not set up a call: %s", result.Caller.Failure)
	}
	return result, errors.Join(err, answerer.Close())
}
