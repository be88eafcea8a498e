package screen

import (
	"fmt"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
)

const timelineColumns = 60

// bars show the share of a column's packets that were lost or discarded. The
// scale is fixed, so that calls can be compared, and finest where it matters.
var bars = []struct {
	upToPct float64
	glyph   string
}{{1, "▁"}, {2, "▂"}, {5, "▃"}, {10, "▄"}, {20, "▅"}, {40, "▆"}, {70, "▇"}, {100, "█"}}

// timelines draws both directions' loss over one time axis.
func (s Style) timelines(c *record.Call) []string {
	in, out := c.Inbound.Timeline, c.Outbound.Timeline
	spanS := max(lengthS(in), lengthS(out))
	if spanS == 0 {
		return nil
	}
	var lines []string
	if lengthS(in) > 0 {
		lines = append(lines, pad(timelineLabel(in)+" in", labelColumns)+s.timeline(in, spanS))
	}
	if lengthS(out) > 0 {
		lines = append(lines, pad(timelineLabel(out)+" out", labelColumns)+s.timeline(out, spanS))
	}
	const legend = "· none  ▁ 1%  ▄ 10%  █ all"
	axis := fmt.Sprintf("%-17s%s%17s", "0 s", legend, seconds(spanS))
	return append(lines, pad("", labelColumns)+s.Dim(axis))
}

// timelineLabel says what is drawn: a peer's reports do not say when it discarded.
func timelineLabel(t *record.Timeline) string {
	if t.Points[0].Discarded == nil {
		return " Lost"
	}
	return " Lost or late"
}

func lengthS(t *record.Timeline) float64 {
	if t == nil || t.StepS <= 0 {
		return 0
	}
	return t.StepS * float64(len(t.Points))
}

func (s Style) timeline(t *record.Timeline, spanS float64) string {
	var line strings.Builder
	pointsPerColumn := spanS / t.StepS / timelineColumns
	// The nudge keeps rounding from moving an edge that falls on a point.
	edge := func(column int) int { return int(min(float64(column)*pointsPerColumn+1e-9, float64(len(t.Points)))) }
	for column := range timelineColumns {
		first := edge(column)
		if first >= len(t.Points) {
			break
		}
		line.WriteString(s.bar(t.Points[first:max(edge(column+1), first+1)]))
	}
	return strings.TrimRight(line.String(), " ")
}

func (s Style) bar(points []record.Point) string {
	var expected, bad int64
	for _, p := range points {
		expected += p.Expected
		bad += p.Lost
		if p.Discarded != nil {
			bad += *p.Discarded
		}
	}
	switch {
	case expected <= 0:
		return " "
	case bad <= 0:
		return s.Dim("·")
	}
	pct, i := 100*float64(bad)/float64(expected), 0
	for i < len(bars)-1 && pct > bars[i].upToPct {
		i++
	}
	if pct <= 5 {
		return s.Warn(bars[i].glyph)
	}
	return s.Bad(bars[i].glyph)
}
