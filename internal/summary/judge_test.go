package summary

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

func TestVerdict(t *testing.T) {
	late := completed(0, 1, 4.4)
	late.Probe.Overloaded, late.Pass = true, false
	slow := completed(0, 1, 4.4)
	slow.SIP.AnswerMs = new(900.0)
	busy, poor := rejected(0, 503, "Full\x1b[2J"), completed(0, 1, 2)
	for name, c := range map[string]struct {
		odd   *record.Call // among 100 calls
		times int
		run   Run
		want  Result
		words string
	}{
		"all good":                 {want: Passed, words: "PASS"},
		"one refused":              {busy, 1, Run{}, Failed, "1 of 100 calls failed"},
		"refusals at the limit":    {busy, 2, Run{Limits: Limits{MaxFailedPct: 2}}, Passed, "503 Full"},
		"one unreachable":          {&record.Call{Outcome: record.Error, Failure: "no route"}, 1, Run{}, Failed, "most with an error such as"},
		"one poor":                 {poor, 1, Run{}, Missed, "1 of 100 completed calls missed --min-mos"},
		"poor below p5":            {poor, 5, Run{Limits: Limits{MaxMissedPct: 5}}, Passed, "min"},
		"poor above p5":            {poor, 6, Run{Limits: Limits{MaxMissedPct: 5}}, Missed, "6%, 5% may"},
		"slow set-up":              {slow, 6, Run{Limits: Limits{MaxMissedPct: 5, MaxSetupMs: new(500.0)}}, Missed, "at percentile 95"},
		"a rare slow set-up":       {slow, 5, Run{Limits: Limits{MaxMissedPct: 5, MaxSetupMs: new(500.0)}}, Passed, "900 ms"},
		"one call overloaded":      {late, 1, Run{}, Passed, "PASS"},
		"several overloaded":       {late, 2, Run{}, Overloaded, "during 2 of 100 calls"},
		"failures while we choked": {busy, 9, Run{Generator: Generator{Overloaded: true, Reasons: []string{"its CPU was full"}}}, Overloaded, "its CPU was full"},
		"an agent lost":            {run: Run{Incomplete: true, Agents: []Agent{{Name: "b", Lost: true, Unaccounted: 7}}}, want: Failed, words: "agent b was lost, with 7 calls"},
		"Records missing":          {run: Run{Unaccounted: 3}, want: Failed, words: "Records of 3 of 103 calls are missing"},
		"capacity found":           {busy, 30, Run{Capacity: &Capacity{Calls: 40, Trusted: true}}, Passed, "capacity is 40 calls"},
		"capacity of the probe":    {run: Run{Capacity: &Capacity{Calls: 40, GaveWay: GaveWayProbe}}, want: Overloaded, words: "NOT TO BE TRUSTED"},
		"no capacity":              {run: Run{Capacity: &Capacity{GaveWay: "min-mos", Trusted: true}}, want: Missed, words: "no step held"},
	} {
		t.Run(name, func(t *testing.T) {
			s := new(Summary)
			for i := range 100 {
				if i < c.times {
					s.Add(c.odd)
				} else {
					s.Add(completed(float64(i), 1, 4.4))
				}
			}
			s.AddRun(c.run)
			got := s.Totals()
			var text strings.Builder
			if err := Print(&text, &got); err != nil {
				t.Fatal(err)
			}
			if got.Result != c.want || got.Pass != (c.want == Passed) || !strings.Contains(text.String(), c.words) || strings.Contains(text.String(), "\x1b") {
				t.Errorf("result %s, want %s with %q:\n%s", got.Result, c.want, c.words, &text)
			}
		})
	}
}

func TestCallsWithoutAFigureDoNotMeetItsThreshold(t *testing.T) {
	withRTT := func(ms *float64) *record.Call {
		c := completed(0, 1, 4.4)
		c.Inbound.RTTMs = ms
		verdict.Judge(c, verdict.Thresholds{MaxRTT: new(100 * time.Millisecond)})
		return c
	}
	s := fold(slices.Repeat([]*record.Call{withRTT(nil)}, 98)...)
	s.AddRun(Run{Limits: Limits{MaxMissedPct: 5}})
	got := s.Totals()
	if c := got.Checks[1]; c.Name != "max-rtt" || c.Value != nil || c.Pass != nil || !slices.Equal(got.Reasons(), []string{"--max-rtt could not be judged: no call gave its figure"}) {
		t.Errorf("totals = %s", line(t, got))
	}
	s.Merge(fold(withRTT(new(20.0)), withRTT(new(300.0))))
	got = s.Totals()
	if want := "1 of 100 completed calls missed --max-rtt (50% of those with that figure, 5% may)"; got.Result != Missed || !slices.Equal(got.Reasons(), []string{want}) {
		t.Errorf("%s: %q", got.Result, got.Reasons())
	}
}

func TestNoCallsDoNotPass(t *testing.T) {
	if got := new(Summary).Totals(); got.Pass || got.AchievedRate != nil || got.Started != nil {
		t.Errorf("totals = %s", line(t, got))
	}
}

func TestTheProbesOwnFaultIsNotBlamedOnTheTarget(t *testing.T) {
	late := func(c *record.Call) *record.Call {
		c.Probe.Overloaded = true
		return c
	}
	poor := func() *record.Call { return completed(0, 1, 2) }
	for name, c := range map[string]struct {
		odd    []*record.Call // among 1,000 good calls
		limits Limits
		want   Result
	}{
		"only a late call is poor":     {[]*record.Call{late(poor())}, Limits{}, Overloaded},
		"only a late call failed":      {[]*record.Call{late(&record.Call{Outcome: record.NoMedia})}, Limits{}, Overloaded},
		"another is poor too":          {[]*record.Call{late(poor()), poor()}, Limits{}, Missed},
		"another was refused":          {[]*record.Call{late(poor()), rejected(0, 503, "Full")}, Limits{}, Failed},
		"a late call tips the balance": {[]*record.Call{late(poor()), poor()}, Limits{MaxMissedPct: 0.1}, Overloaded},
		"a late call is allowed for":   {[]*record.Call{late(poor())}, Limits{MaxMissedPct: 0.1}, Passed},
	} {
		t.Run(name, func(t *testing.T) {
			s := new(Summary)
			for i := range 1000 {
				s.Add(completed(float64(i), 1, 4.4))
			}
			s.Merge(fold(c.odd...))
			s.AddRun(Run{Limits: c.limits})
			if got := s.Totals(); got.Result != c.want {
				t.Errorf("%s, want %s: %q", got.Result, c.want, got.Reasons())
			}
		})
	}
}

func TestOneFailureInAMillionIsNotRoundedAway(t *testing.T) {
	s := Summary{completed: 999_999}
	s.all.failed = 1
	if check := s.share(CheckFailed, "", 0); *check.Pass {
		t.Error("the check passed")
	}
}

func TestTwoRunsJoin(t *testing.T) {
	s := fold(completed(0, 1, 4.4))
	s.AddRun(Run{OfferedRate: new(5.0), Limits: Limits{MaxFailedPct: 5}, Generator: Generator{SendLateP99Ms: new(9.0)}})
	s.AddRun(Run{OfferedRate: new(7.0), Limits: Limits{MaxFailedPct: 1}, Generator: Generator{Overloaded: true, SendLateP99Ms: new(1.0)}})
	if got := s.Totals(); got.OfferedRate != nil || got.Limits.MaxFailedPct != 1 || *got.Generator.SendLateP99Ms != 9 || got.Result != Overloaded {
		t.Errorf("totals = %s", line(t, got))
	}
}
