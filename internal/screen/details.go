package screen

import (
	"fmt"

	"github.com/xrprobe/xrprobe/internal/record"
)

// details lists what has no direction, and only what there is to say.
func details(c *record.Call) (lines []string) {
	add := func(label, text string) {
		if text != "" {
			lines = append(lines, Wrap(pad(" "+label, labelColumns), Text(text))...)
		}
	}
	add("Audio", audio(&c.Audio))
	add("Echo", list(", ", around("", Figure(c.Audio.EchoLossDB, 0, " dB"), " down"), around("after ", Millis(c.Audio.EchoDelayMs), "")))
	if m := c.Media; m != nil {
		add("Media", route(m))
		add("DTMF", list(", ", around("sent ", m.DTMFSent, ""), around("received ", m.DTMFReceived, "")))
		add("ECN", ecn(m.ECN))
		add("Injected", injected(m.Injected))
	}
	return lines
}

func audio(a *record.Audio) string {
	var path string
	if a.Path != nil {
		path = map[record.AudioPath]string{record.PathEcho: "our own, echoed", record.PathProbe: "another probe's"}[*a.Path]
	}
	return list(", ", path,
		around("MOS-LQ ", MOS(a.MOSLQ), ""),
		around("round trip ", Millis(a.RoundTripMs), roundTripRange(a)),
		around("gain ", Figure(a.GainDB, 1, " dB"), ""),
		around("dropouts ", Percent(a.DropoutPct), ""),
		around("missing upstream ", Percent(nonZero(a.MissingPct)), ""),
		around("clipped ", Percent(nonZero(a.ClippedPct)), ""),
		around("speech ", Figure(a.SpeechPct, 0, "%"), ""),
		around("doubletalk ", Figure(a.DoubletalkPct, 0, "%"), ""))
}

func roundTripRange(a *record.Audio) string {
	const precisionMs = 2
	if a.RoundTripMinMs == nil || a.RoundTripMaxMs == nil || *a.RoundTripMaxMs-*a.RoundTripMinMs <= precisionMs {
		return ""
	}
	return fmt.Sprintf(" (%.0f to %.0f)", *a.RoundTripMinMs, *a.RoundTripMaxMs)
}

func nonZero(v *float64) *float64 {
	if v == nil || *v == 0 {
		return nil
	}
	return v
}

func route(m *record.Media) string {
	text := m.Local + " to " + m.Remote + around(" (really ", m.LatchedTo, ")") + around(", SRTP ", m.SRTP, "")
	if m.DSCPReceived != nil {
		text += fmt.Sprintf(", DSCP %d out, %d in", m.DSCPSent, *m.DSCPReceived)
	}
	if m.HoldS > 0 {
		text += ", on hold for " + seconds(m.HoldS)
	}
	return text
}

func ecn(e *record.ECN) string {
	switch {
	case e == nil:
		return ""
	case !e.Negotiated:
		return "not negotiated"
	}
	text := fmt.Sprintf("%s, %d packets sent marked", e.Path, e.MarkedSent)
	if e.Inbound != nil {
		text += fmt.Sprintf(", %d CE in", e.Inbound.CE)
	}
	if e.Outbound != nil {
		text += fmt.Sprintf(", %d CE out", e.Outbound.CE)
	}
	return text
}

func injected(i *record.Injected) string {
	if i == nil {
		return ""
	}
	some := func(n int64, what string) string {
		if n == 0 {
			return ""
		}
		return Count(&n) + " " + what
	}
	return list(", ", Count(&i.Lost)+" lost", some(i.Duplicated, "duplicated"), some(i.Reordered, "reordered"), some(i.MarkedCE, "marked CE")) +
		" on the way out, by --impair"
}
