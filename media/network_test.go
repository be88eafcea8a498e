package media

import (
	"bytes"
	"net/netip"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// network is a simulated one, for tests in virtual time. Packets take no time.
type network struct {
	t       *testing.T
	mu      sync.Mutex
	sockets map[netip.AddrPort]*simulatedSocket
	// route may change a packet's addresses, or drop it by returning false.
	route func(from, to *netip.AddrPort, data []byte) bool
	hosts uint8
}

type simulatedSocket struct {
	net     *network
	options socketOptions
	queue   []datagram
	dropped uint32
}

const simulatedQueue = 256

func newNetwork(t *testing.T) *network {
	return &network{t: t, sockets: map[netip.AddrPort]*simulatedSocket{}}
}

func (n *network) setRoute(route func(from, to *netip.AddrPort, data []byte) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.route = route
}

func (n *network) open(o socketOptions) (socket, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.sockets[o.local] != nil {
		return nil, syscall.EADDRINUSE
	}
	n.sockets[o.local] = &simulatedSocket{net: n, options: o}
	return n.sockets[o.local], nil
}

func (n *network) send(from, to netip.AddrPort, p Packet) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.route != nil && !n.route(&from, &to, p.Data) {
		return
	}
	switch s := n.sockets[to]; {
	case s == nil:
	case len(s.queue) >= simulatedQueue:
		s.dropped++
	default:
		s.queue = append(s.queue, datagram{Packet{bytes.Clone(p.Data), time.Since(s.options.origin), 64, p.TOS}, from})
	}
}

func (s *simulatedSocket) read(b *batch, n int) []datagram {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	n = copy(b.in[:n], s.queue)
	s.queue = s.queue[n:]
	return b.in[:n]
}

func (s *simulatedSocket) write(_ *batch, out []datagram) (int, error) {
	for _, d := range out {
		s.net.send(s.options.local, d.peer, d.Packet)
	}
	return len(out), nil
}

func (s *simulatedSocket) overflows() uint32 {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	return s.dropped
}

func (s *simulatedSocket) close() {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	delete(s.net.sockets, s.options.local)
}

// host is an Engine with its address.
type host struct {
	*Engine
	t         *testing.T
	ip        netip.Addr
	simulated bool
}

func (n *network) host(config EngineConfig) host {
	n.hosts++
	e := NewEngine(config)
	e.backEnd = backEnd{open: n.open, sleep: time.Sleep, ecn: true}
	n.t.Cleanup(func() { time.Sleep(2 * round) }) // for its loop to notice that it is done
	// Goroutines that wake at one instant run in any order, so each host's
	// loop, and the test itself, keep to instants of their own.
	time.Sleep(time.Microsecond)
	return host{e, n.t, netip.AddrFrom4([4]byte{192, 0, 2, n.hosts}), true}
}

// end is a Leg with its side of the negotiation.
type end struct {
	*Leg
	t   *testing.T
	sdp *sdpxr.Negotiator
}

func (h host) end(config LegConfig, sdp sdpxr.Config) end {
	h.t.Helper()
	config.Local, config.CNAME = h.ip, "test"
	if config.Clip == nil {
		config.Clip = NewClip(tone(-18, 440, sampleRateHz))
	}
	leg, err := h.Open(config)
	if err != nil {
		h.t.Fatal(err)
	}
	if h.simulated {
		synctest.Wait() // for a loop that Open has just started
	}
	if !sdp.RTP.IsValid() {
		sdp.RTP = leg.Addr()
	}
	sdp.XR, sdp.SSRC, sdp.CNAME = sdpxr.AllBlocks(), leg.SSRC(), "test"
	return end{leg, h.t, sdpxr.NewNegotiator(sdp)}
}

// call makes or renews a call from e to callee. edits replace text in the offer and the answer.
func (e end) call(callee end, edits ...string) {
	e.t.Helper()
	edit := func(sdp []byte) []byte {
		for i := 0; i < len(edits); i += 2 {
			sdp = bytes.ReplaceAll(sdp, []byte(edits[i]), []byte(edits[i+1]))
		}
		return sdp
	}
	answer, terms, err := callee.sdp.Answer(edit(e.sdp.Offer()))
	callee.start(terms, err)
	e.start(e.sdp.TakeAnswer(edit(answer)))
}

func (e end) start(terms sdpxr.Result, err error) {
	e.t.Helper()
	if err == nil {
		err = e.Configure(terms)
	}
	if err != nil {
		e.t.Fatal(err)
	}
	e.Start()
}

// hangUp closes all ends at once, and returns their reports in order.
func hangUp(ends ...end) []Report {
	reports := make([]Report, len(ends))
	var closing sync.WaitGroup
	for i, e := range ends {
		closing.Go(func() { reports[i] = e.Close() })
	}
	closing.Wait()
	return reports
}

// wantAll checks that to measured all that from sent, and told it so.
func wantAll(t *testing.T, from, to *Report) {
	t.Helper()
	if from.PacketsSent == 0 {
		t.Error("nothing was sent")
	}
	wantCounts(t, to.Inbound, int(from.PacketsSent), 0, 0, 0)
	if r := from.Peer.Report; r == nil || r.Expected != from.PacketsSent || r.Lost != 0 || from.Peer.Metrics == nil || from.Peer.Deaf {
		t.Errorf("of %d packets, the peer's RTCP says %+v in %+v", from.PacketsSent, r, from.Peer)
	}
}
