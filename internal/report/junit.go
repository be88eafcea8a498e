package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// junit fails a pipeline exactly where the command's exit status would. A lone
// call and a load run have a case for each threshold; otherwise each call or
// stream is a case.
type junit struct {
	spool   *spool
	spooled tally
	// lone is the call, while it is the only Record.
	lone    *record.Call
	started time.Time
}

type tally struct {
	tests, failures, skipped int
	seconds                  float64
}

type testCase struct {
	XMLName xml.Name `xml:"testcase"`
	Class   string   `xml:"classname,attr"`
	Name    string   `xml:"name,attr"`
	Seconds string   `xml:"time,attr"`
	Failure *remark  `xml:"failure"`
	Skipped *remark  `xml:"skipped"`
	Output  string   `xml:"system-out,omitempty"`

	seconds float64
}

type remark struct {
	Type    string `xml:"type,attr,omitempty"`
	Message string `xml:"message,attr"`
	Detail  string `xml:",chardata"`
}

func (j *junit) call(c *record.Call) {
	j.add(c.Started, callCase(c, callName(c)+" "+c.CallID, judgeCall(c)))
	if j.spooled.tests == 1 {
		j.lone = c
	}
}

func (j *junit) stream(s *record.Stream) {
	j.add(s.Started, testCase{
		Class: "xrprobe.stream", Name: text(streamName(s) + " " + hexSSRC(s.SSRC)), seconds: s.DurationS,
		Failure: failure(judgeChecks(s.Pass, s.Checks)), Output: notes(s.Findings, figures("measured", &s.Quality)),
	})
}

func (j *junit) add(started time.Time, c testCase) {
	if j.started.IsZero() || started.Before(j.started) {
		j.started = started
	}
	j.lone = nil
	j.spooled.count(c)
	_ = c.write(j.spool) // the spool remembers an error
}

func (t *tally) count(c testCase) {
	t.tests++
	t.seconds += c.seconds
	if c.Failure != nil {
		t.failures++
	}
	if c.Skipped != nil {
		t.skipped++
	}
}

func (c testCase) write(w io.Writer) error {
	c.Seconds = fmt.Sprintf("%.3f", c.seconds)
	element, err := xml.Marshal(c)
	if err == nil {
		_, err = fmt.Fprintf(w, "    %s\n", element)
	}
	return err
}

func (j *junit) write(w io.Writer, run *summary.Totals) error {
	var cases []testCase
	switch {
	case run != nil:
		cases = runCases(run)
	case j.lone != nil:
		cases = thresholdCases(j.lone)
	case j.spooled.tests == 0:
		// An empty suite would pass for a good one.
		cases = []testCase{{Class: "xrprobe", Name: "something was measured", Failure: &remark{Message: "there is no call and no stream"}}}
	default:
		return j.suite(w, j.spooled, j.spool.copyTo)
	}
	var total tally
	for _, c := range cases {
		total.count(c)
	}
	return j.suite(w, total, func(w io.Writer) error {
		for _, c := range cases {
			if err := c.write(w); err != nil {
				return err
			}
		}
		return nil
	})
}

func (j *junit) suite(w io.Writer, t tally, cases func(io.Writer) error) error {
	counts := fmt.Sprintf(`name="xrprobe" tests="%d" failures="%d" errors="0" skipped="%d" time="%.3f"`, t.tests, t.failures, t.skipped, t.seconds)
	timestamp := ""
	if !j.started.IsZero() {
		timestamp = j.started.UTC().Format(` timestamp="2006-01-02T15:04:05"`)
	}
	fmt.Fprintf(w, "%s<testsuites %s>\n  <testsuite %s%s>\n", xml.Header, counts, counts, timestamp)
	if err := cases(w); err != nil {
		return err
	}
	_, err := io.WriteString(w, "  </testsuite>\n</testsuites>\n")
	return err
}

func callCase(c *record.Call, name string, j judgement) testCase {
	if j.result == cancelled {
		return testCase{Class: "xrprobe.call", Name: text(name), Skipped: &remark{Message: j.reasons[0]}}
	}
	return testCase{
		Class: "xrprobe.call", Name: text(name), seconds: c.DurationS, Failure: failure(j),
		Output: notes(c.Findings, "Call-ID "+text(c.CallID), figures("inbound", &c.Inbound), figures("outbound", &c.Outbound)),
	}
}

// thresholdCases leaves the Call-ID out of the names, so that a pipeline can follow them from run to run.
func thresholdCases(c *record.Call) []testCase {
	var cases []testCase
	j := judgeCall(c)
	for _, check := range c.Checks {
		cases = append(cases, checkCase("xrprobe.call", callName(c)+" "+check.Name+" "+check.Figure, check, explain(check)))
		if missed(check) && j.result == summary.Missed {
			j = judgement{result: summary.Passed} // the threshold's own case says it
		}
	}
	return append([]testCase{callCase(c, callName(c)+" call", j)}, cases...)
}

func runCases(t *summary.Totals) []testCase {
	const class = "xrprobe.load"
	whole := testCase{
		Class: class, Name: "run", seconds: t.DurationS, Failure: failure(judgeRun(t)),
		Output: fmt.Sprintf("%d calls attempted, %d completed, %d failed, at most %d at once", t.Attempted, t.Completed, t.Failed, t.PeakConcurrent),
	}
	if t.Capacity != nil {
		whole.Name, whole.Output = "capacity", text(strings.Join(t.Reasons(), "; "))
		return []testCase{whole}
	}
	cases := []testCase{whole}
	for _, check := range t.Checks {
		cases = append(cases, checkCase(class, check.Name, check, t.Explain(check)))
	}
	return cases
}

func checkCase(class, name string, check record.Check, words string) testCase {
	c, words := testCase{Class: class, Name: text(name)}, text(words)
	switch {
	case check.Pass == nil:
		c.Skipped = &remark{Message: words}
	case *check.Pass:
		c.Output = words
	default:
		c.Failure = &remark{Type: string(summary.Missed), Message: words, Detail: words}
	}
	return c
}

func failure(j judgement) *remark {
	if j.result == summary.Passed {
		return nil
	}
	words := text(strings.Join(j.reasons, "; "))
	return &remark{Type: text(string(j.result)), Message: words, Detail: words}
}

func figures(direction string, q *record.Quality) string {
	return fmt.Sprintf("%s: MOS-CQ %s, loss %s, discards %s, jitter %s, RTT %s",
		direction, mos(q.MOSCQ), percent(q.LossPct), percent(q.DiscardPct), millis(q.JitterMs), millis(q.RTTMs))
}

func notes(findings []record.Finding, lines ...string) string {
	for _, f := range findings {
		lines = append(lines, text(f.Code+": "+f.Message))
	}
	return strings.Join(lines, "\n")
}
