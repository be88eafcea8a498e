package media

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

const (
	// handover is how long the old source is still heard after the SDP moves the media.
	handover = time.Second
	// An address that the SDP did not give must prove itself with this many
	// packets in sequence. They are kept meanwhile, so none is lost.
	latchProof = 3
	// Taking over from a latched source, as when a NAT changes its port, needs
	// this long in which only the newcomer carries the stream on.
	rebindProof = 150 * time.Millisecond
	maxTrial    = 32
)

// latch follows where one kind of the peer's packets really comes from, and so
// where ours should go (RFC 4961).
type latch struct {
	source    netip.AddrPort // invalid until latched
	signalled netip.AddrPort
	// former was the source before the SDP last moved the media, at movedAt.
	former  netip.AddrPort
	movedAt time.Duration
}

func (t *latch) signal(address netip.AddrPort, now time.Duration) {
	// Hold by c=0.0.0.0 gives no address, and moves nothing.
	if address != t.signalled && address.IsValid() {
		*t = latch{signalled: address, former: t.target(), movedAt: now}
	}
}

func (t *latch) target() netip.AddrPort {
	if t.source.IsValid() {
		return t.source
	}
	return t.signalled
}

// elsewhere reports whether the source is not where the SDP said.
func (t *latch) elsewhere() bool { return t.source.IsValid() && t.source != t.signalled }

func (l *Leg) receiveRTP(d *datagram) {
	t := &l.rtpLatch
	switch {
	case l.ofALaterCall(d):
		return
	case d.peer == t.source:
		if len(l.trial) > 0 {
			l.strangers += int64(len(l.trial))
			l.trial = nil
		}
	case d.peer == t.signalled:
		if t.elsewhere() && !t.former.IsValid() && !l.heardSignalled {
			l.disown()
		}
		t.source, l.heardSignalled = d.peer, true
	case d.peer == t.former && d.At < t.movedAt+handover:
	default:
		l.try(d)
		return
	}
	l.takeRTP(d)
}

// ofALaterCall reports whether a packet begins another stream after our call
// has ended. A relay may have given its port to the next call by then.
func (l *Leg) ofALaterCall(d *datagram) bool {
	return l.phase >= stopped && d.At > l.ending.stoppedAt && l.receiver.current != nil && l.receiver.find(senderOf(d.Data, false)) == nil
}

// disown forgets a stranger that spoke before the peer did.
func (l *Leg) disown() {
	l.strangers += l.receiver.tally.packets
	l.receiver.forget()
}

// try keeps a packet from an unknown address, which the next SDP may yet name.
func (l *Leg) try(d *datagram) {
	s := l.receiver.current
	latched := l.rtpLatch.source.IsValid() && s != nil
	if latched && senderOf(d.Data, false) != s.ssrc || l.configured && !l.plausible(d) {
		l.strangers++
		return
	}
	if len(l.trial) == maxTrial {
		l.trial = l.trial[1:]
		if l.configured {
			l.strangers++
		}
	}
	kept := *d
	kept.Data = bytes.Clone(d.Data)
	l.trial = append(l.trial, kept)

	first, packets := l.run(d)
	if !l.configured || packets < latchProof || latched && !l.rebinds(s, first, d) {
		return
	}
	l.rtpLatch.source = d.peer
	if !l.terms.Mux {
		l.rtcpLatch.source = netip.AddrPort{}
	}
	if latched {
		l.reboundAt = first.At
	}
	l.retry()
}

// plausible reports whether a packet is one that the peer could have sent.
func (l *Leg) plausible(d *datagram) bool {
	if l.receiver.format(d.Data[1]&0x7f) == nil || l.allow != nil && !l.allow(d.peer.Addr()) {
		return false
	}
	_, ok := l.cipher.openRTP(l.loop, &d.Packet)
	return ok
}

func sequenceOf(rtp []byte) uint16 { return binary.BigEndian.Uint16(rtp[2:]) }

// run returns the first of the packets on trial that lead up to last, and their number.
func (l *Leg) run(last *datagram) (first *datagram, packets int) {
	first, packets = last, 1
	for i, d := range slices.Backward(l.trial) {
		if d.peer == last.peer && senderOf(d.Data, false) == senderOf(last.Data, false) && neighbours(sequenceOf(d.Data), sequenceOf(first.Data)) {
			first = &l.trial[i]
			packets++
		}
	}
	return first, packets
}

// rebinds reports whether a run of packets carries on the stream of s from
// another port of the same host.
func (l *Leg) rebinds(s *source, first, last *datagram) bool {
	ahead := time.Duration(s.extend(sequenceOf(first.Data)) - s.highest)
	return last.peer.Addr() == l.rtpLatch.source.Addr() && last.At-first.At >= rebindProof &&
		ahead > 0 && (ahead-smallGap)*s.frame <= first.At-s.lastAt
}

// retry puts the packets on trial through again, now that more is known.
func (l *Leg) retry() {
	trial := l.trial
	l.trial = nil
	for i := range trial {
		l.receiveRTP(&trial[i])
	}
}

// admitsRTCP decides whether RTCP is the peer's. A relay that has left the path
// may go on reporting from the former address.
func (l *Leg) admitsRTCP(d *datagram) bool {
	t := &l.rtcpLatch
	switch {
	case d.peer == t.source || d.peer == t.signalled:
		return true
	case l.terms.Mux:
		return d.peer == l.rtpLatch.source
	case t.source.IsValid() || d.peer.Addr() != l.rtpLatch.target().Addr():
		return false
	case d.peer == t.former:
		return l.rtpLatch.source == l.rtpLatch.former
	default:
		return l.receiver.current == nil || l.receiver.find(senderOf(d.Data, true)) != nil
	}
}

func (l *Leg) rtcpTarget() netip.AddrPort {
	rtp, rtcp := &l.rtpLatch, &l.rtcpLatch
	switch {
	case l.terms.Mux:
		return rtp.target()
	case !rtcp.source.IsValid() && rtp.elsewhere() && rtp.source.Addr() != rtp.signalled.Addr():
		// Behind a NAT, until its RTCP shows the way. Most NATs keep ports adjacent.
		return nextPort(rtp.source)
	default:
		return rtcp.target()
	}
}
