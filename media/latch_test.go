package media

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

var outside4 = netip.MustParseAddr("198.51.100.1")

// nat hides e's host behind outside4, with its ports moved by shift.
func nat(e end, shift uint16) func(from, to *netip.AddrPort, _ []byte) bool {
	inside := e.Addr().Addr()
	return func(from, to *netip.AddrPort, _ []byte) bool {
		switch {
		case from.Addr() == inside:
			*from = netip.AddrPortFrom(outside4, from.Port()+shift)
		case to.Addr() == outside4:
			*to = netip.AddrPortFrom(inside, to.Port()-shift)
		case to.Addr() == inside:
			return false
		}
		return true
	}
}

func TestLatchingThroughANAT(t *testing.T) {
	for _, sdp := range []sdpxr.Config{{}, {Mux: true, SRTP: sdpxr.SRTPRequired}} {
		simulate(t, func(t *testing.T, n *network) {
			a, b := n.pair(LegConfig{}, sdp)
			n.setRoute(nat(a, 1000))
			a.call(b)
			time.Sleep(10 * time.Second)
			if got := b.Report().LatchedTo; got != netip.AddrPortFrom(outside4, a.Addr().Port()+1000) {
				t.Errorf("latched to %v", got)
			}
			n.setRoute(nat(a, 2000)) // the NAT forgets its mapping
			time.Sleep(10 * time.Second)
			r := hangUp(a, b)
			wantAll(t, &r[0], &r[1])
			// What b sent to the old mapping is truly lost.
			wantNear(t, "lost on the way back", float64(r[0].Inbound.Lost), 9, 2)
		})
	}
}

// The RTCP port is read seldom, so a report may wait there while RTP shows the change.
func TestAReportFromBeforeANATsChangeLatchesNothing(t *testing.T) {
	for phase := time.Duration(0); phase < rtcpEvery; phase += 3 * round {
		simulate(t, func(t *testing.T, n *network) {
			a, b := n.pair(LegConfig{}, sdpxr.Config{})
			n.setRoute(nat(a, 1000))
			a.call(b)
			time.Sleep(time.Second + phase)
			a.sendReport(a.lock(), a.session.AppendReport)
			a.unlock()
			n.setRoute(nat(a, 2000))
			time.Sleep(10 * time.Second)
			r := hangUp(a, b)
			wantAll(t, &r[0], &r[1])
		})
	}
}

func TestNoLatchingToAnAddressThatIsNotAllowed(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{Allow: func(ip netip.Addr) bool { return ip != outside4 }}, sdpxr.Config{})
		n.setRoute(nat(b, 1000))
		a.call(b)
		time.Sleep(5 * time.Second)
		if r := hangUp(a, b); r[0].LatchedTo.IsValid() || r[1].Inbound.Packets > 0 || r[1].Peer.Compounds > 0 || r[0].Strangers != r[1].PacketsSent {
			t.Errorf("latched to %v, and sent %d packets there", r[0].LatchedTo, r[1].Inbound.Packets)
		}
	})
}

func TestStrangersChangeNothing(t *testing.T) {
	for name, c := range map[string]struct {
		sameSSRC, first bool
	}{
		"with another SSRC":        {},
		"with the peer's SSRC":     {sameSSRC: true},
		"speaking before the peer": {first: true},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				a, b := n.pair(LegConfig{}, sdpxr.Config{})
				k := newTalker()
				if k.seq = a.sender.seq + 60; c.sameSSRC {
					k.ssrc = a.SSRC()
				}
				stranger := netip.AddrPortFrom(a.Addr().Addr(), 9)
				intrude := func() {
					for _, p := range k.talk(time.Second).packets {
						n.send(stranger, b.Addr(), Packet{Data: p.bytes(t)})
						time.Sleep(k.frame)
					}
				}
				answer, terms, err := b.sdp.Answer(a.sdp.Offer())
				if b.start(terms, err); c.first {
					intrude()
				}
				a.start(a.sdp.TakeAnswer(answer))
				if time.Sleep(time.Second); !c.first {
					intrude()
				}
				r := hangUp(a, b)
				wantAll(t, &r[0], &r[1])
				if r[1].Strangers != 50 || r[1].LatchedTo.IsValid() || r[0].Inbound.Lost != 0 && !c.first {
					t.Errorf("%d strangers, latched to %v, %d lost on the way back", r[1].Strangers, r[1].LatchedTo, r[0].Inbound.Lost)
				}
			})
		})
	}
}

