package media

import (
	"net/netip"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

const (
	// The kernel notes when each packet came, so reading late changes no figure.
	// A busy loop reads RTP only every lazyRead, which saves four reads in five.
	lazyRead  = 5 * round
	rtcpEvery = 3 * lazyRead
	// floodAllowance bounds the datagrams read in one visit, for each Leg, so
	// that a flood on one port cannot hold up the others.
	floodAllowance = 512
)

// port is an RTP and an RTCP socket, and the Legs on them.
type port struct {
	rtp       socket
	legs      []*Leg
	loop      *loop
	directory *directory // nil unless shared
	// readAt and rtcpAt are when to read each socket next. With rtcp-mux the second is never read.
	readAt, rtcpAt time.Duration
	readIn         time.Duration // the visit that last read RTP
	overflows      uint32
	tos            uint8
	twice          bool

	rtcp  socket
	local netip.AddrPort
	slot  int

	// Guarded by the Engine.
	members int
	crowded []netip.AddrPort
}

// send puts the frames that are due in the outbox.
func (p *port) send(due, now time.Duration) {
	for _, leg := range p.legs {
		leg.send(due, now)
	}
	if p.loop.ring == nil || len(p.legs) > 1 {
		p.loop.outbox.flush(p.loop)
	}
}

// chores does what is due besides sending frames. Before time moves on for a
// Leg's reports, all that waits is read.
func (p *port) chores(due, now time.Duration) {
	// A sender report is judged against the RTP, so RTCP waits for a visit that reads that.
	rtcpDue := due >= p.rtcpAt && due == p.readIn
	if !rtcpDue && !slices.ContainsFunc(p.legs, func(leg *Leg) bool { return now >= leg.choresAt }) {
		return
	}
	if due != p.readIn {
		p.read(due)
	}
	p.rtcpAt = rtcpsession.Never
	if slices.ContainsFunc(p.legs, func(leg *Leg) bool { return !leg.terms.Mux }) {
		p.drain(p.rtcp)
		p.rtcpAt = due + rtcpEvery
	}
	for _, leg := range p.legs {
		if now >= leg.choresAt {
			leg.chores(p.loop.batch.now())
		}
	}
}

// read drains the RTP socket, and plans when to do so next.
func (p *port) read(due time.Duration) {
	const usualPerLeg = int(lazyRead/minFrame) + 2
	n := p.drain(p.rtp)
	p.countOverflows()
	p.readIn, p.readAt = due, due
	if p.loop.legs >= busyLoad && n <= usualPerLeg*len(p.legs) && !slices.ContainsFunc(p.legs, (*Leg).urgent) {
		p.readAt += lazyRead
	}
}

// urgent reports whether something waits for the Leg's packets, besides its figures.
func (l *Leg) urgent() bool {
	return l.receiver.player != nil || l.receiver.listener != nil || l.sender.ecn || !l.rtpLatch.source.IsValid() || len(l.trial) > 0
}

func (p *port) drain(s socket) (n int) {
	for n < floodAllowance*len(p.legs) {
		in := s.read(p.loop.batch, batchSize)
		for i := range in {
			p.deliver(&in[i], s == p.rtp)
		}
		if n += len(in); len(in) < batchSize {
			break
		}
	}
	return n
}

func (p *port) deliver(d *datagram, onRTPPort bool) {
	rtcp := isRTCP(d.Data)
	if !rtcp && (!onRTPPort || !isRTP(d.Data)) {
		return
	}
	leg := p.legs[0]
	if p.directory != nil {
		if leg = p.directory.find(p.legs, d, rtcp); leg == nil {
			return
		}
	}
	if rtcp {
		leg.receiveRTCP(d)
	} else {
		leg.receiveRTP(d)
	}
}

// countOverflows charges every Leg on the port, as any may have lost by them.
func (p *port) countOverflows() {
	total := p.rtp.overflows()
	if fresh := int64(total - p.overflows); fresh > 0 {
		p.overflows = total
		p.loop.health.SocketDrops += fresh
		for _, leg := range p.legs {
			leg.health.SocketDrops += fresh
		}
	}
}
