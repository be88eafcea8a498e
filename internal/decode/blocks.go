package decode

import (
	"cmp"
	"fmt"

	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

func (d *decoder) extendedReport(s *Section, blocks []byte) {
	for b, err := range xr.Blocks(blocks) {
		if b.Contents == nil {
			s.check("RFC 3611 3", err)
			return
		}
		name := b.Type.String()
		if b.Type == d.ECNRLEType {
			name = "ECN RLE"
		}
		part := s.part(name)
		part.Type = new(int(b.Type))
		if part.check("RFC 3611 3", err) {
			d.block(part, b)
		} else {
			part.bytes("data", b.Contents)
		}
	}
}

func (d *decoder) block(s *Section, b xr.Block) {
	switch b.Type {
	case xr.TypeLossRLE:
		d.rle(s, b, "RFC 3611 4.1", "received", "lost")
	case xr.TypeDuplicateRLE:
		d.rle(s, b, "RFC 3611 4.2", "not duplicated", "duplicated")
	case xr.TypeReceiptTimes:
		d.receiptTimes(s, b)
	case xr.TypeReferenceTime:
		s.reserved("RFC 3611 4.4", b.Specific)
		if ntp, err := xr.ParseReferenceTime(b); s.check("RFC 3611 4.4", err) {
			s.ntp(ntp)
		}
	case xr.TypeDLRR:
		dlrr(s, b)
	case xr.TypeSummary:
		d.summary(s, b)
	case xr.TypeVoIPMetrics:
		voipMetrics(s, b, nil)
	case xr.TypeECNSummary:
		s.reserved("RFC 6679 5.2", b.Specific)
		entries, err := xr.ParseECNSummary(nil, b)
		s.check("RFC 6679 5.2", err)
		for _, e := range entries {
			ecnCounters(s.part("Entry"), e)
		}
	case d.ECNRLEType:
		d.ecnRLE(s, b)
	default:
		number(s, "type-specific", b.Specific, "")
	}
	if len(s.Parts) == 0 && len(s.Fields) <= 1 && (len(s.breaches) > 0 || b.Type != xr.TypeReferenceTime) {
		s.bytes("data", b.Contents) // nothing else shows it
	}
}

func dlrr(s *Section, b xr.Block) {
	const rule = "RFC 3611 4.5"
	s.reserved(rule, b.Specific)
	answers, err := xr.ParseDLRR(nil, b)
	if s.check(rule, err) && len(answers) == 0 {
		s.breach(rule, "the block must have at least one sub-block")
	}
	for _, a := range answers {
		part := s.part("Sub-block")
		part.ssrc("receiver SSRC", a.SSRC)
		part.echo("RR", rule, a.LastRR, a.Delay)
	}
}

func (d *decoder) summary(s *Section, b xr.Block) {
	const rule = "RFC 3611 4.6"
	s.reserved(rule, b.Specific&7)
	m, err := xr.ParseSummary(b)
	if err != nil && m == (xr.Summary{}) {
		s.check(rule, err)
		return
	}
	length := span(s, xr.Span{SSRC: m.SSRC, Begin: m.Begin, End: m.End})
	// flagged reports whether to show a field: it is reported, or it should have been zero.
	flagged := func(name string, flag, zero bool) bool {
		switch {
		case !flag && zero:
			s.say(name, "not reported")
		case !flag:
			s.breach(rule, "%s is flagged as unreported but is not zero, so a receiver must ignore the block", name)
		}
		return flag || !zero
	}
	if flagged("lost", m.HasLost, m.Lost == 0) {
		number(s, "lost", m.Lost, "packets")
	}
	if int64(m.Lost) > int64(length) {
		s.breach(rule, "%d packets are lost in a range of %d", m.Lost, length)
	}
	if flagged("duplicates", m.HasDuplicates, m.Duplicates == 0) {
		number(s, "duplicates", m.Duplicates, "packets")
	}
	if flagged("jitter", m.HasJitter, m.Jitter == xr.Spread[uint32]{}) {
		spread(s, "jitter", m.Jitter, func(name string, v uint32) { d.ticks(s, name, v) })
	}
	hops := [...]string{"TTL or hop limit", "TTL", "hop limit", "TTL or hop limit"}[m.HopKind]
	if m.HopKind > xr.IPv6HopLimit {
		s.check(rule, err)
	}
	if flagged(hops, m.HopKind != xr.NoHops, m.Hops == xr.Spread[uint8]{}) {
		spread(s, hops, m.Hops, func(name string, v uint8) { number(s, name, v, "") })
	}
}

func spread[T uint8 | uint32](s *Section, what string, v xr.Spread[T], show func(string, T)) {
	show("min "+what, v.Min)
	show("max "+what, v.Max)
	show("mean "+what, v.Mean)
	show("deviation of "+what, v.Dev)
	if v.Min > v.Mean || v.Mean > v.Max {
		s.breach("RFC 3611 4.6", "%s: min %d, mean %d and max %d are out of order", what, v.Min, v.Mean, v.Max)
	}
}

func ecnCounters(s *Section, e xr.ECNSummary) {
	s.ssrc("source SSRC", e.SSRC)
	number(s, "ECT(0)", e.ECT0, "packets")
	number(s, "ECT(1)", e.ECT1, "packets")
	number(s, "CE", e.CE, "packets")
	number(s, "not-ECT", e.NotECT, "packets")
	number(s, "lost", e.Lost, "packets")
	number(s, "duplicates", e.Duplicates, "packets")
}

// draftBlock shows a block of a draft through its modern twin.
func (d *decoder) draftBlock(packet *Section, b draft.Block) {
	s := packet.part(cmp.Or(b.Name, "Unknown block"))
	s.Type = new(int(b.Type))
	switch {
	case !s.check("", b.Err), b.Name == "":
		number(s, "type-specific", b.Specific, "")
		s.bytes("data", b.Contents)
	case b.Experimental != nil:
		s.text("name", b.Experimental.Name)
		number(s, "app-specific", b.Specific, "")
		s.bytes("data", b.Experimental.Data)
	case b.VoIP != nil:
		s.reserved("", b.Specific)
		voipMetrics(s, b.Modern, b.VoIP)
	default:
		d.block(s, b.Modern)
	}
	if r := b.Range; r != nil && max(r.Begin, r.End) > 0xFFFF {
		s.say("32-bit range", fmt.Sprintf("begin_seq %d, end_seq %d", r.Begin, r.End))
	}
	for _, part := range append([]*Section{s}, s.Parts...) {
		for i := range part.breaches {
			part.breaches[i].Rule = d.Dialect.String()
		}
	}
}
