package decode

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

var be = binary.BigEndian

// Options say what a datagram cannot.
type Options struct {
	Dialect draft.Dialect
	// ClockRateHz turns RTP timestamp units into time; 0 means 8000.
	ClockRateHz int
	// ECNRLEType is the type of the per-packet ECN block; 0 means xr.TypeECNRLE.
	ECNRLEType xr.BlockType
}

type decoder struct {
	Options
	notes []string
	// expansions is how many more packets of traces may be expanded.
	expansions int
}

var packetNames = map[rtcp.PacketType]string{
	192: "Full Intra-frame Request (FIR)", 193: "Negative Acknowledgement (NACK)",
	194: "SMPTE Time-code Mapping (SMPTETC)", 195: "Extended Inter-arrival Jitter (IJ)",
	200: "Sender Report (SR)", 201: "Receiver Report (RR)", 202: "Source Description (SDES)",
	203: "Goodbye (BYE)", 204: "Application-defined (APP)", 205: "Transport Feedback (RTPFB)",
	206: "Payload-specific Feedback (PSFB)", 207: "Extended Report (XR)", 208: "AVB RTCP Packet (AVB)",
	209: "Receiver Summary Information (RSI)", 210: "Port Mapping (TOKEN)", 211: "IDMS Settings (IDMS)",
}

// Explain decodes a datagram. What cannot be read is a breach, never an error.
func Explain(datagram []byte, o Options) Datagram {
	o.ClockRateHz, o.ECNRLEType = cmp.Or(o.ClockRateHz, 8000), cmp.Or(o.ECNRLEType, xr.TypeECNRLE)
	d := decoder{Options: o, notes: []string{}, expansions: maxExpansions}
	out := Datagram{Schema: 1, Kind: "rtcp", Dialect: o.Dialect.String(), Size: len(datagram), Breaches: []Breach{}}
	var whole []compound.Packet
	for p, err := range compound.Walk(datagram) {
		s := &Section{Name: "Unreadable bytes", Fields: []Field{}}
		s.path = fmt.Sprintf("packet %d", len(out.Packets)+1)
		out.Packets = append(out.Packets, s)
		number(s, "offset", p.Offset, "bytes")
		number(s, "size", p.Size, "bytes")
		s.check("RFC 3550 6.4.1", err)
		raw := datagram[p.Offset:][:p.Size]
		if p.Body == nil {
			s.bytes("data", raw)
			d.suspectEncryption(len(datagram), p.Offset)
			continue
		}
		if padding := p.Size - compound.HeaderSize - len(p.Body); padding > 0 {
			number(s, "padding", padding, "bytes")
		}
		if p.Padded && p.Offset+p.Size < len(datagram) {
			s.breach("RFC 3550 6.4.1", "only the last packet of a compound may have padding")
		}
		d.packet(s, p)
		whole = append(whole, p)
	}
	if len(whole) > 0 {
		d.checkCompound(out.Packets[0], whole)
	}
	for _, s := range out.Packets {
		out.Breaches = s.allBreaches(out.Breaches)
	}
	out.Notes = d.notes
	return out
}

func (d *decoder) note(text string) {
	if !slices.Contains(d.notes, text) {
		d.notes = append(d.notes, text)
	}
}

// suspectEncryption notes the look of SRTCP: a first header in the clear, then
// noise, and a 4-byte index with a 10-byte tag.
func (d *decoder) suspectEncryption(size, offset int) {
	if offset > 0 && size%4 == 2 && size-offset >= 14 {
		d.note("This may be SRTCP. If so, all after the first 8 bytes is encrypted, and the fields above mean nothing.")
	}
}

func isReport(p compound.Packet) bool {
	return p.Type == rtcp.TypeSenderReport || p.Type == rtcp.TypeReceiverReport
}

// checkCompound applies RFC 3550 6.1. A packet on its own is most often an
// excerpt, and RFC 5506 allows it where it was negotiated.
func (d *decoder) checkCompound(first *Section, packets []compound.Packet) {
	if len(packets) == 1 {
		d.note("This packet is on its own. On the wire, RFC 3550 6.1 requires a compound that starts with SR or RR and has an SDES CNAME, unless reduced-size RTCP was negotiated.")
		return
	}
	if !isReport(packets[0]) {
		first.breach("RFC 3550 6.1", "a compound must start with SR or RR")
	}
	if !slices.ContainsFunc(packets, hasCNAME) {
		first.breach("RFC 3550 6.1", "the compound has no SDES CNAME")
	}
}

func hasCNAME(p compound.Packet) bool {
	if p.Type != rtcp.TypeSourceDescription {
		return false
	}
	items, _ := p.Items()
	return slices.ContainsFunc(items, func(i compound.Item) bool { return i.Type == rtcp.SDESCNAME })
}