func TestMediaMovesBeforeTheSDPSaysSo(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.call(b)
		time.Sleep(3 * time.Second)
		n.setRoute(nat(a, 0))
		time.Sleep(100 * ms)
		a.call(b, a.Addr().Addr().String(), outside4.String())
		time.Sleep(3 * time.Second)
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
		if r[1].Strangers != 0 || r[1].LatchedTo.IsValid() {
			t.Errorf("%d strangers, latched to %v", r[1].Strangers, r[1].LatchedTo)
		}
	})
}

func TestSharedPortsKeepCallsApart(t *testing.T) {
	for name, perPort := range map[string][2]int{"both share": {4, 5}, "one shares": {4, 1}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				here, there := n.host(EngineConfig{CallsPerPort: perPort[0]}), n.host(EngineConfig{CallsPerPort: perPort[1]})
				var ends []end
				sdp := sdpxr.Config{DeclareSSRC: perPort[1] > 1}
				for i := range 8 {
					a, b := here.end(LegConfig{}, sdp), there.end(LegConfig{Impair: Impairment{Duplicate: float64(i) / 10}}, sdp)
					a.call(b)
					ends = append(ends, a, b)
					time.Sleep(130 * ms)
				}
				if want := 2 * (2 + (8+perPort[1]-1)/perPort[1]); len(n.sockets) != want {
					t.Errorf("%d sockets, want %d", len(n.sockets), want)
				}
				for pair := range slices.Chunk(ends, 2) {
					time.Sleep(time.Second)
					r := hangUp(pair...)
					wantAll(t, &r[0], &r[1])
					var copies int64
					if r[1].Injected != nil {
						copies = r[1].Injected.Duplicated
					}
					wantCounts(t, r[0].Inbound, int(r[1].PacketsSent), 0, 0, int(copies))
				}
			})
		})
	}
}

func TestAudioAheadOfItsSDPGoesToNoOtherCall(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		here, there := n.host(EngineConfig{CallsPerPort: 2}), n.host(EngineConfig{CallsPerPort: 2})
		sdp := sdpxr.Config{DeclareSSRC: true}
		a, b, c, d := here.end(LegConfig{}, sdp), there.end(LegConfig{}, sdp), here.end(LegConfig{}, sdp), there.end(LegConfig{}, sdp)
		early, terms, err := d.sdp.Answer(c.sdp.Offer())
		d.start(terms, err)
		answer, terms, err := b.sdp.Answer(a.sdp.Offer())
		a.start(a.sdp.TakeAnswer(answer))
		time.Sleep(time.Second)
		b.start(terms, err)
		time.Sleep(time.Second)
		c.start(c.sdp.TakeAnswer(early))
		time.Sleep(time.Second)
		r := hangUp(a, b, c, d)
		wantAll(t, &r[1], &r[0])
		if got := r[2].Inbound; got.Packets < 50 || !slices.Equal(got.SSRCs, []uint32{d.SSRC()}) {
			t.Errorf("the second call heard %d packets of %v", got.Packets, got.SSRCs)
		}
	})
}

func TestCallsFromOneAddressWithoutDeclaredSSRCs(t *testing.T) {
	for name, echoes := range map[string]bool{"an echo is known by our SSRC": true, "others get no figures": false} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				here, far := n.host(EngineConfig{CallsPerPort: 2}), netip.AddrPortFrom(outside4, 6000)
				n.setRoute(func(from, to *netip.AddrPort, data []byte) bool {
					if *from, *to = *to, *from; !echoes {
						binary.BigEndian.PutUint32(data[8:], ^senderOf(data, false))
					}
					return from.Port() == far.Port()
				})
				ends := []end{here.end(LegConfig{}, sdpxr.Config{}), here.end(LegConfig{}, sdpxr.Config{})}
				for _, e := range ends {
					answer, _, _ := sdpxr.NewNegotiator(sdpxr.Config{RTP: far}).Answer(e.sdp.Offer())
					e.start(e.sdp.TakeAnswer(answer))
					time.Sleep(time.Second)
				}
				for _, r := range hangUp(ends...) {
					if want := map[bool]int64{true: r.PacketsSent}[echoes]; r.Ambiguous == echoes || r.Inbound.Packets != want {
						t.Errorf("ambiguous %v, with %d packets of %d", r.Ambiguous, r.Inbound.Packets, r.PacketsSent)
					}
				}
			})
		})
	}
}
