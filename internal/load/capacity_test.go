package load

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/summary"
)

func searchOn(pbx *testSwitch, ceiling int) *Test {
	return &Test{
		Generator: &Local{Dialer: newSwitch(pbx)},
		Plan:      Plan{Rate: 50, Shortest: 10 * time.Second, Longest: 10 * time.Second},
		Limits:    summary.Limits{MaxFailedPct: 1, MaxMissedPct: 5, MaxSetupMs: new(1000.0)},
		Search:    &Search{Start: 10, Ceiling: ceiling},
	}
}

func TestFindCapacity(t *testing.T) {
	for name, c := range map[string]struct {
		pbx     *testSwitch
		ceiling int
		lo, hi  int
		gaveWay string
		words   string
		result  summary.Result
	}{
		"it refuses":             {&testSwitch{refuseAbove: 333}, 0, 327, 333, "max-failed", "most with 503 Full", summary.Passed},
		"below the first step":   {&testSwitch{refuseAbove: 3}, 0, 3, 3, "max-failed", "at 4, 1 of 4 calls failed", summary.Passed},
		"audio suffers":          {&testSwitch{garbleAbove: 150, refuseAbove: 160}, 0, 147, 150, "min-mos", "missed --min-mos", summary.Passed},
		"set-up slows":           {&testSwitch{slowAbove: 95}, 0, 98, 100, "max-setup", "at percentile 95", summary.Passed},
		"nothing gives way":      {&testSwitch{}, 55, 55, 55, "", "may take more", summary.Passed},
		"the probe chokes":       {&testSwitch{chokeAbove: 70}, 0, 70, 70, "probe", "its sockets overflowed", summary.Overloaded},
		"the probe lacks ports":  {&testSwitch{ports: 30}, 0, 30, 30, "probe", "31 calls need more ports", summary.Overloaded},
		"choking only far above": {&testSwitch{garbleAbove: 50, chokeAbove: 70}, 0, 50, 50, "min-mos", "at 51", summary.Passed},
		"it hangs up at once":    {&testSwitch{hangsUpAfter: 90 * time.Millisecond}, 0, 5, 5, "concurrency", "hangs up early", summary.Passed},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				totals, _ := searchOn(c.pbx, c.ceiling).Run(t.Context())
				got := totals.Capacity
				if got.Calls < c.lo || got.Calls > c.hi || got.GaveWay != c.gaveWay || !strings.Contains(got.Message, c.words) || totals.Result != c.result {
					t.Errorf("%s: %d calls, %q gave way: %s", totals.Result, got.Calls, got.GaveWay, got.Message)
				}
				if len(got.Steps) > 13 {
					t.Errorf("it took %d steps", len(got.Steps))
				}
			})
		})
	}
}

func TestInterruptedSearchKeepsWholeStepsOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second) // in the third step
		defer cancel()
		totals, _ := searchOn(&testSwitch{}, 0).Run(ctx)
		if got := totals.Capacity; got.Calls != 20 || len(got.Steps) != 2 || !strings.Contains(got.Message, "cut short") || totals.Attempted != 70 {
			t.Errorf("%d calls attempted, capacity %+v", totals.Attempted, got)
		}
	})
}