func (d *decoder) packet(s *Section, p compound.Packet) {
	s.Type, s.Name = new(int(p.Type)), cmp.Or(packetNames[p.Type], "Unknown packet")
	old, isOld := d.Dialect.Blocks(p)
	switch {
	case isReport(p):
		d.report(s, p, isOld)
	case p.Type == rtcp.TypeSourceDescription:
		sourceDescription(s, p)
	case p.Type == rtcp.TypeGoodbye:
		goodbye(s, p)
	case isOld:
		s.Name = "Extended Report (XR) of " + d.Dialect.String()
		s.reserved(d.Dialect.String(), p.Count)
		sender(s, p)
	case p.Type == rtcp.TypeExtendedReport:
		s.reserved("RFC 3611 2", p.Count)
		d.extendedReport(s, sender(s, p))
	case p.Type == rtcp.TypeApplicationDefined:
		application(s, p)
	case p.Type == rtcp.TypeTransportSpecificFeedback, p.Type == rtcp.TypePayloadSpecificFeedback:
		d.feedback(s, p)
	default:
		number(s, "count", p.Count, "")
		s.bytes("data", p.Body)
	}
	for _, b := range old {
		d.draftBlock(s, b)
	}
}

// sender adds a packet's first word, and returns the rest.
func sender(s *Section, p compound.Packet) []byte {
	ssrc, rest, ok := p.SSRC()
	if ok {
		s.ssrc("sender SSRC", ssrc)
	} else {
		s.breach("RFC 3550 6.4.1", "the packet has no SSRC")
	}
	return rest
}

func (d *decoder) report(s *Section, p compound.Packet, extensionIsRead bool) {
	const rule = "RFC 3550 6.4.1"
	if sender(s, p); len(p.Body) < 4 {
		return
	}
	r, err := p.Report()
	s.check(rule, err)
	if r.IsSender {
		s.ntp(r.NTP)
		number(s, "RTP timestamp", r.RTPTime, "")
		number(s, "packets sent", r.Packets, "")
		number(s, "octets sent", r.Octets, "")
	}
	for _, b := range r.Blocks {
		part := s.part("Report block")
		part.ssrc("source SSRC", b.SSRC)
		part.fraction("fraction lost", b.FractionLost)
		number(part, "cumulative lost", compound.Lost(b), "packets")
		part.extendedSeq("highest sequence number", b.LastSequenceNumber)
		d.ticks(part, "jitter", b.Jitter)
		part.echo("SR", rule, b.LastSenderReport, xr.Delay(b.Delay))
	}
	if len(r.Extension) > 0 && !extensionIsRead {
		s.bytes("profile-specific extension", r.Extension)
		d.note("If the extension of the SR or RR holds the report blocks of the 2000 draft, use --dialect draft-2000.")
	}
}

// ticks adds a duration in RTP timestamp units.
func (d *decoder) ticks(s *Section, name string, v uint32) {
	add(s, name, v, fmt.Sprintf("%d units (%.3f ms at %d Hz)", v, float64(v)*1000/float64(d.ClockRateHz), d.ClockRateHz))
}

var itemNames = [...]string{1: "CNAME", 2: "NAME", 3: "EMAIL", 4: "PHONE", 5: "LOC", 6: "TOOL", 7: "NOTE", 8: "PRIV"}

func sourceDescription(s *Section, p compound.Packet) {
	const rule = "RFC 3550 6.5"
	items, err := p.Items()
	s.check(rule, err)
	var chunk *Section
	for i, item := range items {
		if i == 0 || item.SSRC != items[i-1].SSRC {
			chunk = s.part("Chunk")
			chunk.ssrc("SSRC", item.SSRC)
		}
		name := fmt.Sprintf("item %d", item.Type)
		if int(item.Type) < len(itemNames) {
			name = itemNames[item.Type]
		}
		chunk.text(name, item.Text)
		if item.Type < rtcp.SDESPrivate && !utf8.Valid(item.Text) {
			chunk.breach(rule, "%s is not UTF-8", name)
		}
	}
}

func goodbye(s *Section, p compound.Packet) {
	sources, reason, err := p.Goodbye()
	s.check("RFC 3550 6.6", err)
	for _, ssrc := range sources {
		s.ssrc("SSRC", ssrc)
	}
	if len(reason) > 0 {
		s.text("reason", reason)
	}
}

func application(s *Section, p compound.Packet) {
	number(s, "subtype", p.Count, "")
	rest := sender(s, p)
	if len(rest) < 4 {
		s.breach("RFC 3550 6.7", "the packet has no name")
		return
	}
	s.text("name", rest[:4])
	s.bytes("data", rest[4:])
}

func (d *decoder) feedback(s *Section, p compound.Packet) {
	number(s, "format", p.Count, "")
	rest := sender(s, p)
	if p.IsECNFeedback() {
		s.Name = "ECN Feedback (RTPFB)"
		if f, err := p.ECNFeedback(); s.check("RFC 6679 5.1", err) {
			s.extendedSeq("highest sequence number", f.HighestSeq)
			ecnCounters(s, f.ECNSummary)
			return
		}
	}
	if p.Type == rtcp.TypeTransportSpecificFeedback && p.Count == 0 {
		d.note("Transport feedback has no format 0. If this is the XR packet of the 2002 drafts, use --dialect draft-2002.")
	}
	if len(rest) < 4 {
		s.breach("RFC 4585 6.1", "the packet has no media source SSRC")
		return
	}
	s.ssrc("source SSRC", be.Uint32(rest))
	s.bytes("data", rest[4:])
}
