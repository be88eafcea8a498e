package load

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func lasting(d time.Duration, p Plan) Plan {
	p.Shortest, p.Longest = d, d
	p, _ = p.Fit(&Local{Dialer: new(testSwitch)})
	return p
}

func runOn(ctx context.Context, pbx *testSwitch, plan Plan) summary.Totals {
	totals, _ := (&Test{Generator: &Local{Dialer: pbx}, Plan: plan}).Run(ctx)
	return totals
}

func TestRateHoldsWhateverTheTargetDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pbx := newSwitch(&testSwitch{ring: 2 * time.Second})
		got := runOn(t.Context(), pbx, lasting(3*time.Second, Plan{Rate: 1000, For: 5 * time.Second}))
		if got.Completed != 5000 || *got.OfferedRate != 1000 || *got.AchievedRate != 1000 || *got.HeldBack != 0 || got.PeakConcurrent != 3000 || !got.Pass {
			t.Errorf("totals = %+v", got)
		}
	})
}

func TestCapHoldsBackAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pbx := newSwitch(&testSwitch{lastReport: 900 * time.Millisecond}) // which costs no place
		got := runOn(t.Context(), pbx, lasting(950*time.Millisecond, Plan{Rate: 10, Concurrency: 5, Calls: 20}))
		// Each second, five arrivals are placed and five are skipped.
		if got.Completed != 20 || pbx.peak != 5 || *got.HeldBack != 15 || *got.OfferedRate != 10 || *got.AchievedRate > 6 {
			t.Errorf("peak %d, totals = %+v", pbx.peak, got)
		}
		for _, at := range pbx.placed {
			if at%(100*time.Millisecond) != 0 {
				t.Errorf("a call was placed off the schedule, at %v", at)
			}
		}
	})
}

func TestDurationsFillTheirRange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pbx := newSwitch(&testSwitch{})
		runOn(t.Context(), pbx, Plan{Rate: 100, Calls: 1000, Concurrency: 1000, Shortest: 10 * time.Second, Longest: 20 * time.Second})
		slices.Sort(pbx.durations)
		if lo, mid, hi := pbx.durations[0].Seconds(), pbx.durations[500].Seconds(), pbx.durations[999].Seconds(); lo < 10 || lo > 10.3 || mid < 14 || mid > 16 || hi < 19.7 || hi > 20 {
			t.Errorf("durations: min %v, median %v, max %v", lo, mid, hi)
		}
	})
}

func TestAudioSample(t *testing.T) {
	for name, c := range map[string]struct {
		pct            float64
		duration       time.Duration
		want, wantPeak int
	}{
		"one in a hundred": {1, 500 * time.Millisecond, 10, 1},
		"long calls":       {1, time.Minute, 2, 2},
		"every call":       {100, time.Millisecond, 1000, 1},
		"none":             {0, time.Second, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				pbx := newSwitch(&testSwitch{})
				runOn(t.Context(), pbx, lasting(c.duration, Plan{Rate: 100, Calls: 1000, ListenPct: c.pct, MaxListening: 2}))
				if pbx.listened != c.want || pbx.peakListening != c.wantPeak {
					t.Errorf("%d calls analysed, %d at once", pbx.listened, pbx.peakListening)
				}
			})
		})
	}
}

func TestInterruptHangsUpAtAPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const interrupt = 20*time.Second - time.Millisecond
		pbx := newSwitch(&testSwitch{ring: 100 * time.Millisecond})
		ctx, cancel := context.WithTimeout(t.Context(), interrupt)
		defer cancel()
		got := runOn(ctx, pbx, lasting(time.Hour, Plan{Rate: 50, For: time.Hour}))
		if got.Completed != 1000 || got.Attempted != 1000 || got.Stopped != Interrupted || !got.Pass {
			t.Errorf("totals = %+v", got)
		}
		for i, at := range pbx.hungUp {
			if want := interrupt + time.Duration(i)*hangUpWithin/1000; at != want {
				t.Fatalf("call %d was hung up at %v, want %v", i, at, want)
			}
		}
	})
}

func TestRingingCallsThatWeCancelAreNoFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 9500*time.Millisecond)
		defer cancel()
		pbx := newSwitch(&testSwitch{ring: 7700 * time.Millisecond})
		got := runOn(ctx, pbx, lasting(time.Hour, Plan{Rate: 1, Calls: 99}))
		if got.Attempted != 10 || got.Failed != 0 || got.Cancelled == 0 || got.Completed == 0 || !got.Pass {
			t.Errorf("totals = %+v", got)
		}
	})
}

func TestStalledOutputHoldsCallsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		test := &Test{
			Generator: &Local{Dialer: newSwitch(&testSwitch{})},
			Plan:      lasting(time.Millisecond, Plan{Rate: 10, Concurrency: 3, For: 5 * time.Second}),
			OnRecord:  func(*record.Call) { time.Sleep(time.Minute) },
		}
		if got, _ := test.Run(t.Context()); got.Attempted != int64(test.Plan.legs()) || got.Attempted+*got.HeldBack != 50 || *got.HeldBack == 0 {
			t.Errorf("totals = %+v", got)
		}
	})
}

func TestProbeVouchesForItself(t *testing.T) {
	for name, c := range map[string]struct {
		chokeAbove, busySeconds int
		reason                  string
	}{
		"healthy":          {},
		"a busy moment":    {busySeconds: 2},
		"a full CPU":       {busySeconds: 3, reason: "its CPU was full"},
		"sockets overflow": {chokeAbove: 5, reason: "its sockets overflowed"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				pbx := newSwitch(&testSwitch{chokeAbove: c.chokeAbove, drops: 7}) // drops of an earlier run
				cpu := func() time.Duration { return min(time.Since(pbx.start), time.Duration(c.busySeconds)*time.Second) }
				got, _ := (&Test{Generator: &Local{Dialer: pbx, CPU: cpu}, Plan: lasting(5*time.Second, Plan{Rate: 10, Calls: 10})}).Run(t.Context())
				if reasons := strings.Join(got.Generator.Reasons, ""); reasons != c.reason || (got.Result == summary.Overloaded) != (c.reason != "") {
					t.Errorf("result %s, reasons %q", got.Result, reasons)
				}
			})
		})
	}
}

func TestLateDiallingIsOverload(t *testing.T) {
	w := startWatch(new(testSwitch).Health, nil)
	for range 99 {
		w.noteDial(time.Millisecond)
	}
	w.noteDial(time.Second)
	if got := w.health(); got.Overloaded || *got.DialLateMaxMs != 1000 {
		t.Errorf("one late call in 100: %+v", got)
	}
	if w.noteDial(time.Second); !w.health().Overloaded {
		t.Error("two late calls in 101 went unnoticed")
	}
}

func TestProcessCPUAdvances(t *testing.T) {
	for before, start := ProcessCPU(), time.Now(); ProcessCPU() == before; {
		if time.Since(start) > 10*time.Second {
			t.Fatal("spinning takes no CPU time")
		}
	}
}

type instantDialer struct{ testSwitch }

func (*instantDialer) Start(_ context.Context, call Call) {
	call.OnRecord(&record.Call{Outcome: record.Completed})
}

// BenchmarkCall is what the pacer and its book-keeping add to a call.
func BenchmarkCall(b *testing.B) {
	var ended atomic.Int64
	plan := Plan{Rate: 1e9, Concurrency: b.N, Calls: int64(b.N)}
	if err := (&Local{Dialer: new(instantDialer)}).Run(b.Context(), plan, func(*record.Call) { ended.Add(1) }); err != nil || ended.Load() != plan.Calls {
		b.Fatal(ended.Load(), err)
	}
}
