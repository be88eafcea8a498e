package media

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// shortRing stands for a kernel that takes only the start of a batch.
type shortRing struct{ ring }

func (r shortRing) write(b *batch, sockets []socket, out []datagram, errs []error) int {
	return r.ring.write(b, sockets[:len(out)/2], out[:len(out)/2], errs)
}

func TestOutboxSendsEachDatagramOnItsOwnSocket(t *testing.T) {
	whole, err := openUring()
	if err != nil {
		testenv.Missing(t, "no io_uring: %v", err)
	}
	defer whole.close()
	for name, r := range map[string]ring{"through a ring": whole, "half through a ring": shortRing{whole}, "without a ring": nil} {
		t.Run(name, func(t *testing.T) {
			e := NewEngine(EngineConfig{DSCP: 46})
			l := newLoop(e.origin, e.backEnd)
			l.ring = r
			legs := legsOn(t, e, l, "127.0.0.1", "::1", "127.0.0.1", "::1", "127.0.0.1")
			const rounds = 60 // enough to wrap both queues
			for n := range rounds {
				sendRound(t, l, legs, n)
			}
			for _, leg := range legs {
				if h := leg.health; h.SendErrors != rounds/int64(len(legs)) || h.SocketDrops != 0 || h.Frames() != rounds {
					t.Errorf("health %+v", h)
				}
			}
		})
	}
}

func legsOn(t *testing.T, e *Engine, l *loop, ips ...string) (legs []*Leg) {
	for _, ip := range ips {
		p, err := e.openPort(netip.MustParseAddr(ip))
		if err != nil {
			testenv.Missing(t, "no loopback address %s: %v", ip, err)
		}
		t.Cleanup(p.rtp.close)
		t.Cleanup(p.rtcp.close)
		legs = append(legs, &Leg{port: p, loop: l})
	}
	return legs
}

// sendRound has each Leg send to its own RTCP port, save one, whose port 0 is refused.
func sendRound(t *testing.T, l *loop, legs []*Leg, n int) {
	refused := n % len(legs)
	for i, leg := range legs {
		d := datagram{Packet{Data: []byte{byte(n), byte(i)}, TOS: leg.port.tos | uint8(n%3)}, nextPort(leg.port.local)}
		if i == refused {
			d.peer = netip.AddrPortFrom(d.peer.Addr(), 0)
		}
		l.outbox.add(leg, leg.port.rtp, &d, 0)
	}
	l.outbox.flush(l)
	for i, leg := range legs {
		if i == refused {
			continue
		}
		got := awaitDatagram(t, leg.port.rtcp, l.batch)
		if !bytes.Equal(got.Data, []byte{byte(n), byte(i)}) || got.peer != leg.port.local || got.TOS != 46<<2|uint8(n%3) {
			t.Fatalf("round %d, socket %d: got %+v", n, i, got)
		}
	}
}

func awaitDatagram(t *testing.T, s socket, b *batch) datagram {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if in := s.read(b, 1); len(in) == 1 {
			return in[0]
		}
	}
	t.Fatal("nothing came")
	return datagram{}
}
