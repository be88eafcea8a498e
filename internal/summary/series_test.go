package summary

import (
	"cmp"
	"slices"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
)

// sweep finds the peak the plain way, with memory for every call.
func sweep(calls []*record.Call) (peak int) {
	var events [][2]int64
	for _, c := range calls {
		if c.DurationS > 0 {
			answer := c.Started.UnixMicro() + 20_000
			events = append(events, [2]int64{answer, 1}, [2]int64{answer + int64(c.DurationS*1e6), -1})
		}
	}
	slices.SortFunc(events, func(a, b [2]int64) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	level := 0
	for _, e := range events {
		level += int(e[1])
		peak = max(peak, level)
	}
	return peak
}

func TestPeakConcurrent(t *testing.T) {
	const week = 7 * 24 * 3600
	for name, c := range map[string]struct {
		calls []*record.Call
		slack int
	}{
		"one after another":            {[]*record.Call{completed(0, 1, 4), completed(1, 1, 4)}, 0},
		"overlapping by a millisecond": {[]*record.Call{completed(0, 1.001, 4), completed(1, 1, 4)}, 0},
		"short runs a week apart":      {[]*record.Call{completed(0, 1, 4), completed(week, 0.1, 4), completed(week+0.05, 1, 4)}, 0},
		"none answered":                {[]*record.Call{rejected(0, 503, "")}, 0},
		"ten thousand calls":           {traffic(10_000), 0},
		"too many to keep":             {traffic(40_000), 2},
	} {
		t.Run(name, func(t *testing.T) {
			if got, want := fold(c.calls...).Totals().PeakConcurrent, sweep(c.calls); got > want || got < want-c.slack {
				t.Errorf("peak = %d, want %d", got, want)
			}
		})
	}
}

func TestSeriesFollowsTheRun(t *testing.T) {
	got := fold(completed(0, 4.5, 4), completed(1, 0.5, 2), rejected(3, 503, ""), completed(7, 0.5, 4)).Totals().Series
	var concurrent, attempted, failed []int64
	for _, p := range got.Points {
		concurrent, attempted, failed = append(concurrent, int64(p.Concurrent)), append(attempted, p.Attempted), append(failed, p.Failed)
	}
	if !slices.Equal(concurrent, []int64{1, 2, 1, 1, 1, 0, 0, 1}) || !slices.Equal(attempted, []int64{1, 1, 0, 1, 0, 0, 0, 1}) || failed[3] != 1 {
		t.Errorf("concurrent %v, attempted %v, failed %v", concurrent, attempted, failed)
	}
	if !got.Started.Equal(epoch) || *got.Points[1].MOSP50 != 2 || *got.Points[2].MOSP50 != 4 || got.Points[0].MOSP50 != nil {
		t.Errorf("series = %+v", got)
	}
}

func TestQualityAgainstConcurrency(t *testing.T) {
	var calls []*record.Call
	for i := range 10 {
		calls = append(calls, completed(float64(i)/100, 10, 4.4))
	}
	for i := range 100 {
		calls = append(calls, completed(20+float64(i)/200, 10, 2.5))
	}
	bands := fold(calls...).Totals().ByConcurrency
	if len(bands) != 2 || bands[0].To != 10 || *bands[0].MOSP5 != 4.4 || bands[1].From != 100 || *bands[1].MOSP50 != 2.5 {
		t.Errorf("bands = %+v", bands)
	}
}
