package analyze

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
)

const rowFormat = "    %-10s %17s %8s %9s %9s %6s %6s"

// Print lists a call and its streams for people.
func Print(w io.Writer, c Call) error {
	style := screen.StyleOf(w)
	lines := c.heading(style)
	for i := range c.Streams {
		lines = append(append(lines, ""), streamLines(style, &c.Streams[i])...)
	}
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n\n")
	return err
}

func (c *Call) heading(style screen.Style) []string {
	started := c.Started.Format("2006-01-02 15:04:05 UTC")
	if c.ID == "" {
		return []string{style.Bold("RTP without its SIP") + ", " + started}
	}
	var state string
	switch {
	case c.JoinedLate:
		state = "already under way"
	case c.Status == 0:
		state = "no final response in the capture"
	case c.Status >= 300:
		state = fmt.Sprintf("refused with %d %s", c.Status, screen.Text(c.Reason))
	case c.Duration > 0:
		state = "answered, lasted " + c.Duration.Round(100*time.Millisecond).String()
	default:
		state = "answered, no BYE in the capture"
	}
	lines := []string{
		style.Bold("Call " + screen.Text(c.ID)),
		"  " + screen.Text(c.From) + " > " + screen.Text(c.To),
		"  " + started + ", " + state,
	}
	switch {
	case len(c.Streams) == 0 && c.Status < 300:
		lines = append(lines, "  The capture has no RTP for this call.")
	case len(c.Streams) == 1 && c.Status/100 == 2:
		lines = append(lines, "  The capture has RTP in one direction only.")
	}
	return lines
}

func streamLines(style screen.Style, s *record.Stream) []string {
	codec := "unknown codec"
	if s.Codec != nil {
		codec = screen.Text(*s.Codec)
	}
	about := fmt.Sprintf("    SSRC 0x%08X, %s, %s in %.1f s", s.SSRC, codec, plural(s.Packets, "packet"), s.DurationS)
	if n := s.Quality.Duplicates; n != nil && *n > 0 {
		about += ", " + plural(*n, "duplicate")
	}
	if s.Quality.SignalDBm0 != nil {
		about += ", speech at " + screen.Figure(s.Quality.SignalDBm0, 0, " dBm0")
	}
	q, claim := &s.Quality, &s.Claimed
	lines := []string{
		"  " + style.Bold(s.From+" > "+s.To), about,
		style.Dim(fmt.Sprintf(rowFormat, "", "lost", "discard", "jitter", "RTT", "MOS-LQ", "MOS-CQ")),
		row("measured", q, q.RTTMs, q.MOSLQ, q.MOSCQ),
	}
	switch {
	case claim.Reported != nil:
		lines = append(lines, row("XR claims", claim, claim.Reported.RTTMs, claim.Reported.MOSLQ, claim.Reported.MOSCQ))
	case claim.Source == record.FromRR:
		lines = append(lines, row("RR claims", claim, nil, nil, nil))
	}
	if !s.Pass {
		for _, line := range screen.Wrap("    Missed: ", screen.Missed(s.Checks)) {
			lines = append(lines, style.Bad(line))
		}
	}
	for _, f := range s.Findings {
		lines = append(lines, screen.Wrap("    - ", screen.Text(f.Message))...)
	}
	return lines
}

func row(label string, q *record.Quality, rttMs, mosLQ, mosCQ *float64) string {
	lost := screen.Percent(q.LossPct)
	if q.Lost != nil && q.Expected != nil {
		lost = fmt.Sprintf("%d/%d %6s", *q.Lost, *q.Expected, lost)
	}
	conversational := screen.MOS(mosCQ)
	if mosCQ != nil && mosCQ == q.MOSCQ && q.OneWayMs == nil {
		conversational = "≤" + conversational // the network's delay is not known
	}
	return fmt.Sprintf(rowFormat, label, lost, screen.Percent(q.DiscardPct), screen.Millis(q.JitterMs), screen.Millis(rttMs), screen.MOS(mosLQ), conversational)
}

// String sums the capture up in one line.
func (t Totals) String() string {
	line := fmt.Sprintf("%s, %s, %s", plural(t.Frames, "packet"), plural(int64(t.Calls), "call"), plural(int64(t.Streams), "stream"))
	if t.Missed > 0 {
		line += fmt.Sprintf(", of which %d missed a threshold", t.Missed)
	}
	return line
}

func plural(n int64, noun string) string {
	return fmt.Sprintf("%d %s%s", n, noun, when(n != 1, "s"))
}
