package summary

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
)

// shown is how many failures and worst calls fit a screen; JSON has more.
const shown = 5

// Print writes the summary for people, the verdict last.
func Print(w io.Writer, t *Totals) error {
	p := &page{style: screen.StyleOf(w)}
	p.calls(t)
	p.quality(t)
	p.failures(t.Failures)
	p.worst(t.Worst)
	p.agents(t.Agents)
	p.steps(t.Capacity)
	p.verdict(t)
	_, err := io.WriteString(w, strings.Join(p.lines, "\n")+"\n")
	return err
}

type page struct {
	style screen.Style
	lines []string
}

func (p *page) linef(format string, args ...any) {
	p.lines = append(p.lines, strings.TrimRight(fmt.Sprintf(format, args...), " "))
}

// wrap takes any text, since a summary may have been read from a file.
func (p *page) wrap(prefix, text string) {
	p.lines = append(p.lines, screen.Wrap(prefix, screen.Text(text))...)
}

func (p *page) labelled(label, text string) { p.wrap(fmt.Sprintf("%-10s", label), text) }

func (p *page) headingf(format string, args ...any) {
	p.lines = append(p.lines, "", p.style.Bold(fmt.Sprintf(format, args...)))
}

func (p *page) calls(t *Totals) {
	if t.RunID != "" {
		p.labelled("Run", t.RunID)
	}
	calls := fmt.Sprintf("%d attempted, %d completed, %d failed", t.Attempted, t.Completed, t.Failed)
	if t.Cancelled > 0 {
		calls += fmt.Sprintf(", %d cancelled", t.Cancelled)
	}
	p.labelled("Calls", calls)
	took := time.Duration(t.DurationS * float64(time.Second)).Round(100 * time.Millisecond)
	p.labelled("Peak", fmt.Sprintf("%d up at once, in a run of %v", t.PeakConcurrent, took))
	if t.Capacity == nil {
		rate := screen.Figure(t.AchievedRate, 2, "/s") + " achieved"
		if t.OfferedRate != nil {
			rate = screen.Figure(t.OfferedRate, 2, "/s") + " offered, " + rate
		}
		if t.HeldBack != nil && *t.HeldBack > 0 {
			rate += fmt.Sprintf("; --concurrency held back %d arrivals", *t.HeldBack)
		}
		p.labelled("Rate", rate)
	}
	if g := t.Generator; g.DialLateMaxMs != nil {
		p.labelled("Probe", g.Figures())
	}
}

// Figures puts the probe's health in one line.
func (g Generator) Figures() string {
	return fmt.Sprintf("send lateness p99 %s, %d socket drops, peak CPU %s",
		screen.Millis(g.SendLateP99Ms), g.SocketDrops, screen.Figure(g.CPUPeakPct, 0, "%"))
}

func (p *page) quality(t *Totals) {
	if t.SetupMs.Calls == 0 && t.Inbound.Expected == nil {
		return
	}
	const format = "%-20s%8v%10s%10s%10s%10s%10s"
	p.headingf(format, "", "calls", "min", "p5", "p50", "p95", "max")
	row := func(name string, s Spread, f func(*float64) string) {
		p.linef(format, name, s.Calls, f(s.Min), f(s.P5), f(s.P50), f(s.P95), f(s.Max))
	}
	row("Set-up time", t.SetupMs, screen.Millis)
	row("MOS inbound", t.Inbound.MOSCQ, screen.MOS)
	row("MOS outbound", t.Outbound.MOSCQ, screen.MOS)
	row("Jitter inbound", t.Inbound.JitterMs, screen.Millis)
	row("Jitter outbound", t.Outbound.JitterMs, screen.Millis)
	row("Round trip", t.Inbound.RTTMs, screen.Millis)
	if t.Audio.MOSLQ.Calls > 0 {
		row("MOS-LQ of the audio", t.Audio.MOSLQ, screen.MOS)
	}
	if t.Audio.RoundTripMs.Calls > 0 {
		row("Audio round trip", t.Audio.RoundTripMs, screen.Millis)
	}
	p.linef("")
	p.labelled("Inbound", t.Inbound.packets())
	p.labelled("Outbound", t.Outbound.packets())
	var findings []string
	for _, code := range slices.Sorted(maps.Keys(t.Findings)) {
		findings = append(findings, fmt.Sprintf("%s (%d)", code, t.Findings[code]))
	}
	if len(findings) > 0 {
		p.labelled("Findings", strings.Join(findings, ", "))
	}
}

