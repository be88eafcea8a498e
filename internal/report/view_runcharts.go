package report

import (
	"cmp"
	"slices"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// clockAfterS is the length of run beyond which people ask "when", not "how long in".
const clockAfterS = 2 * 3600

func runOverTime(t *summary.Totals, limit *marker) section {
	points := t.Series.Points
	if len(points) == 0 || len(points) > maxPoints || t.Series.StepS > 1e12 {
		return section{}
	}
	base, origin := chart{XKind: elapsed, Steps: true, Max: 1, Empty: "No call gave this figure."}, 0.0
	if t.DurationS > clockAfterS && t.Series.Started != nil {
		base.XKind, origin = wallClock, float64(t.Series.Started.Unix())
	}
	parts := make([]summary.Slice, len(points))
	for i, p := range points {
		base.X, parts[i] = append(base.X, origin+float64(i)*t.Series.StepS), p.Slice
	}
	base.X = append(base.X, origin+float64(len(points))*t.Series.StepS)

	up, begun := base, base
	up.Title, up.Whole = "Calls at once", true
	plot(&up, line{Label: "Most at once", Color: "blue", Fill: true}, points, func(p summary.Point) *float64 { return toFloat(&p.Concurrent) })
	if t.Capacity != nil && t.Capacity.Calls > 0 {
		up.Limit = capacityMarker(t.Capacity)
	}
	begun.Title, begun.Whole = "Calls begun and failed, in each "+seconds(t.Series.StepS), true
	plot(&begun, line{Label: "Begun", Color: "grey"}, parts, func(s summary.Slice) *float64 { return toFloat(&s.Attempted) })
	plot(&begun, line{Label: "Failed", Color: "red", Fill: true}, parts, func(s summary.Slice) *float64 { return toFloat(&s.Failed) })
	loss, health := base, base
	loss.Title, loss.Unit = "Packet loss", "%"
	plot(&loss, line{Label: "The worse direction", Color: "red", Fill: true}, parts, func(s summary.Slice) *float64 { return s.LossPct })
	health.Title, health.Whole = "Calls during which the probe fell behind", true
	plot(&health, line{Label: "Calls", Color: "amber", Fill: true}, parts, func(s summary.Slice) *float64 { return toFloat(&s.OverloadedCalls) })
	return section{
		Title: "Over time", Note: "MOS is that of each call's worse direction, drawn where the call was half over.",
		Charts: []chart{up, begun, percentilesOfMOS(base, parts, limit), percentilesOfSetup(base, parts), loss, health},
	}
}

// againstConcurrency draws a search's steps, or else the run's bands.
func againstConcurrency(t *summary.Totals, limit *marker) section {
	base := chart{XKind: concurrent, Max: 1, Empty: "No call gave this figure."}
	s := section{Title: "Against concurrency", Note: "The horizontal axis is the number of calls at once."}
	var parts []summary.Slice
	if t.Capacity != nil {
		for _, step := range slices.SortedStableFunc(slices.Values(bounded(t.Capacity.Steps)), func(a, b summary.Step) int {
			return cmp.Compare(a.Concurrency, b.Concurrency)
		}) {
			base.X, parts = append(base.X, float64(step.Concurrency)), append(parts, step.Slice)
		}
		base.Mark, s.Columns = capacityMarker(t.Capacity), [][]card{{stepsCard(t.Capacity.Steps)}}
	} else {
		for _, band := range bounded(t.ByConcurrency) {
			base.X, parts = append(base.X, float64(band.To)), append(parts, band.Slice)
		}
	}
	if t.Capacity == nil && (len(parts) < 2 || t.PeakConcurrent < 3) {
		return section{}
	}
	failed, loss := base, base
	failed.Title, failed.Unit = "Failed calls", "%"
	plot(&failed, line{Label: "Failed", Color: "red"}, parts, func(s summary.Slice) *float64 { return record.Percent(s.Failed, s.Attempted) })
	loss.Title, loss.Unit = "Packet loss", "%"
	plot(&loss, line{Label: "The worse direction", Color: "red"}, parts, func(s summary.Slice) *float64 { return s.LossPct })
	s.Charts = []chart{percentilesOfMOS(base, parts, limit), failed, percentilesOfSetup(base, parts), loss}
	return s
}

func capacityMarker(c *summary.Capacity) *marker {
	return &marker{"capacity " + count(c.Calls), float64(c.Calls)}
}

func percentilesOfMOS(base chart, parts []summary.Slice, limit *marker) chart {
	c := mosChart(base, limit)
	c.Title = "MOS-CQ"
	plot(&c, line{Label: "Median", Color: "teal"}, parts, func(s summary.Slice) *float64 { return s.MOSP50 })
	plot(&c, line{Label: "5th percentile", Color: "violet"}, parts, func(s summary.Slice) *float64 { return s.MOSP5 })
	return c
}

func percentilesOfSetup(c chart, parts []summary.Slice) chart {
	c.Title, c.Unit = "Set-up time", " ms"
	plot(&c, line{Label: "Median", Color: "teal"}, parts, func(s summary.Slice) *float64 { return s.SetupP50Ms })
	plot(&c, line{Label: "95th percentile", Color: "violet"}, parts, func(s summary.Slice) *float64 { return s.SetupP95Ms })
	return c
}

func stepsCard(steps []summary.Step) card {
	c := card{Title: "The steps of the search, in order", Head: slices.Concat([]string{"At once"}, sliceHead, []string{"Result"})}
	for _, s := range bounded(steps) {
		result := cell{Text: s.GaveWay + " gave way", Tone: bad}
		if s.Held {
			result = cell{Text: "held", Tone: good}
		}
		if s.Overloaded {
			result = cell{Text: result.Text + " (overloaded)", Tone: doubted}
		}
		c.Rows = append(c.Rows, sliceCells(count(s.Concurrency), s.Slice, result))
	}
	return c
}
