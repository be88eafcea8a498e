package report

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func TestMerge(t *testing.T) {
	good, busy := record.Line{Call: new(recordtest.Call())}, record.Line{Call: new(recordtest.Rejected(486, "Busy"))}
	run := func(maxFailedPct float64) record.Line {
		var s summary.Summary
		s.Add(good.Call)
		s.Add(busy.Call)
		s.AddRun(summary.Run{Limits: summary.Limits{MaxFailedPct: maxFailedPct}})
		line, _ := json.Marshal(s.Totals())
		return record.Line{Summary: line}
	}
	search := record.Line{Summary: []byte(`{"attempted":1,"result":"passed","capacity":{"calls":1,"trusted":true}}`)}
	for _, c := range []struct {
		name  string
		lines []record.Line
		want  string
	}{
		{"calls alone must all pass", []record.Line{good, busy}, "2 failed 0"},
		{"a run keeps its limits", []record.Line{good, busy, run(50)}, "2 passed 0"},
		{"a summary saved twice counts once", []record.Line{run(50), good, busy, run(50)}, "2 passed 0"},
		{"a summary alone stands for its run", []record.Line{run(50)}, "2 passed 0"},
		{"a run with calls missing does not pass", []record.Line{good, run(50)}, "1 failed 1"},
		{"a search is judged by what it found", []record.Line{busy, search}, "1 passed 0"},
		{"a search does not pass calls from elsewhere", []record.Line{good, search, busy}, "2 failed 0"},
		{"summaries alone do not merge", []record.Line{run(50), run(60)}, "summary lines cannot be merged"},
		{"a summary that was trimmed", []record.Line{{Summary: []byte(`{"attempted":2}`)}}, `the summary line has no "result"`},
		{"nothing", nil, "there are no Records"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var m Merge
			for _, line := range c.lines {
				check(t, m.Add(line))
			}
			totals, err := m.Totals()
			got := fmt.Sprint(totals.Attempted, " ", totals.Result, " ", totals.Unaccounted)
			if err != nil {
				got = err.Error()
			}
			if !strings.HasPrefix(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
