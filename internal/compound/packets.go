package compound

import (
	"errors"
	"fmt"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const (
	senderInfoSize  = 20
	reportBlockSize = 24
)

// Report is an SR or an RR (RFC 3550 6.4).
type Report struct {
	SSRC uint32
	// The sender information is that of an SR.
	IsSender                 bool
	NTP                      xr.NTP
	RTPTime, Packets, Octets uint32

	Blocks    []rtcp.ReceptionReport
	Extension []byte
}

// Lost returns a report block's cumulative loss, which is signed on the wire.
func Lost(b rtcp.ReceptionReport) int32 { return int32(b.TotalLost<<8) >> 8 }

// Report reads an SR or RR. If that is cut short, the error comes with the
// parts that are whole.
func (p Packet) Report() (Report, error) {
	ssrc, rest, ok := p.SSRC()
	if !ok {
		return Report{}, errors.New("the packet has no SSRC")
	}
	r := Report{SSRC: ssrc}
	if p.Type == rtcp.TypeSenderReport {
		if len(rest) < senderInfoSize {
			return r, fmt.Errorf("the sender information has %d of its %d bytes", len(rest), senderInfoSize)
		}
		r.IsSender, r.NTP = true, xr.NTP(be.Uint64(rest))
		r.RTPTime, r.Packets, r.Octets = be.Uint32(rest[8:]), be.Uint32(rest[12:]), be.Uint32(rest[16:])
		rest = rest[senderInfoSize:]
	}
	for range p.Count {
		var b rtcp.ReceptionReport
		if b.Unmarshal(rest) != nil {
			return r, fmt.Errorf("the count says %d report blocks, but there is room for %d", p.Count, len(r.Blocks))
		}
		r.Blocks, rest = append(r.Blocks, b), rest[reportBlockSize:]
	}
	r.Extension = rest
	return r, nil
}

// Item is one SDES item, with the source that it describes.
type Item struct {
	SSRC uint32
	Type rtcp.SDESType
	Text []byte
}

// Items reads an SDES packet (RFC 3550 6.5). An error comes with the items before it.
func (p Packet) Items() ([]Item, error) {
	var items []Item
	body, at := p.Body, 0
	for chunk := range p.Count {
		if at+4 > len(body) {
			return items, fmt.Errorf("the count says %d chunks, but there are %d", p.Count, chunk)
		}
		ssrc := be.Uint32(body[at:])
		for at += 4; at < len(body) && body[at] != 0; {
			if at+2 > len(body) || at+2+int(body[at+1]) > len(body) {
				return items, fmt.Errorf("an item of type %d runs past the end of the packet", body[at])
			}
			end := at + 2 + int(body[at+1])
			items, at = append(items, Item{ssrc, rtcp.SDESType(body[at]), body[at+2 : end]}), end
		}
		if at == len(body) {
			return items, errors.New("the list of items does not end in a null byte")
		}
		at = (at + 4) &^ 3
	}
	return items, nil
}

// Goodbye reads a BYE packet (RFC 3550 6.6). An error comes with the sources before it.
func (p Packet) Goodbye() (sources []uint32, reason []byte, err error) {
	rest := p.Body
	for range p.Count {
		if len(rest) < 4 {
			return sources, nil, fmt.Errorf("the count says %d sources, but there are %d", p.Count, len(sources))
		}
		sources, rest = append(sources, be.Uint32(rest)), rest[4:]
	}
	if len(rest) == 0 {
		return sources, nil, nil
	}
	if int(rest[0]) >= len(rest) {
		return sources, nil, errors.New("the reason runs past the end of the packet")
	}
	return sources, rest[1 : 1+int(rest[0])], nil
}

// ECNFeedback is the feedback packet of RFC 6679 5.1.
type ECNFeedback struct {
	HighestSeq uint32
	xr.ECNSummary
}

const ecnFeedbackSize = 28 // of the body

// IsECNFeedback reports whether the header names that packet.
func (p Packet) IsECNFeedback() bool {
	return p.Type == rtcp.TypeTransportSpecificFeedback && p.Count == ECNFeedbackFormat
}

// ECNFeedback reads the packet.
func (p Packet) ECNFeedback() (ECNFeedback, error) {
	b := p.Body
	if len(b) != ecnFeedbackSize {
		return ECNFeedback{}, fmt.Errorf("length is %d, must be %d", len(b)/4, ecnFeedbackSize/4)
	}
	return ECNFeedback{be.Uint32(b[8:]), xr.ECNSummary{
		SSRC: be.Uint32(b[4:]), ECT0: be.Uint32(b[12:]), ECT1: be.Uint32(b[16:]),
		CE: be.Uint16(b[20:]), NotECT: be.Uint16(b[22:]), Lost: be.Uint16(b[24:]), Duplicates: be.Uint16(b[26:]),
	}}, nil
}

// Append appends the packet, as sent by sender.
func (f ECNFeedback) Append(dst []byte, sender uint32) []byte {
	start := len(dst)
	dst = Begin(dst, rtcp.TypeTransportSpecificFeedback, ECNFeedbackFormat, sender)
	for _, word := range [...]uint32{
		f.SSRC, f.HighestSeq, f.ECT0, f.ECT1, uint32(f.CE)<<16 | uint32(f.NotECT), uint32(f.Lost)<<16 | uint32(f.Duplicates),
	} {
		dst = be.AppendUint32(dst, word)
	}
	End(dst[start:])
	return dst
}

// Begin appends a packet's header and its sender. Call End once the rest follows.
func Begin(dst []byte, t rtcp.PacketType, count uint8, sender uint32) []byte {
	return be.AppendUint32(append(dst, 0x80|count, byte(t), 0, 0), sender)
}

// End fills in the length of a packet.
func End(packet []byte) { be.PutUint16(packet[2:], uint16(len(packet)/4-1)) }

// Append appends the report, without an extension.
func (r Report) Append(dst []byte) []byte {
	start := len(dst)
	if r.IsSender {
		dst = be.AppendUint64(Begin(dst, rtcp.TypeSenderReport, uint8(len(r.Blocks)), r.SSRC), uint64(r.NTP))
		dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, r.RTPTime), r.Packets), r.Octets)
	} else {
		dst = Begin(dst, rtcp.TypeReceiverReport, uint8(len(r.Blocks)), r.SSRC)
	}
	for _, b := range r.Blocks {
		loss := uint32(b.FractionLost)<<24 | b.TotalLost&0xFFFFFF
		for _, word := range [...]uint32{b.SSRC, loss, b.LastSequenceNumber, b.Jitter, b.LastSenderReport, b.Delay} {
			dst = be.AppendUint32(dst, word)
		}
	}
	End(dst[start:])
	return dst
}
