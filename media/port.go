package media

import (
	"errors"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

const (
	// The kernel notes when each packet came, so reading late changes no figure.
	// A busy loop reads RTP only every lazyRead, which saves four reads in five.
	lazyRead  = 5 * round
	rtcpEvery = 250 * time.Millisecond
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

// visit sends what is due. Before time moves on for a Leg's playout or its
// reports, all that waits is read.
func (p *port) visit(due time.Duration) {
	l := p.loop
	read := due >= p.readAt
	if read {
		p.read(due)
	}
	now, chores := l.batch.now(), due >= p.rtcpAt
	for _, leg := range p.legs {
		leg.send(due, now)
		chores = chores || now >= leg.choresAt
	}
	l.outbox.flush(l)
	if !chores {
		return
	}
	if !read {
		p.read(due)
	}
	if p.rtcpAt != rtcpsession.Never {
		p.drain(p.rtcp)
	}
	p.rtcpAt = rtcpsession.Never
	for _, leg := range p.legs {
		if now >= leg.choresAt {
			leg.chores(l.batch.now())
		}
		if !leg.terms.Mux {
			p.rtcpAt = due + rtcpEvery
		}
	}
}

// read drains the RTP socket, and plans when to do so next.
func (p *port) read(due time.Duration) {
	const usualPerLeg = int(lazyRead/minFrame) + 2
	n := p.drain(p.rtp)
	p.countOverflows()
	p.readAt = due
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

// outbox gathers the datagrams for one socket, to send them in one system call.
type outbox struct {
	socket    socket
	n         int
	datagrams [batchSize]datagram
	legs      [batchSize]*Leg
	// An odd number of cache lines apart, so that they do not crowd the same sets.
	buffers [batchSize][9 * 64]byte
}

// buffer returns room for the next RTP packet.
func (o *outbox) buffer() []byte { return o.buffers[o.n][:0] }

// add takes a datagram whose data must last until the flush.
func (o *outbox) add(leg *Leg, s socket, d *datagram) {
	o.socket, o.datagrams[o.n], o.legs[o.n] = s, *d, leg
	if o.n++; o.n == batchSize {
		o.flush(leg.loop)
	}
}

func (o *outbox) flush(l *loop) {
	for i := 0; i < o.n; i++ {
		sent, err := o.socket.write(l.batch, o.datagrams[i:o.n])
		if i += sent; err == nil {
			break
		}
		for _, h := range [...]*Health{&l.health, &o.legs[i].health} {
			if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) {
				h.SocketDrops++
			} else {
				h.SendErrors++
			}
		}
	}
	o.n = 0
}
