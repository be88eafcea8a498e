package report

import (
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
)

var sourceWords = map[record.Source]string{
	record.Measured: "measured",
	record.FromXR:   "peer's XR",
	record.FromRR:   "estimate (RR)",
}

func source(q *record.Quality) string {
	if words, ok := sourceWords[q.Source]; ok {
		return words
	}
	return "no figures"
}

func buffer(q *record.Quality) string {
	if q.Buffer == nil {
		return unknown
	}
	return figure(&q.Buffer.NominalMs, 0, " / ") + figure(&q.Buffer.MaximumMs, 0, " ms")
}

func share(n *int64, pct *float64) string {
	if n == nil || pct == nil {
		return percent(pct)
	}
	return count(*n) + " (" + percent(pct) + ")"
}

// qualityCard sets two accounts of the audio side by side.
func qualityCard(title, headA, headB string, a, b *record.Quality) card {
	c := card{Title: title, Head: []string{"", headA, headB}}
	type q = *record.Quality
	always := func(label string, value func(q) string) { c.row(label, value(a), value(b)) }
	known := func(label string, value func(q) string) { c.known(label, value(a), value(b)) }
	claim := func(label string, decimals int, value func(*record.Reported) *float64) {
		known(label, func(q q) string {
			if q.Reported == nil {
				return unknown
			}
			return figure(value(q.Reported), decimals, "")
		})
	}
	always("Source", source)
	always("MOS-CQ, conversation", func(q q) string { return mos(q.MOSCQ) })
	always("MOS-LQ, listening", func(q q) string { return mos(q.MOSLQ) })
	always("R factor", func(q q) string { return figure(q.RFactor, 1, "") })
	always("Packets expected", func(q q) string { return countOf(q.Expected) })
	always("Lost", func(q q) string { return share(q.Lost, q.LossPct) })
	always("Discarded", func(q q) string { return share(q.Discarded, q.DiscardPct) })
	known("Duplicates", func(q q) string { return countOf(q.Duplicates) })
	known("Burst density", func(q q) string { return percent(q.BurstDensityPct) })
	known("Mean burst", func(q q) string { return figure(q.BurstMs, 0, " ms") })
	known("Gap density", func(q q) string { return percent(q.GapDensityPct) })
	known("Mean gap", func(q q) string { return figure(q.GapMs, 0, " ms") })
	always("Jitter", func(q q) string { return millis(q.JitterMs) })
	known("Highest jitter", func(q q) string { return millis(q.JitterMaxMs) })
	known("Buffer, nominal / most", buffer)
	always("Round trip", func(q q) string { return millis(q.RTTMs) })
	known("End system delay", func(q q) string { return millis(q.EndSystemMs) })
	known("One-way delay", func(q q) string { return millis(q.OneWayMs) })
	known("Signal level", func(q q) string { return figure(q.SignalDBm0, 1, " dBm0") })
	known("Noise level", func(q q) string { return figure(q.NoiseDBm0, 1, " dBm0") })
	claim("MOS-CQ that the peer claims", 1, func(r *record.Reported) *float64 { return r.MOSCQ })
	claim("MOS-LQ that the peer claims", 1, func(r *record.Reported) *float64 { return r.MOSLQ })
	claim("R that the peer claims", 0, func(r *record.Reported) *float64 { return r.RFactor })
	if a.Extrapolated || b.Extrapolated {
		c.Note = "A score lies outside the ranges for which the E-model (G.107) is validated."
	}
	return c
}

func checksCard(checks []record.Check, describe func(record.Check) (what, value, limit string)) card {
	c := card{Title: "Thresholds", Head: []string{"", "Value", "Limit", ""}}
	for _, check := range bounded(checks) {
		result := cell{Text: "not known", Tone: faint}
		if missed(check) {
			result = cell{Text: "missed", Tone: bad}
		} else if check.Pass != nil {
			result = cell{Text: "met", Tone: good}
		}
		c.Rows = append(c.Rows, append(cells(describe(check)), result))
	}
	return c
}

func describeCheck(c record.Check) (what, value, limit string) {
	return c.Name + ": " + c.Figure, figure(c.Value, -1, ""), figure(&c.Limit, -1, "")
}

// toneOf colours a figure by the thresholds that were held against it.
func toneOf(checks []record.Check, pathEnd string) tone {
	var t tone
	for _, c := range checks {
		if strings.HasSuffix(c.Figure, pathEnd) && c.Pass != nil {
			if t = good; !*c.Pass {
				return bad
			}
		}
	}
	return t
}

func audioCard(a *record.Audio) card {
	c := card{Title: "The audio itself"}
	c.known("Path", orEmpty(a.Path))
	c.known("MOS-LQ with dropouts", mos(a.MOSLQ))
	c.known("Round trip", millis(a.RoundTripMs))
	c.known("Gain", figure(a.GainDB, 1, " dB"))
	c.known("Dropouts in speech", percent(a.DropoutPct))
	c.known("Lost on the way out", percent(a.LossOutPct))
	c.known("Lost on the way back", percent(a.LossBackPct))
	c.known("Missing upstream", percent(a.MissingPct))
	c.known("Speech", percent(a.SpeechPct))
	c.known("Clipped", percent(a.ClippedPct))
	c.known("Doubletalk", percent(a.DoubletalkPct))
	c.known("Echo loss", figure(a.EchoLossDB, 1, " dB"))
	c.known("Echo delay", millis(a.EchoDelayMs))
	return c
}

// maxPoints is several times what a Timeline holds.
const maxPoints = 5000

// timelineCharts returns a direction's charts of loss, delay and MOS.
func timelineCharts(direction string, t *record.Timeline, limit *marker) [3]chart {
	base := chart{XKind: elapsed, Steps: true, Max: 1}
	var points []record.Point
	if t != nil && len(t.Points) <= maxPoints && t.StepS > 0 && t.StepS < 1e9 {
		points = t.Points
		for i := range len(points) + 1 {
			base.X = append(base.X, *record.Figure(float64(i) * t.StepS))
		}
	}
	loss, delay, score := base, base, mosChart(base, limit)
	loss.Title, loss.Unit, loss.Empty = direction+" loss and discards", "%", "This needs Loss RLE blocks from the peer."
	delay.Title, delay.Unit, delay.Empty = direction+" delay against the buffer", " ms", "This needs Packet Receipt Times from the peer."
	score.Title, score.Empty = direction+" MOS-LQ", "There are no figures to score."
	if direction != "Outbound" {
		loss.Empty, delay.Empty = "Not measured.", "Not measured."
	}
	plot(&loss, line{Label: "Lost", Color: "red", Fill: true}, points, func(p record.Point) *float64 { return record.Percent(p.Lost, p.Expected) })
	plot(&loss, line{Label: "Discarded", Color: "amber", Fill: true}, points, func(p record.Point) *float64 {
		if p.Discarded == nil {
			return nil
		}
		return record.Percent(*p.Discarded, p.Expected)
	})
	if len(loss.Lines) == 1 {
		loss.Title = direction + " loss (discards are known only in total)"
	}
	plot(&delay, line{Label: "Worst delay", Color: "blue", Fill: true}, points, func(p record.Point) *float64 { return p.DelayMs })
	plot(&delay, line{Label: "Buffer", Color: "violet"}, points, func(p record.Point) *float64 { return p.BufferMs })
	plot(&score, line{Label: "MOS-LQ", Color: "teal"}, points, func(p record.Point) *float64 { return p.MOSLQ })
	return [3]chart{loss, delay, score}
}
