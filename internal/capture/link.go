package capture

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"
)

// The headers are read here rather than by gopacket's layers, which refuse
// much of what a snap length has cut.

// span is the captured part of some bytes, and how many there were on the wire.
type span struct {
	data []byte
	wire int
}

func (s span) skip(n int) span   { return span{s.data[min(n, len(s.data)):], max(s.wire-n, 0)} }
func (s span) limit(n int) span  { return span{s.data[:min(n, len(s.data))], n} }
func (s span) u16(at int) uint16 { return binary.BigEndian.Uint16(s.data[at:]) }
func (s span) u32(at int) uint32 { return binary.BigEndian.Uint32(s.data[at:]) }

const (
	etherIPv4     = 0x0800
	etherIPv6     = 0x86dd
	etherVLAN     = 0x8100
	etherQinQ     = 0x88a8
	etherOldQinQ  = 0x9100
	etherMPLS     = 0x8847
	etherPPPoE    = 0x8864
	etherBridged  = 0x6558
	etherERSPAN   = 0x88be
	etherERSPAN3  = 0x22eb
	ethernetBytes = 14

	// The numbers that BSD systems give raw IP.
	linkRawBSD     = 12
	linkRawOpenBSD = 14

	// maxTunnels is how deep packets may be wrapped in other packets.
	maxTunnels = 4
)

// link decodes a frame, and reports whether its link type is known.
func (r *Reader) link(link layers.LinkType, s span) bool {
	switch link {
	case layers.LinkTypeEthernet:
		r.ethernet(s, 0)
	case layers.LinkTypeLinuxSLL:
		if len(s.data) >= 16 {
			r.seenAt(s.u32(0)) // direction and kind of interface
			r.etherType(s.u16(14), s.skip(16), 0)
		}
	case layers.LinkTypeLinuxSLL2:
		if len(s.data) >= 20 {
			r.seenAt(s.u32(4)<<8 | uint32(s.data[10])) // interface and direction
			r.etherType(s.u16(0), s.skip(20), 0)
		}
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawBSD, linkRawOpenBSD:
		r.ip(s, 0)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		r.ip(s.skip(4), 0) // the family's number varies by system, and IP has its own
	case layers.LinkTypePPP:
		if len(s.data) > 2 && s.u16(0) == 0xff03 {
			s = s.skip(2)
		}
		r.ppp(s, 0)
	default:
		return false
	}
	return true
}

// seenAt folds one more fact about the place of capture into the datagram's Point.
func (r *Reader) seenAt(fact uint32) { r.current.Point = (r.current.Point+1)*0x9e3779b1 ^ fact }

func (r *Reader) ethernet(s span, depth int) {
	if len(s.data) >= ethernetBytes {
		r.etherType(s.u16(12), s.skip(ethernetBytes), depth)
	}
}

func (r *Reader) etherType(kind uint16, s span, depth int) {
	for (kind == etherVLAN || kind == etherQinQ || kind == etherOldQinQ) && len(s.data) >= 4 {
		r.seenAt(uint32(s.u16(0) & 0xfff))
		kind, s = s.u16(2), s.skip(4)
	}
	switch kind {
	case etherIPv4, etherIPv6:
		r.ip(s, depth)
	case etherPPPoE:
		r.ppp(s.skip(6), depth)
	case etherMPLS:
		for bottom := false; !bottom && len(s.data) >= 4; s = s.skip(4) {
			bottom = s.data[2]&1 != 0
		}
		r.ip(s, depth)
	}
}

func (r *Reader) ppp(s span, depth int) {
	const pppIPv4, pppIPv6 = 0x21, 0x57
	if len(s.data) > 2 && (s.u16(0) == pppIPv4 || s.u16(0) == pppIPv6) {
		r.ip(s.skip(2), depth)
	}
}
