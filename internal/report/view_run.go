package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func (p *htmlPage) runView(title string, t *summary.Totals) view {
	v := view{Title: title, Tiles: runTiles(t), List: p.callList()}
	v.judge(judgeRun(t))
	if t.Started != nil {
		v.Facts = []string{clock(*t.Started), seconds(t.DurationS)}
	}
	if !p.manyRemotes {
		v.Facts = append(v.Facts, p.remote)
	}
	if t.RunID != "" {
		v.Facts = append(v.Facts, "run "+t.RunID)
	}
	var limit *marker
	for _, r := range p.listed() {
		limit = cmp.Or(limit, mosLimit(r.item.Checks))
	}
	if len(p.targets) > 1 {
		limit = nil // each target has its own
	}
	wide := []card{agentsCard(t.Agents)}
	if v.List == nil {
		wide = append(wide, worstCard(t.Worst))
	}
	judged := []card{setupCard(t), generatorCard(t)}
	if t.Capacity == nil {
		judged = append([]card{checksCard(t.Checks, describeRunCheck)}, judged...)
	}
	v.Sections = []section{
		{Columns: [][]card{{p.targetsCard(), failuresCard(t.Failures)}}},
		runOverTime(t, limit),
		againstConcurrency(t, limit),
		{Title: "In detail", Columns: [][]card{{directionsCard(t), findingsCard(t.Findings)}, judged}},
		{Columns: [][]card{wide}},
	}
	return v
}

func runTiles(t *summary.Totals) []tile {
	calls := tile{"Calls", count(t.Attempted), count(t.Completed) + " completed", ""}
	failed := tile{"Failed", count(t.Failed), percent(record.Percent(t.Failed, t.Failed+t.Completed)), toneOf(t.Checks, "failed_pct")}
	atOnce := tile{"Most at once", count(t.PeakConcurrent), rate(t.AchievedRate), ""}
	tiles := []tile{calls, failed, atOnce}
	if t.Capacity != nil {
		failed.Tone = ""
		tiles = []tile{{"Capacity", count(t.Capacity.Calls), "calls at once", badge(t.Result).Tone}, calls, failed}
	}
	return append(tiles,
		tile{"Inbound MOS", mos(t.Inbound.MOSCQ.P50), "median; p5 " + mos(t.Inbound.MOSCQ.P5), ""},
		tile{"Outbound MOS", mos(t.Outbound.MOSCQ.P50), "median; p5 " + mos(t.Outbound.MOSCQ.P5), ""},
		tile{"Set-up", millis(t.SetupMs.P50), "median; p95 " + millis(t.SetupMs.P95), ""},
	)
}

func rate(perSecond *float64) string {
	if perSecond != nil && *perSecond < 0.1 {
		return "under 0.1 calls/s"
	}
	return figure(perSecond, 1, " calls/s")
}

func describeRunCheck(c record.Check) (what, value, limit string) {
	switch c.Name {
	case summary.CheckSetup:
		return "Set-up time, " + strings.TrimPrefix(c.Figure, "setup_ms."), millis(c.Value), millis(&c.Limit)
	case summary.CheckFailed:
		return "Calls that failed", percent(c.Value), figure(&c.Limit, -1, "%")
	}
	return "Calls that missed " + c.Name, percent(c.Value), figure(&c.Limit, -1, "%")
}

func directionsCard(t *summary.Totals) card {
	c := card{Title: "Both directions", Head: []string{"", "Inbound", "Outbound"}}
	type d = *summary.Direction
	row := func(label string, value func(d) string) { c.row(label, value(&t.Inbound), value(&t.Outbound)) }
	row("Calls with a score", func(d d) string { return count(d.MOSCQ.Calls) })
	if t.Outbound.Sources[record.FromRR] > 0 {
		row("Calls estimated from RR", func(d d) string { return count(d.Sources[record.FromRR]) })
	}
	row("MOS-CQ, median", func(d d) string { return mos(d.MOSCQ.P50) })
	row("MOS-CQ, 5th percentile", func(d d) string { return mos(d.MOSCQ.P5) })
	row("MOS-CQ, lowest", func(d d) string { return mos(d.MOSCQ.Min) })
	row("Packets expected", func(d d) string { return countOf(d.Expected) })
	row("Lost", func(d d) string { return share(d.Lost, d.LossPct) })
	row("Discarded", func(d d) string { return share(d.Discarded, d.DiscardPct) })
	row("Jitter, median", func(d d) string { return millis(d.JitterMs.P50) })
	row("Jitter, 95th percentile", func(d d) string { return millis(d.JitterMs.P95) })
	row("Round trip, median", func(d d) string { return millis(d.RTTMs.P50) })
	row("Round trip, 95th percentile", func(d d) string { return millis(d.RTTMs.P95) })
	return c
}

