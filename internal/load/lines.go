package load

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// maxAgentLines keeps the live view of a large fleet on one screen.
const maxAgentLines = 8

// lines is the live view.
func (p progress) lines(style screen.Style, plan Plan, rate float64) []string {
	row := func(label, format string, args ...any) string {
		return style.Dim(fmt.Sprintf("%-10s", label)) + fmt.Sprintf(format, args...)
	}
	lines := []string{
		style.Bold(p.clock()) + "  " + p.stage(plan),
		row("Calls", "%d up, %d setting up, %d ended", p.Up, p.Active-p.Up, p.ended.Attempted),
		row("Rate", "%.1f/s now, %.4g/s asked for", rate, plan.Rate),
	}
	if p.HeldBack > 0 {
		lines[2] += style.Warn(fmt.Sprintf("; --concurrency held back %d", p.HeldBack))
	}
	failures := "none"
	if p.ended.Failed > 0 {
		failures = style.Bad(p.failureList())
	}
	health := style.Good("ok")
	if p.Health.Overloaded {
		health = style.Bad("OVERLOADED")
	}
	lines = append(lines,
		row("Failed", "%s", failures),
		style.Dim(fmt.Sprintf("%10s"+figuresFormat, "", "set-up p50", "p95", "MOS p50", "p5", "loss", "")),
		row("Ended", "%s", figures(p.ended, "")),
		row("Up now", "%s", figures(p.sampled(), fmt.Sprintf("%d sampled", len(p.Samples)))),
		row("Probe", "%s: %s", health, p.Health.Figures()),
	)
	agents := slices.Clone(p.Agents)
	slices.SortStableFunc(agents, func(a, b summary.Agent) int { return strings.Compare(b.State(), a.State()) }) // trouble first
	for _, a := range agents[:min(len(agents), maxAgentLines)] {
		lines = append(lines, row("Agent", "%-20s %d ended  %s", screen.Text(a.Name), a.Attempted, style.Bad(a.State())))
	}
	if more := len(agents) - maxAgentLines; more > 0 {
		lines = append(lines, row("", "and %d more", more))
	}
	return lines
}

// plain is the live view in one line, for a log.
func (p progress) plain(rate float64) string {
	parts := []string{fmt.Sprintf("%s placed %d (%.1f/s), up %d, ended %d, failed %d", p.clock(), p.Placed, rate, p.Up, p.ended.Attempted, p.ended.Failed)}
	if p.ended.Failed > 0 {
		parts[0] += " (" + p.failureList() + ")"
	}
	if p.HeldBack > 0 {
		parts[0] += fmt.Sprintf(", held back %d", p.HeldBack)
	}
	if p.ended.SetupP95Ms != nil {
		parts = append(parts, "set-up p95 "+screen.Millis(p.ended.SetupP95Ms), quality(p.ended))
	} else if len(p.Samples) > 0 {
		parts = append(parts, "so far "+quality(p.sampled()))
	}
	if p.Health.Overloaded {
		parts = append(parts, "probe overloaded: "+screen.Text(strings.Join(p.Health.Reasons, ", ")))
	} else {
		parts = append(parts, "probe ok")
	}
	for _, a := range p.Agents {
		if state := a.State(); state != "" {
			parts = append(parts, "agent "+screen.Text(a.Name)+" "+state)
		}
	}
	if p.stopping {
		parts = append(parts, "hanging up")
	} else if p.level > 0 {
		parts = append(parts, p.stage(Plan{}))
	}
	return strings.Join(parts, "; ")
}

func (p progress) clock() string {
	s := int(p.elapsed.Round(time.Second).Seconds())
	return fmt.Sprintf("%02d:%02d:%02d", s/3600, s/60%60, s%60)
}

func (p progress) stage(plan Plan) string {
	switch {
	case p.stopping:
		return "hanging up; Ctrl-C again quits at once"
	case p.level > 0:
		return fmt.Sprintf("trying %d calls at once", p.level)
	case p.Placed == plan.Calls && plan.Calls > 0, p.elapsed >= plan.For && plan.For > 0:
		return fmt.Sprintf("all %d calls placed, waiting for their end", p.Placed)
	case plan.Calls > 0:
		return fmt.Sprintf("%d of %d calls placed", p.Placed, plan.Calls)
	}
	return fmt.Sprintf("%d calls placed, dialling for %v more", p.Placed, (plan.For - p.elapsed).Round(time.Second))
}

func (p progress) failureList() string {
	const most = 3
	var parts []string
	for _, f := range p.failures[:min(len(p.failures), most)] {
		parts = append(parts, fmt.Sprintf("%d x %.40s", f.Calls, screen.Text(f.Label())))
	}
	if len(p.failures) > most {
		parts = append(parts, "and others")
	}
	return strings.Join(parts, ", ")
}

// sampled gives the quality of the calls that are up, which no Record has yet.
func (p progress) sampled() (s summary.Slice) {
	var scores, setups []float64
	var in, out packets
	for _, sample := range p.Samples {
		in, out = in.plus(sample.Inbound), out.plus(sample.Outbound)
		if sample.MOS != nil {
			scores = append(scores, *sample.MOS)
		}
		if sample.SetupMs != nil {
			setups = append(setups, *sample.SetupMs)
		}
	}
	s.MOSP5, s.MOSP50 = percentile(scores, 5), percentile(scores, 50)
	s.SetupP50Ms, s.SetupP95Ms = percentile(setups, 50), percentile(setups, 95)
	s.LossPct = in.lossPct()
	if pct := out.lossPct(); pct != nil && (s.LossPct == nil || *pct > *s.LossPct) {
		s.LossPct = pct
	}
	return s
}

// percentile is by nearest rank, as the summary's are.
func percentile(values []float64, p int) *float64 {
	if len(values) == 0 {
		return nil
	}
	return &slices.Sorted(slices.Values(values))[(p*len(values)-1)/100]
}

const figuresFormat = "%10s%10s%10s%7s%9s  %s"

func figures(s summary.Slice, remark string) string {
	return fmt.Sprintf(figuresFormat, screen.Millis(s.SetupP50Ms), screen.Millis(s.SetupP95Ms),
		screen.MOS(s.MOSP50), screen.MOS(s.MOSP5), screen.Percent(s.LossPct), remark)
}

func quality(s summary.Slice) string {
	return fmt.Sprintf("MOS p5 %s, p50 %s, loss %s", screen.MOS(s.MOSP5), screen.MOS(s.MOSP50), screen.Percent(s.LossPct))
}

func stepLine(s summary.Step) string {
	if s.Held {
		return fmt.Sprintf("%d calls at once held: %s", s.Concurrency, quality(s.Slice))
	}
	return fmt.Sprintf("%d calls at once did not hold: %s", s.Concurrency, screen.Text(s.Message))
}
