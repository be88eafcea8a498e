package decode

import (
	"fmt"

	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const unavailable = "unavailable (127)"

// voipMetrics shows the block. old holds the fields in which that of the 2002
// drafts differs, and is nil for today's.
func voipMetrics(s *Section, b xr.Block, old *draft.VoIP) {
	const rule = "RFC 3611 4.7"
	s.reserved(rule, b.Specific)
	m, err := xr.ParseVoIPMetrics(b)
	if !s.check(rule, err) {
		return
	}
	if old == nil {
		s.ssrc("source SSRC", m.SSRC)
	}
	s.fraction("loss rate", m.LossRate)
	s.fraction("discard rate", m.DiscardRate)
	s.fraction("burst density", m.BurstDensity)
	s.fraction("gap density", m.GapDensity)
	number(s, "burst duration", m.BurstMs, "ms")
	number(s, "gap duration", m.GapMs, "ms")
	delay(s, "round trip delay", m.RoundTripMs)
	delay(s, "end system delay", m.EndSystemMs)
	if old == nil {
		level(s, "signal level", m.SignalDBm0, "dBm0")
		level(s, "noise level", m.NoiseDBm0, "dBm0")
		level(s, "RERL", m.RERL, "dB")
	} else {
		oldLevels(s, old)
	}
	number(s, "Gmin", m.Gmin, "packets")
	if m.Gmin == 0 {
		s.breach("RFC 3611 4.7.6", "Gmin must not be zero")
	}
	score(s, "R factor", m.R, 0, 100, fmt.Sprint(m.R))
	score(s, "external R factor", m.ExternalR, 0, 100, fmt.Sprint(m.ExternalR))
	score(s, "MOS-LQ", m.MOSLQ, 10, 50, fmt.Sprintf("%.1f", float64(m.MOSLQ)/10))
	score(s, "MOS-CQ", m.MOSCQ, 10, 50, fmt.Sprintf("%.1f", float64(m.MOSCQ)/10))
	add(s, "concealment", m.PLC, [...]string{"unspecified", "disabled", "enhanced", "standard"}[m.PLC])
	if old != nil {
		buffer(s, old.Buffer, old.BufferRate, "frames", uint16(old.NominalFrames), uint16(old.MaximumFrames), uint16(old.AbsMaxFrames))
		return
	}
	const reservedByte = 25
	s.reserved("RFC 3611 4.7.6", b.Contents[reservedByte])
	buffer(s, m.Buffer, m.BufferRate, "ms", m.NominalMs, m.MaximumMs, m.AbsMaxMs)
}

func oldLevels(s *Section, old *draft.VoIP) {
	level(s, "signal level", old.SignalDB, "dB relative to overflow")
	if old.Doubletalk == 255 {
		add(s, "doubletalk", old.Doubletalk, "unavailable (255)")
	} else {
		s.fraction("doubletalk", old.Doubletalk)
	}
	level(s, "noise level", old.NoiseDB, "dB relative to overflow")
}

func delay(s *Section, name string, ms uint16) {
	if ms == 0 {
		add(s, name, ms, "0 ms (or not known)")
	} else {
		number(s, name, ms, "ms")
	}
}

func level[T int8 | uint8](s *Section, name string, v T, unit string) {
	if v == xr.Unavailable {
		add(s, name, v, unavailable)
	} else {
		number(s, name, v, unit)
	}
}

func score(s *Section, name string, v, low, high uint8, text string) {
	switch {
	case v == xr.Unavailable:
		text = unavailable
	case v < low || v > high:
		text = fmt.Sprintf("invalid (%d)", v)
		s.breach("RFC 3611 4.7.5", "%s is %d, must be %d to %d or 127, so a receiver must ignore it", name, v, low, high)
	}
	add(s, name, v, text)
}

func buffer(s *Section, kind xr.BufferKind, rate uint8, unit string, nominal, maximum, absMax uint16) {
	const rule = "RFC 3611 4.7.7"
	add(s, "jitter buffer", kind, [...]string{"unknown", "reserved", "fixed", "adaptive"}[kind])
	if rate == 0 {
		add(s, "JB rate", rate, "0 (unknown)")
	} else {
		add(s, "JB rate", rate, fmt.Sprintf("%d (adjusts in about %d frames)", rate, 2*rate))
	}
	number(s, "JB nominal", nominal, unit)
	number(s, "JB maximum", maximum, unit)
	number(s, "JB abs max", absMax, unit)
	switch kind {
	case xr.BufferUnknown:
		return
	case xr.BufferFixed:
		if absMax != maximum {
			s.breach(rule, "JB abs max must equal JB maximum for a fixed buffer")
		}
	case xr.BufferAdaptive:
		if maximum > absMax {
			s.breach(rule, "JB maximum is above JB abs max")
		}
	default:
		s.breach("RFC 3611 4.7.6", "the JBA value 01 is reserved")
	}
	if nominal > maximum {
		s.breach(rule, "JB nominal is above JB maximum, so a packet that is on time would be discarded")
	}
}