func setupCard(t *summary.Totals) card {
	c := card{Title: "Set-up and audio", Head: []string{"", "Lowest", "Median", "p95", "Highest"}}
	row := func(label string, s summary.Spread, show func(*float64) string) {
		c.known(label, show(s.Min), show(s.P50), show(s.P95), show(s.Max))
	}
	row("INVITE to answer", t.SetupMs, millis)
	row("Audio round trip", t.Audio.RoundTripMs, millis)
	row("Audio MOS-LQ", t.Audio.MOSLQ, mos)
	return c
}

func generatorCard(t *summary.Totals) card {
	g := t.Generator
	c := healthCard(g.Overloaded, g.SendLateP99Ms, g.SocketDrops)
	c.row("Calls during which it fell behind", count(g.OverloadedCalls))
	c.known("Every call placed within", millis(g.DialLateMaxMs))
	c.known("Busiest second of CPU", figure(g.CPUPeakPct, 0, "%"))
	if t.Capacity == nil { // a search pauses between its steps
		c.known("Offered rate", rate(t.OfferedRate))
		c.known("Achieved rate", rate(t.AchievedRate))
		c.known("Held back by --concurrency", countOf(t.HeldBack))
	}
	c.Note = strings.Join(g.Reasons, "; ")
	return c
}

func findingsCard(findings map[string]int64) card {
	c := card{Title: "Findings", Head: []string{"", "Calls"}}
	for _, code := range bounded(slices.SortedFunc(maps.Keys(findings), func(a, b string) int {
		return cmp.Or(cmp.Compare(findings[b], findings[a]), cmp.Compare(a, b))
	})) {
		c.row(code, count(findings[code]))
	}
	return c
}

func failuresCard(failures []summary.Failure) card {
	c := card{Title: "Failures", Prose: true}
	for _, f := range bounded(failures) {
		c.Rows = append(c.Rows, []cell{{Text: count(f.Calls) + " × " + f.Label()}, {Text: f.Message, Note: "First Call-ID " + f.CallID}})
	}
	return c
}

// worstCard stands in for the list of calls where only the summary line is at hand.
func worstCard(worst []summary.Worst) card {
	c := card{Title: "The worst calls", Head: []string{"Call-ID", "Started", "Outcome", "Direction", "MOS-CQ", "Loss"}}
	for _, w := range bounded(worst) {
		c.row(w.CallID, clock(w.Started), string(w.Outcome), w.Direction, mos(w.MOSCQ), percent(w.LossPct))
	}
	return c
}

var sliceHead = []string{"Calls", "Failed", "MOS median", "MOS p5", "Loss", "Set-up p95"}

func sliceCells(name string, s summary.Slice, state cell) []cell {
	return append(cells(name, count(s.Attempted), count(s.Failed), mos(s.MOSP50), mos(s.MOSP5), percent(s.LossPct), millis(s.SetupP95Ms)), state)
}

func agentsCard(agents []summary.Agent) card {
	c := card{Title: "Agents", Head: slices.Concat([]string{""}, sliceHead, []string{"State"})}
	for _, a := range bounded(agents) {
		state := cell{Text: "finished", Tone: good}
		switch {
		case a.Lost || a.Unaccounted > 0:
			state = cell{Text: "lost, " + count(a.Unaccounted) + " unaccounted for", Tone: bad}
		case a.Error != "":
			state = cell{Text: a.Error, Tone: bad}
		case a.Generator == nil:
			state = cell{Text: unknown, Tone: faint}
		case a.Generator.Overloaded:
			state = cell{Text: "overloaded", Tone: doubted}
		}
		c.Rows = append(c.Rows, sliceCells(a.Name, a.Slice, state))
	}
	if len(agents) > maxRows {
		c.Note = fmt.Sprintf("The first %d of %s. The summary line has them all.", maxRows, count(len(agents)))
	}
	return c
}
