package report

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// junitCases returns each case as a line, once the suite's counts are found to match.
func junitCases(t testing.TB, feed func(*Files)) (lines []string) {
	t.Helper()
	var doc struct {
		Suite struct {
			Tests    int        `xml:"tests,attr"`
			Failures int        `xml:"failures,attr"`
			Skipped  int        `xml:"skipped,attr"`
			Cases    []testCase `xml:"testcase"`
		} `xml:"testsuite"`
	}
	check(t, xml.Unmarshal([]byte(render(t, Paths{JUnit: "-"}, feed)), &doc))
	suite := &doc.Suite
	for _, c := range suite.Cases {
		line := strings.TrimPrefix(c.Name, "sip:echo@pbx.example.com ")
		if suite.Tests--; c.Failure != nil {
			line += " FAILS " + c.Failure.Type + ": " + c.Failure.Message
			suite.Failures--
		} else if c.Skipped != nil {
			line += " SKIPPED"
			suite.Skipped--
		}
		lines = append(lines, line)
	}
	if suite.Tests != 0 || suite.Failures != 0 || suite.Skipped != 0 {
		t.Errorf("the counts are off by %d, %d and %d", suite.Tests, suite.Failures, suite.Skipped)
	}
	return lines
}

func changed(change func(*record.Call)) record.Call {
	c := recordtest.Call()
	change(&c)
	return c
}

func TestJUnit(t *testing.T) {
	good, busy := recordtest.Call(), recordtest.Rejected(486, "Busy")
	const in, out = "min-mos inbound.mos_cq", "min-mos outbound.mos_cq"
	for _, c := range []struct {
		name string
		feed func(*Files)
		want []string
	}{
		{"a lone call has a case for each threshold", calls(recordtest.Poor(3)),
			[]string{"call", in + " FAILS missed: inbound.mos_cq is 3, below --min-mos 3.6", out}},
		{"an unknown figure is skipped, not passed", calls(changed(func(c *record.Call) { c.Checks[1].Value, c.Checks[1].Pass = nil, nil })),
			[]string{"call", in, out + " SKIPPED"}},
		{"a refused call fails", calls(busy), []string{"call FAILS failed: the peer refused: Busy"}},
		{"one-way audio fails", calls(changed(func(c *record.Call) { c.Pass, c.Media.PeerDeaf = false, true })),
			[]string{"call FAILS failed: our audio did not reach the peer", in, out}},
		{"an overloaded probe fails", calls(changed(func(c *record.Call) { c.Pass, c.Probe.Overloaded = false, true })),
			[]string{"call FAILS overloaded: " + overloadedWords, in, out}},
		{"a failure without a reason still fails", calls(changed(func(c *record.Call) { c.Pass = false })),
			[]string{"call FAILS missed: it did not pass: see its findings", in, out}},
		{"several Records are a case each", func(f *Files) { calls(good, busy)(f); f.Stream(recordtest.Stream()) },
			[]string{good.CallID, busy.CallID + " FAILS failed: the peer refused: Busy", "192.0.2.9:30000 → 192.0.2.1:20000 0xCAFEF00D"}},
		{"a call that we gave up is no failure", calls(good, changed(func(c *record.Call) { c.Outcome, c.Cancelled, c.Pass = record.Error, true, false })),
			[]string{good.CallID, good.CallID + " SKIPPED"}},
		{"a run passes with the failures that it allows", loadRun(summary.Run{Limits: summary.Limits{MaxFailedPct: 50}}, good, busy),
			[]string{"run", "max-failed", "min-mos"}},
		{"a run that lost an agent fails", loadRun(summary.Run{Unaccounted: 2}, good),
			[]string{"run FAILS failed: the Records of 2 of 3 calls are missing", "max-failed", "min-mos"}},
		{"a search passes in spite of the calls that it broke", loadRun(summary.Run{Capacity: &summary.Capacity{Calls: 1, Trusted: true}}, good, busy),
			[]string{"capacity"}},
		{"nothing is no pass", calls(), []string{"something was measured FAILS : there is no call and no stream"}},
		{"a peer's markup stays text", calls(good, recordtest.Saying("]]></testcase>\x00\xff")),
			[]string{good.CallID, `]]></testcase>\x00\xff ]]></testcase>\x00\xff FAILS missed: inbound.mos_cq is 2.5, below --min-mos 3.6`}},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := junitCases(t, c.feed); !slices.Equal(got, c.want) {
				t.Errorf("got\n%q, want\n%q", got, c.want)
			}
		})
	}
}
