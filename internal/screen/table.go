package screen

import (
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	labelColumns = 18
	cellColumns  = 31
)

// row is one line of the table of both directions.
type row struct {
	label string
	live  bool // shown while the call runs
	cell  func(Style, *record.Quality) string
}

var rows = []row{
	{"MOS-CQ", true, func(s Style, q *record.Quality) string { return s.score(q) }},
	{"MOS-LQ", true, func(_ Style, q *record.Quality) string { return MOS(q.MOSLQ) }},
	{"R factor", false, func(_ Style, q *record.Quality) string { return Figure(q.RFactor, 1, "") }},
	{"Lost", true, func(s Style, q *record.Quality) string {
		return s.noted(Percent(q.LossPct), around("", Count(q.Lost), around(" of ", Count(q.Expected), "")))
	}},
	{"Discarded", true, func(s Style, q *record.Quality) string {
		return s.noted(Percent(q.DiscardPct), around("", Count(q.Discarded), ""))
	}},
	{"Loss in bursts", false, func(s Style, q *record.Quality) string { return s.periods(q, q.BurstDensityPct, q.BurstMs) }},
	{"Loss in gaps", false, func(s Style, q *record.Quality) string { return s.periods(q, q.GapDensityPct, q.GapMs) }},
	{"Duplicates", false, func(_ Style, q *record.Quality) string { return Count(q.Duplicates) }},
	{"Jitter", true, func(s Style, q *record.Quality) string {
		return s.noted(Millis(q.JitterMs), around("at most ", Millis(q.JitterMaxMs), ""))
	}},
	{"Jitter buffer", true, Style.buffer},
	{"Round trip", true, func(_ Style, q *record.Quality) string { return Millis(q.RTTMs) }},
	{"Mouth to ear", false, func(_ Style, q *record.Quality) string { return Figure(q.OneWayMs, 0, " ms") }},
	{"Signal", true, func(s Style, q *record.Quality) string {
		return s.noted(Figure(q.SignalDBm0, 0, " dBm0"), around("noise ", Figure(q.NoiseDBm0, 0, " dBm0"), ""))
	}},
}

func (s Style) table(c *record.Call, live bool) []string {
	lines := []string{
		tableLine("", s.Bold("Inbound: what we heard"), s.Bold("Outbound: what the peer heard")),
		tableLine("", s.Dim(source(c.Inbound.Source, "no audio", live)), s.Dim(source(c.Outbound.Source, "no report", live))),
	}
	for _, r := range rows {
		in, out := r.cell(s, &c.Inbound), r.cell(s, &c.Outbound)
		// A live block keeps its shape; the final one drops what nobody knows.
		if live && r.live || !live && (r.live || in != Unknown || out != Unknown) {
			lines = append(lines, tableLine(r.label, in, out))
		}
	}
	if claim := claims(c.Outbound.Reported); claim != "" && !live {
		lines = append(lines, tableLine("Peer's own claim", "", s.Dim(claim)))
	}
	return lines
}

func tableLine(label, in, out string) string {
	return strings.TrimRight(pad(" "+label, labelColumns)+pad(in, cellColumns)+clip(out, cellColumns), " ")
}

func source(from record.Source, nothing string, live bool) string {
	switch from {
	case record.Measured:
		return "measured"
	case record.FromXR:
		return "scored from its RTCP XR"
	case record.FromRR:
		return "estimated from its RTCP RR"
	}
	if live {
		return nothing + " yet"
	}
	return nothing
}

func claims(r *record.Reported) string {
	if r == nil {
		return ""
	}
	return list(", ", around("MOS-CQ ", Figure(r.MOSCQ, 1, ""), ""), around("MOS-LQ ", Figure(r.MOSLQ, 1, ""), ""),
		around("R ", Figure(r.RFactor, 0, ""), ""))
}

// noted puts a quieter remark beside a figure.
func (s Style) noted(figure, note string) string {
	const figureColumns = 10
	if note == "" {
		return figure
	}
	return pad(figure, max(figureColumns, columnsOf(figure)+1)) + s.Dim(note)
}

// score names a MOS by the categories of G.109.
func (s Style) score(q *record.Quality) string {
	mos := q.MOSCQ
	if mos == nil {
		return Unknown
	}
	paint, category := s.Bad, "bad"
	switch {
	case *mos >= 4.34:
		paint, category = s.Good, "best"
	case *mos >= 4.03:
		paint, category = s.Good, "high"
	case *mos >= 3.6:
		paint, category = s.Warn, "medium"
	case *mos >= 3.1:
		category = "low"
	case *mos >= 2.58:
		category = "poor"
	}
	if q.OneWayMs == nil {
		category += " at best" // the network's delay is not known
	} else if q.Extrapolated {
		category += ", extrapolated"
	}
	return s.noted(paint(MOS(mos)), category)
}

func (s Style) periods(q *record.Quality, densityPct, meanMs *float64) string {
	switch {
	case meanMs == nil || q.BurstMs == nil || q.GapMs == nil || *q.BurstMs+*q.GapMs == 0:
		return Unknown // a peer that leaves both at zero did not measure them
	case *meanMs == 0:
		return "none"
	case *meanMs >= 1000:
		return s.noted(Percent(densityPct), "lasting "+seconds(*meanMs/1000))
	}
	return s.noted(Percent(densityPct), "lasting "+Figure(meanMs, 0, " ms"))
}

func (s Style) buffer(q *record.Quality) string {
	b := q.Buffer
	if b == nil {
		return Unknown
	}
	var mode string
	if b.Adaptive != nil {
		mode = "fixed"
		if *b.Adaptive {
			mode = "adaptive"
		}
	}
	return s.noted(Figure(&b.NominalMs, 0, " ms"), mode)
}
