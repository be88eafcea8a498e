package screen

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

// Call prints the final screen of a call that has been judged.
func Call(w io.Writer, c record.Call) error {
	_, err := io.WriteString(w, strings.Join(StyleOf(w).call(&c), "\n")+"\n")
	return err
}

func (s Style) call(c *record.Call) []string {
	sections := [][]string{s.heading(c)}
	if heard(c.Inbound) || heard(c.Outbound) {
		sections = append(sections, s.table(c, false), s.timelines(c))
	}
	sections = append(sections, details(c), s.verdict(c), s.Findings(c.Findings))

	var lines []string
	for _, section := range sections {
		if len(lines) > 0 && len(section) > 0 {
			lines = append(lines, "")
		}
		lines = append(lines, section...)
	}
	return lines
}

func heard(q record.Quality) bool { return q.Source != record.None && q.Source != "" }

// Live returns the lines that show a running call, for a Block.
func (s Style) Live(c record.Call) []string {
	facts := list(" · ", seconds(c.DurationS), codec(&c))
	first := s.Bold(clip(title(&c), screenColumns-columnsOf(facts)-2)) + "  " + facts
	return slices.Concat([]string{first, ""}, s.table(&c, true))
}

// Line sums a call that has been judged up in one line, without a line break.
func Line(c record.Call) string {
	line := list("  ", c.Started.Local().Format("15:04:05"), verdictWord(&c), clip(Text(c.Remote), 60))
	if heard(c.Inbound) || heard(c.Outbound) {
		line = list("  ", line, seconds(c.DurationS), brief("in", c.Inbound), brief("out", c.Outbound))
	}
	codes := make([]string, len(c.Findings))
	for i, f := range c.Findings {
		codes[i] = Text(f.Code)
	}
	return list("  ", line, failure(&c), around("[", strings.Join(codes, " "), "]"))
}

func brief(name string, q record.Quality) string {
	if !heard(q) {
		return name + " " + Unknown
	}
	return name + " MOS " + MOS(cmp.Or(q.MOSCQ, q.MOSLQ)) + " loss " + Percent(q.LossPct)
}

func title(c *record.Call) string {
	if c.Role == record.Callee {
		return "Call from " + Text(c.Remote)
	}
	return "Call to " + Text(c.Remote)
}

func (s Style) heading(c *record.Call) []string {
	var status, duration string
	if c.SIP.Status != nil {
		status = list(" ", strconv.Itoa(*c.SIP.Status), clip(Text(c.SIP.Reason), 40), around("after ", Millis(c.SIP.AnswerMs), ""))
	}
	if c.DurationS > 0 {
		duration = seconds(c.DurationS)
	}
	lines := []string{s.Bold(clip(title(c), screenColumns))}
	if facts := list(" · ", status, duration, codec(c), Text(strings.ToUpper(c.SIP.Transport)), clip(Text(c.SIP.PeerAgent), 40)); facts != "" {
		lines = append(lines, Wrap("", facts)...)
	}
	if c.CallID != "" {
		lines = append(lines, s.Dim(clip("Call-ID "+Text(c.CallID), screenColumns)))
	}
	return lines
}

func codec(c *record.Call) string {
	if c.Codec == nil {
		return ""
	}
	name := clip(Text(*c.Codec), 20)
	if c.Media != nil && c.Media.PtimeMs > 0 {
		return fmt.Sprintf("%s %d ms", name, c.Media.PtimeMs)
	}
	return name
}

func verdictWord(c *record.Call) string {
	switch verdict.StatusOf(c) {
	case verdict.Passed:
		return "PASS"
	case verdict.Overloaded:
		return "UNSURE"
	}
	return "FAIL"
}

// failure says why a call did not complete.
func failure(c *record.Call) string {
	if c.Outcome == record.Completed {
		return ""
	}
	return Text(cmp.Or(c.Failure, string(c.Outcome)))
}

func (s Style) verdict(c *record.Call) []string {
	word := verdictWord(c)
	switch verdict.StatusOf(c) {
	case verdict.Failed:
		return Wrap(s.Bad(word)+"  ", cmp.Or(failure(c), "our audio did not reach the peer"))
	case verdict.Overloaded:
		return Wrap(s.Warn(word)+"  ", "the probe itself was overloaded")
	case verdict.Missed:
		return Wrap(s.Bad(word)+"  ", Missed(c.Checks))
	}
	return Wrap(s.Good(word)+"  ", met(c.Checks))
}

// Missed says which checks failed, and with what figures.
func Missed(checks []record.Check) string {
	var missed []string
	for _, c := range checks {
		if c.Pass == nil || *c.Pass || c.Value == nil {
			continue
		}
		relation := "above"
		if *c.Value < c.Limit {
			relation = "below"
		}
		missed = append(missed, Text(fmt.Sprintf("%s is %g, %s --%s %g", c.Figure, *c.Value, relation, c.Name, c.Limit)))
	}
	return strings.Join(missed, "; ")
}

// met names the thresholds that held, and the directions that none covered.
func met(checks []record.Check) string {
	var held []string
	outbound := false
	for _, c := range checks {
		if c.Pass == nil {
			continue
		}
		outbound = outbound || strings.HasPrefix(c.Figure, "outbound.")
		if threshold := Text(fmt.Sprintf("--%s %g", c.Name, c.Limit)); !slices.Contains(held, threshold) {
			held = append(held, threshold)
		}
	}
	switch {
	case len(held) == 0:
		return "the call completed, but there was no figure to check"
	case !outbound:
		return "meets " + strings.Join(held, ", ") + " inbound; outbound is unknown"
	}
	return "meets " + strings.Join(held, ", ")
}

// Findings returns findings as a wrapped list.
func (s Style) Findings(findings []record.Finding) (lines []string) {
	for _, f := range findings {
		lines = append(lines, Wrap(" "+s.Warn("!")+" ", Text(f.Message+" ["+f.Code+"]"))...)
	}
	return lines
}
