package report

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

const unknown = screen.Unknown

// maxText is far above any message of ours, and keeps a peer from bloating a page.
const maxText = 600

// text makes a peer's words printable and bounded. Each format does its own escaping.
func text(s string) string {
	if len(s) > maxText {
		s = strings.ToValidUTF8(s[:maxText], "") + "…"
	}
	return screen.Text(s)
}

// Figures read here as they do on the screen.
var figure, mos, percent, millis = screen.Figure, screen.MOS, screen.Percent, screen.Millis

func count[N int | int64](n N) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

func countOf(n *int64) string {
	if n == nil {
		return unknown
	}
	return count(*n)
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return count(n) + " " + noun + "s"
}

func seconds(s float64) string {
	if s < 120 {
		return figure(&s, 1, " s")
	}
	return time.Duration(s * float64(time.Second)).Round(time.Second).String()
}

func clock(t time.Time) string {
	if t.IsZero() {
		return unknown
	}
	return t.UTC().Format("2006-01-02 15:04:05 UTC")
}

func hexSSRC(ssrc uint32) string { return fmt.Sprintf("0x%08X", ssrc) }

func toFloat[N int | int64](n *N) *float64 {
	if n == nil {
		return nil
	}
	return new(float64(*n))
}

func orEmpty[T ~string](s *T) string {
	if s == nil {
		return ""
	}
	return string(*s)
}

func missed(c record.Check) bool { return c.Pass != nil && !*c.Pass }

func explain(c record.Check) string {
	if words := screen.Missed([]record.Check{c}); words != "" {
		return words
	}
	if c.Value == nil {
		return fmt.Sprintf("%s is not known, and --%s is %g", c.Figure, c.Name, c.Limit)
	}
	return fmt.Sprintf("%s is %g, and --%s is %g", c.Figure, *c.Value, c.Name, c.Limit)
}

const overloadedWords = "the probe itself was overloaded, so the figures are not to be trusted"

// judgement is a verdict, with the reasons for any but a pass.
type judgement struct {
	result  summary.Result
	reasons []string
}

// cancelled is the result of a call that we gave up, which neither passed nor failed.
const cancelled summary.Result = "cancelled"

// judgeCall follows the exit status of `call`.
func judgeCall(c *record.Call) judgement {
	j := judgeChecks(c.Pass, c.Checks)
	switch status := verdict.StatusOf(c); {
	case c.Cancelled:
		return judgement{cancelled, []string{"xrprobe was stopped before the answer"}}
	case c.Outcome != record.Completed:
		return judgement{summary.Failed, []string{cmp.Or(c.Failure, "the call ended as "+string(c.Outcome))}}
	case status == verdict.Failed:
		return judgement{summary.Failed, []string{"our audio did not reach the peer"}}
	case status == verdict.Overloaded:
		return judgement{summary.Overloaded, []string{overloadedWords}}
	}
	return j
}

func judgeChecks(pass bool, checks []record.Check) judgement {
	if pass {
		return judgement{result: summary.Passed}
	}
	j := judgement{result: summary.Missed}
	for _, c := range checks {
		if missed(c) {
			j.reasons = append(j.reasons, explain(c))
		}
	}
	if j.reasons == nil {
		j.reasons = []string{"it did not pass: see its findings"}
	}
	return j
}

func judgeRun(t *summary.Totals) judgement { return judgement{t.Result, t.Reasons()} }

func callName(c *record.Call) string { return cmp.Or(c.Target, c.Remote, "call") }

func streamName(s *record.Stream) string { return s.From + " → " + s.To }
