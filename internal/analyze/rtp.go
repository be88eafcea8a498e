package analyze

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/capture"
)

const (
	rtpHeaderBytes = 12
	// maxStep is how far a sequence number may advance and still be evidence of RTP.
	maxStep = 16
	// proofSteps is the evidence that RTP needs where no SDP announced it.
	proofSteps = 3

	maxCandidates     = 1 << 16 // in each of two generations
	maxCandidateHeld  = 16
	candidateLifetime = 10 * time.Second
	// maxLegs is how many streams of one SSRC are tried for RTCP from unexpected ports.
	maxLegs = 16
	// timeReversal is how far back time must jump to mean that another capture was appended.
	timeReversal = 2 * time.Second
)

// streamKey holds no pointers, so that it hashes fast.
type streamKey struct {
	from, to         [16]byte
	fromPort, toPort uint16
	ssrc             uint32
}

func keyOf(from, to netip.AddrPort, ssrc uint32) streamKey {
	return streamKey{from.Addr().As16(), to.Addr().As16(), from.Port(), to.Port(), ssrc}
}

// packet is one sighting of an RTP packet.
type packet struct {
	at       time.Duration
	data     []byte
	length   int // on the wire
	point    uint32
	id       uint16
	ttl, tos uint8
}

func (p *packet) payloadType() uint8 { return p.data[1] & 0x7f }
func (p *packet) marker() bool       { return p.data[1]&0x80 != 0 }
func (p *packet) seq() uint16        { return binary.BigEndian.Uint16(p.data[2:]) }
func (p *packet) timestamp() uint32  { return binary.BigEndian.Uint32(p.data[4:]) }

// headerBytes includes CSRCs and an extension, as far as they were captured.
func (p *packet) headerBytes() int {
	n := rtpHeaderBytes + 4*int(p.data[0]&15)
	if p.data[0]&0x10 != 0 {
		if n += 4; n <= len(p.data) {
			n += 4 * int(binary.BigEndian.Uint16(p.data[n-2:]))
		}
	}
	return n
}

func (p packet) kept() packet {
	p.data = bytes.Clone(p.data)
	return p
}

func (a *analyzer) takeRTP(d *capture.Datagram, now time.Duration) {
	p := packet{now, d.Payload, d.Length, d.Point, d.ID, d.TTL, d.TOS}
	if p.headerBytes() > p.length {
		return
	}
	key := keyOf(d.From, d.To, binary.BigEndian.Uint32(p.data[8:]))
	if s := a.streams[key]; s != nil {
		if a.continues(s, now) && !s.returns(&p) {
			s.add(&p)
			return
		}
		delete(a.streams, key)
	}
	if len(a.streams) >= maxOpenStreams {
		a.unfollowedRTP++
		return
	}
	held := a.candidates.add(key, &p)
	c := a.callOf(d.From, d.To, key.ssrc, now)
	if !proven(held, c, d.From, d.To) {
		return
	}
	a.candidates.remove(key)
	if c == nil {
		c = a.groupOf(d.From, d.To, held[0].at)
	}
	s := &stream{key: key, from: d.From, to: d.To, origin: held[0].at, config: a.options.Receiver, described: a.descriptions}
	s.join(c)
	s.reports.fromStart = c.fromStart || held[0].marker() || s.origin-a.began > time.Second
	for _, o := range a.bySSRC[key.ssrc] {
		s.succeed(o, &held[0])
	}
	a.streams[key] = s
	enlist(a.bySSRC, key.ssrc, s, maxLegs)
	for i := range held {
		s.add(&held[i])
	}
}

// continues reports whether a packet belongs to the stream that had its
// addresses and SSRC. Test tools use the same ones for call after call.
func (a *analyzer) continues(s *stream, now time.Duration) bool {
	idle := now - s.last
	if idle < -timeReversal {
		a.reversals++
		return false
	}
	if idle > afterEnd && s.call.over(now) {
		return false
	}
	open := s.call.hasSIP() && !s.call.hasEnded()
	if s.described == a.descriptions || open && idle < time.Second {
		return true
	}
	s.described = a.descriptions
	c := a.callOf(s.from, s.to, s.key.ssrc, now)
	switch {
	case c == nil || c == s.call || c.hasEnded():
	case open: // the capture may have missed its BYE
		return !c.fromStart || c.started < s.last || c.port(s.from) == nil || c.port(s.to) == nil
	case s.call.hasSIP():
		// On a port that calls share, the other call has a stream of its own.
		return slices.ContainsFunc(c.streams, func(o *stream) bool { return o.to == s.to }) || c.started < s.call.ended ||
			c.port(s.from) == nil && idle < time.Second
	case !c.fromStart: // a re-INVITE of a call that began before the capture
		s.call.streams = slices.DeleteFunc(s.call.streams, func(o *stream) bool { return o == s })
		s.join(c)
	default:
		return idle < time.Second
	}
	return true
}

// proven reports whether packets are RTP, and not other traffic that starts like it.
func proven(held []packet, c *call, from, to netip.AddrPort) bool {
	steps := 0
	for i := 1; i < len(held); i++ {
		// DNS has its flags where RTP has its number, and goes back and forth between a few.
		fresh := !slices.ContainsFunc(held[:i], func(p packet) bool { return p.seq() == held[i].seq() })
		if fresh && held[i].seq()-held[i-1].seq() <= maxStep {
			steps++
		}
	}
	if c == nil {
		return steps >= proofSteps
	}
	// The first packet to an address is believed, as in a live call. Beside a
	// running stream, one alone is more likely junk.
	_, announced := c.format(from, to, held[len(held)-1].payloadType())
	return steps > 0 || announced && !slices.ContainsFunc(c.streams, func(s *stream) bool { return s.to == to })
}

// candidates holds the packets of what may turn out to be streams. It forgets
// a generation at a time, so other traffic cannot fill it for good.
type candidates struct {
	young, old map[streamKey][]packet
	since      time.Duration
	// crowded says that a generation filled so fast that a stream could have been forgotten between its packets.
	crowded bool
}

func (c *candidates) add(key streamKey, p *packet) []packet {
	if c.young == nil || len(c.young) >= maxCandidates || (p.at-c.since).Abs() > candidateLifetime {
		c.crowded = c.crowded || len(c.young) >= maxCandidates && p.at-c.since < time.Second/5
		c.young, c.old, c.since = map[streamKey][]packet{}, c.young, p.at
	}
	held, ok := c.young[key]
	if !ok {
		held = c.old[key]
	}
	if len(held) > 0 && (p.at-held[len(held)-1].at).Abs() > withoutSIP {
		held = nil
	}
	if len(held) == maxCandidateHeld {
		held = slices.Delete(held, 0, 1)
	}
	held = append(held, p.kept())
	c.young[key] = held
	return held
}

func (c *candidates) remove(key streamKey) {
	delete(c.young, key)
	delete(c.old, key)
}
