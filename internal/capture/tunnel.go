package capture

// The ports of tunnels in UDP.
const (
	gtpPort        = 2152
	vxlanPort      = 4789
	genevePort     = 6081
	linuxVXLANPort = 8472
	tzspPort       = 37008
)

// gre unwraps RFC 2784, and the ERSPAN with which switches mirror a port.
func (r *Reader) gre(s span, depth int) {
	const hasChecksum, hasKey, hasSequence = 0x80, 0x20, 0x10
	if len(s.data) < 4 {
		return
	}
	flags, kind := s.data[0], s.u16(2)
	s = s.skip(4)
	for _, field := range [...]byte{hasChecksum, hasKey, hasSequence} {
		if flags&field != 0 {
			s = s.skip(4)
		}
	}
	switch {
	case kind == etherERSPAN3 && len(s.data) >= 12:
		r.ethernet(s.skip(12+8*int(s.data[11]&1)), depth) // the bit announces the platform's own header
	case kind == etherERSPAN && flags&hasSequence != 0:
		r.ethernet(s.skip(8), depth)
	default:
		r.tunnelled(kind, s, depth)
	}
}

func (r *Reader) tunnelled(kind uint16, s span, depth int) {
	if kind == etherBridged || kind == etherERSPAN {
		r.ethernet(s, depth)
	} else {
		r.etherType(kind, s, depth)
	}
}

// udpTunnel reports whether a datagram is a tunnel's, and unwraps it if so. The
// first bytes tell each from RTP and SIP that happen to use its port.
func (r *Reader) udpTunnel(port uint16, s span, depth int) bool {
	if len(s.data) < 12 {
		return false
	}
	switch first := s.data[0]; {
	case (port == vxlanPort || port == linuxVXLANPort) && first == 0x08:
		r.seenAt(s.u32(4))
		r.ethernet(s.skip(8), depth)
	case port == genevePort && first>>6 == 0: // RFC 8926
		r.seenAt(s.u32(4))
		r.tunnelled(s.u16(2), s.skip(8+4*int(first)), depth)
	case port == gtpPort && first>>4 == 3 && s.data[1] == 0xff: // a G-PDU of 3GPP TS 29.281
		r.seenAt(s.u32(4))
		r.ip(pastGTP(s), depth)
	case port == tzspPort && first == 1 && s.u16(2) == 1: // Ethernet, as MikroTik's sniffer sends it
		r.seenAt(tzspPort)
		r.ethernet(pastTZSPTags(s.skip(4)), depth)
	default:
		return false
	}
	return true
}

func pastGTP(s span) span {
	const hasExtension, hasOptions = 0x04, 0x07
	if s.data[0]&hasOptions == 0 {
		return s.skip(8)
	}
	more := s.data[0]&hasExtension != 0 && s.data[11] != 0
	for s = s.skip(12); more; {
		if len(s.data) == 0 || s.data[0] == 0 || len(s.data) < 4*int(s.data[0]) {
			return span{}
		}
		size := 4 * int(s.data[0])
		more, s = s.data[size-1] != 0, s.skip(size)
	}
	return s
}

func pastTZSPTags(s span) span {
	const padding, end = 0, 1
	for len(s.data) >= 2 {
		switch s.data[0] {
		case end:
			return s.skip(1)
		case padding:
			s = s.skip(1)
		default:
			s = s.skip(2 + int(s.data[1]))
		}
	}
	return span{}
}