func (d *Direction) packets() string {
	if d.Expected == nil {
		return "no figures"
	}
	text := fmt.Sprintf("%d packets, %s lost (%s)", *d.Expected, screen.Count(d.Lost), screen.Percent(d.LossPct))
	if d.Discarded != nil {
		text += fmt.Sprintf(", %d discarded (%s)", *d.Discarded, screen.Percent(d.DiscardPct))
	} else if d.DiscardPct != nil {
		text += ", " + screen.Percent(d.DiscardPct) + " discarded"
	}
	if n := d.Sources[record.FromRR]; n > 0 {
		text += fmt.Sprintf("; %d calls estimated from plain receiver reports", n)
	}
	if n := d.Sources[record.None]; n > 0 {
		text += fmt.Sprintf("; %d calls without figures", n)
	}
	return text
}

func (p *page) failures(list []Failure) {
	if len(list) > 0 {
		p.headingf("Failures")
	}
	for i, f := range list {
		p.wrap(fmt.Sprintf("%8d  ", f.Calls), f.Label()+", first "+f.CallID)
		if i < shown && f.Message != "" {
			p.labelled("", f.Message)
		}
	}
}

func (p *page) worst(list []Worst) {
	const format = "%-5s%7s  %-9s %s"
	if len(list) > 0 {
		p.headingf("Worst calls")
		p.linef(format, "MOS", "loss", "where", "Call-ID")
	}
	for _, w := range list[:min(len(list), shown)] {
		where := w.Direction
		if w.Outcome != record.Completed {
			where = string(w.Outcome)
		}
		p.linef(format, screen.MOS(w.MOSCQ), screen.Percent(w.LossPct), screen.Text(where), screen.Text(w.CallID+" "+w.Agent))
	}
}

const sliceFormat = "%-20s%8v%8v%12s%8s%8s  %s"

func (p *page) slice(name string, s Slice, remark string) {
	p.linef(sliceFormat, screen.Text(name), s.Attempted, s.Failed, screen.Millis(s.SetupP95Ms), screen.MOS(s.MOSP5), screen.Percent(s.LossPct), remark)
}

func (p *page) agents(list []Agent) {
	if len(list) > 0 {
		p.headingf(sliceFormat, "Agent", "calls", "failed", "set-up p95", "MOS p5", "loss", "")
	}
	for _, a := range list {
		p.slice(a.Name, a.Slice, a.State())
	}
}

// State is one word on an agent that is in trouble, and empty otherwise.
func (a Agent) State() string {
	switch {
	case a.Lost:
		return "lost"
	case a.Error != "":
		return "stopped"
	case a.Generator != nil && a.Generator.Overloaded:
		return "overloaded"
	}
	return ""
}

func (p *page) steps(c *Capacity) {
	if c == nil || len(c.Steps) == 0 {
		return
	}
	p.headingf(sliceFormat, "Step", "calls", "failed", "set-up p95", "MOS p5", "loss", "")
	for _, s := range c.Steps {
		p.slice(fmt.Sprintf("%d at once", s.Concurrency), s.Slice, screen.Text(s.State()))
	}
}

// State says in a word how a step went. A "?" marks one in which the probe was overloaded.
func (s Step) State() string {
	state := s.GaveWay
	if s.Held {
		state = "held"
	}
	if s.Overloaded && s.GaveWay != GaveWayProbe {
		state += "?"
	}
	return state
}

func (p *page) verdict(t *Totals) {
	p.linef("")
	switch t.Result {
	case Passed:
		p.linef("%s", p.style.Good("PASS"))
	case Overloaded:
		p.linef("%s", p.style.Warn("NOT TO BE TRUSTED"))
	default:
		p.linef("%s", p.style.Bad("FAIL"))
	}
	for _, reason := range t.Reasons() {
		p.wrap("  - ", reason)
	}
}
