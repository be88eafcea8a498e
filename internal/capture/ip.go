package capture

import "net/netip"

const (
	protocolHopByHop = 0
	protocolIPv4     = 4
	protocolIPv6     = 41
	protocolRouting  = 43
	protocolFragment = 44
	protocolGRE      = 47
	protocolESP      = 50
	protocolOptions  = 60
)

// endpoints are the addresses of an IP packet.
type endpoints struct{ from, to netip.Addr }

func (r *Reader) ip(s span, depth int) {
	switch {
	case depth > maxTunnels:
	case len(s.data) >= ipv4HeaderBytes && s.data[0]>>4 == 4:
		r.ipv4(s, depth)
	case len(s.data) >= ipv6HeaderBytes && s.data[0]>>4 == 6:
		r.ipv6(s, depth)
	case len(s.data) < min(s.wire, ipv6HeaderBytes):
		r.cut++
	}
}

func (r *Reader) ipv4(s span, depth int) {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	headerBytes, total := int(s.data[0]&15)*4, int(s.u16(2))
	if total == 0 {
		total = s.wire // segmentation offload leaves it to the network card
	}
	if headerBytes < ipv4HeaderBytes || total < headerBytes {
		return
	}
	r.current.TOS, r.current.TTL, r.current.ID = s.data[1], s.data[8], s.u16(4)
	ends := endpoints{netip.AddrFrom4([4]byte(s.data[12:])), netip.AddrFrom4([4]byte(s.data[16:]))}
	protocol, fragment := s.data[9], s.u16(6)
	s = s.limit(total).skip(headerBytes)
	if fragment&(moreFragments|offsetMask) != 0 {
		key := fragmentKey{ends, uint32(r.current.ID), r.current.Point, protocol}
		var whole bool
		if s, whole = r.fragments.add(key, r.current.Time, int(fragment&offsetMask)*8, fragment&moreFragments == 0, s); !whole {
			return
		}
	}
	r.transport(protocol, ends, s, depth)
}

func (r *Reader) ipv6(s span, depth int) {
	r.current.TOS, r.current.TTL, r.current.ID = uint8(s.u16(0)>>4), s.data[7], 0
	ends := endpoints{netip.AddrFrom16([16]byte(s.data[8:])), netip.AddrFrom16([16]byte(s.data[24:]))}
	next, length := s.data[6], int(s.u16(4))
	if s = s.skip(ipv6HeaderBytes); length > 0 {
		s = s.limit(length)
	}
	for reassembled := false; ; {
		switch {
		case len(s.data) >= 8 && (next == protocolHopByHop || next == protocolRouting || next == protocolOptions):
			next, s = s.data[0], s.skip(8+8*int(s.data[1]))
		case len(s.data) >= 8 && next == protocolFragment && !reassembled:
			next = s.data[0]
			key := fragmentKey{ends, s.u32(4), r.current.Point, next}
			if s, reassembled = r.fragments.add(key, r.current.Time, int(s.u16(2)&^7), s.u16(2)&1 == 0, s.skip(8)); !reassembled {
				return
			}
		default:
			r.transport(next, ends, s, depth)
			return
		}
	}
}

func (r *Reader) transport(protocol uint8, ends endpoints, s span, depth int) {
	switch {
	case protocol == protocolUDP && len(s.data) >= udpHeaderBytes:
		r.address(ends, s)
		r.udp(s, depth)
	case protocol == protocolTCP && len(s.data) >= tcpHeaderBytes:
		r.address(ends, s)
		r.flows.add(&r.current, s)
	case protocol == protocolIPv4, protocol == protocolIPv6:
		r.seenAt(uint32(protocol))
		r.ip(s, depth+1)
	case protocol == protocolGRE:
		r.seenAt(uint32(protocol))
		r.gre(s, depth+1)
	case protocol == protocolESP:
		r.encrypted++
	case protocol == protocolUDP && s.wire >= udpHeaderBytes:
		r.cut++
	}
}

func (r *Reader) address(ends endpoints, s span) {
	r.current.From, r.current.To = netip.AddrPortFrom(ends.from, s.u16(0)), netip.AddrPortFrom(ends.to, s.u16(2))
}

func (r *Reader) udp(s span, depth int) {
	if length := int(s.u16(4)); length >= udpHeaderBytes && length < s.wire {
		s = s.limit(length)
	}
	s = s.skip(udpHeaderBytes)
	if !r.udpTunnel(r.current.To.Port(), s, depth+1) {
		r.current.Payload, r.current.Length, r.ready = s.data, s.wire, true
	}
}
