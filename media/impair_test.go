package media

import (
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

func TestALinkDoesWhatItIsTold(t *testing.T) {
	const packets = 200_000
	l := newLink(Impairment{Loss: 0.1, Burst: 4, Delay: 50 * ms, Jitter: 20 * ms, Duplicate: 0.03, CE: 0.2, Seed: 7})
	var arrived, runs, copies, marked float64
	var delay time.Duration
	for wasLost, i := false, 0; i < packets; i++ {
		p := l.pass(20*ms, xr.ECT0)
		if p.copies == 0 && !wasLost {
			runs++
		}
		if wasLost = p.copies == 0; wasLost {
			continue
		}
		arrived, copies, delay = arrived+1, copies+float64(p.copies-1), delay+p.delay
		wantNear(t, "delay", p.delay, 50*ms, 20*ms)
		if p.ecn == xr.CE {
			marked++
		}
	}
	wantNear(t, "loss", 1-arrived/packets, 0.1, 0.005)
	wantNear(t, "mean run", (packets-arrived)/runs, 4, 0.15)
	wantNear(t, "duplicates", copies/arrived, 0.03, 0.002)
	wantNear(t, "CE", marked/arrived, 0.2, 0.005)
	wantNear(t, "mean delay", delay/time.Duration(arrived), l.meanDelay(), ms/5)
}

func TestParseImpairment(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "",
		"loss=2%,delay=40ms,jitter=20ms,seed=1": "loss=2%,delay=40ms,jitter=20ms,seed=1",
		"Loss = 0,5 %, delay=0.1s; seed=2":      "loss=0.5%,delay=100ms,seed=2",
		"seed=3,dup=1,reorder=7,ce=5,jitter=30": "jitter=30ms,reorder=7%,dup=1%,ce=5%,seed=3",
		"loss=10,burst=2.5,seed=0":              "loss=10%,burst=2.5,seed=0",
	} {
		if got, err := ParseImpairment(text); err != nil || got.String() != want {
			t.Errorf("%q gives %q, %v; want %q", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"los=2%": "unknown setting", "loss": "percentage", "loss=101": "percentage", "loss=NaN": "percentage",
		"delay=-1": "want a time", "burst=0": "run of losses", "seed=x": "whole number", "loss=90,burst=1": "raise burst",
	} {
		if _, err := ParseImpairment(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParseImpairment(f *testing.F) {
	f.Add("loss=0,5%,burst=3,delay=40ms,jitter=1,dup=2,reorder=3,ce=4,seed=1")
	f.Fuzz(func(t *testing.T, text string) {
		i, err := ParseImpairment(text)
		if l := newLink(i); err == nil && l != nil {
			if p := l.pass(20*ms, xr.ECT0); p.delay < 0 || p.delay > 3*maxImpairDelay || !(l.lossChance() <= 1) {
				t.Errorf("%q gives %+v", text, p)
			}
		}
	})
}
