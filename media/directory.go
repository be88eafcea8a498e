package media

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// maxRetired is how many SSRCs of ended calls a shared port remembers.
const maxRetired = 128

// directory tells apart the Legs of a shared port. It never guesses: a packet
// that could belong to two calls goes to neither, and both are marked.
type directory struct {
	bySSRC map[uint32]*Leg
	// retired keeps the late packets of an ended call from the calls that go on.
	retired []uint32
}

func newDirectory() *directory { return &directory{bySSRC: map[uint32]*Leg{}} }

func senderOf(data []byte, rtcp bool) uint32 {
	if rtcp {
		return binary.BigEndian.Uint32(data[4:])
	}
	return binary.BigEndian.Uint32(data[8:])
}

func (dir *directory) find(legs []*Leg, d *datagram, rtcp bool) *Leg {
	ssrc := senderOf(d.Data, rtcp)
	if leg := dir.bySSRC[ssrc]; leg != nil && leg.hearsFrom(d.peer, rtcp) {
		return leg
	}
	var named, there []*Leg
	for _, leg := range legs {
		if leg.names(ssrc) {
			named = append(named, leg)
		}
		if leg.hearsFrom(d.peer, rtcp) {
			there = append(there, leg)
		}
	}
	if len(named) > 1 {
		named = slices.DeleteFunc(named, func(leg *Leg) bool { return !leg.hearsFrom(d.peer, rtcp) })
	}
	switch {
	case len(named) == 1 && (len(there) == 0 || slices.Contains(there, named[0])):
		// With none there, it comes through a NAT, and the Leg's latch decides.
		named[0].identified = true
		return dir.enter(ssrc, named[0])
	case len(named) == 0 && slices.Contains(dir.retired, ssrc):
		return nil
	case len(named) == 0 && len(there) == 1 && there[0].takesAnySSRC(legs):
		return dir.enter(ssrc, there[0])
	}
	for _, leg := range there {
		leg.contested = leg.contested || !rtcp
	}
	return nil
}

func (dir *directory) enter(ssrc uint32, leg *Leg) *Leg {
	if len(leg.entered) < maxSources && !slices.Contains(leg.entered, ssrc) {
		leg.entered = append(leg.entered, ssrc)
	}
	if slices.Contains(leg.entered, ssrc) {
		dir.bySSRC[ssrc] = leg
	}
	return leg
}

// moved has the Legs that share leg's new remote address looked up afresh.
func (dir *directory) moved(legs []*Leg, leg *Leg) {
	for _, other := range legs {
		alike := !other.identified || leg.terms.HasRemoteSSRC && other.names(leg.terms.RemoteSSRC)
		if other == leg || alike && other.terms.RTP == leg.terms.RTP {
			dir.remove(other)
			other.identified = other == leg && other.identified
		}
	}
}

func (dir *directory) remove(leg *Leg) {
	for _, ssrc := range leg.entered {
		if dir.bySSRC[ssrc] == leg {
			delete(dir.bySSRC, ssrc)
		}
	}
}

func (dir *directory) forget(leg *Leg) {
	dir.remove(leg)
	dir.retired = append(dir.retired[max(len(dir.retired)-maxRetired, 0):], leg.entered...)
}

// names reports whether ssrc is the one that the peer declared, or ours echoed.
func (l *Leg) names(ssrc uint32) bool {
	return ssrc == l.sender.ssrc || l.terms.HasRemoteSSRC && ssrc == l.terms.RemoteSSRC
}

// takesAnySSRC reports whether an SSRC that names no Leg is this one's, given
// that no other hears from that address. A peer that declares SSRCs, or echoes
// ours, may have the packet's call on that port too, with its SDP yet to come.
func (l *Leg) takesAnySSRC(neighbours []*Leg) bool {
	return !l.identified && !l.terms.HasRemoteSSRC ||
		!slices.ContainsFunc(neighbours, func(leg *Leg) bool { return !leg.configured })
}

func (l *Leg) hearsFrom(peer netip.AddrPort, rtcp bool) bool {
	if rtcp {
		return peer == l.rtcpLatch.source || peer == l.rtcpLatch.signalled
	}
	return peer == l.rtpLatch.source || peer == l.rtpLatch.signalled || peer == l.rtpLatch.former
}
