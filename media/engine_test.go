package media

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/sdpxr"
)

func TestPortsRestAndRunOut(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		h := n.host(EngineConfig{Ports: PortRange{First: 999, Last: 1006}})
		if _, err := n.open(socketOptions{local: netip.AddrPortFrom(h.ip, 1003)}); err != nil { // another program's
			t.Fatal(err)
		}
		a, b := h.end(LegConfig{}, sdpxr.Config{}), h.end(LegConfig{}, sdpxr.Config{})
		if got := a.Addr().Port() + b.Addr().Port(); got != 1000+1004 {
			t.Errorf("got %v and %v", a.Addr(), b.Addr())
		}
		if _, err := h.Open(LegConfig{Local: h.ip}); !errors.Is(err, ErrNoPorts) {
			t.Errorf("a third leg: %v", err)
		}
		a.Close()
		freed := time.Now()
		c := h.end(LegConfig{}, sdpxr.Config{})
		wantNear(t, "rest", time.Since(freed), portRest, 500*ms)
		hangUp(b, c)
	})
}

func TestRealSockets(t *testing.T) {
	for name, backEnd := range map[string]backEnd{"native": nativeBackEnd, "portable": portableBackEnd} {
		for _, ip := range []string{"127.0.0.1", "::1"} {
			t.Run(name+" "+ip, func(t *testing.T) {
				t.Parallel()
				if conn, err := net.ListenPacket("udp", net.JoinHostPort(ip, "0")); err != nil {
					testenv.Missing(t, "no loopback address %s", ip)
				} else {
					_ = conn.Close()
				}
				h := host{Engine: NewEngine(EngineConfig{DSCP: 46, CallsPerPort: 2}), t: t, ip: netip.MustParseAddr(ip)}
				far := host{Engine: NewEngine(h.config), t: t, ip: h.ip}
				h.backEnd, far.backEnd = backEnd, backEnd
				sdp := sdpxr.Config{DeclareSSRC: true, ECN: backEnd.ecn}
				ends := []end{h.end(LegConfig{}, sdp), far.end(LegConfig{}, sdp), h.end(LegConfig{}, sdp), far.end(LegConfig{}, sdp)}
				ends[0].call(ends[1])
				ends[2].call(ends[3])
				for deadline := time.Now().Add(time.Minute); slices.ContainsFunc(ends, func(e end) bool { return e.Report().Inbound.Packets < 30 }); {
					if time.Sleep(round); time.Now().After(deadline) {
						t.Fatal("no audio came")
					}
				}
				for _, r := range hangUp(ends...) {
					in := r.Inbound
					if in.Lost != 0 || len(in.SSRCs) != 1 || r.Health.SendErrors != 0 || backEnd.ecn && (in.DSCP != 46 || in.ECN.ECT0 == 0) || in.HasTOS != backEnd.ecn {
						t.Errorf("got %+v and %+v", in, r.Health)
					}
					wantNear(t, "signal", in.Metrics.SignalDBm0.Value, -18, 0.2)
				}
			})
		}
	}
}

func TestTheKernelSaysWhenAPacketCameAndWhatItDropped(t *testing.T) {
	testenv.Linux(t)
	h := host{Engine: NewEngine(EngineConfig{}), t: t, ip: netip.MustParseAddr("127.0.0.1")}
	p, err := h.openPort(h.ip)
	if err != nil {
		t.Fatal(err)
	}
	defer p.rtp.close()
	defer p.rtcp.close()
	b, out := newBatch(h.origin), []datagram{{Packet{Data: filled(1, 172)}, p.local}}
	send := func() {
		if _, err := p.rtcp.write(b, out); err != nil {
			t.Fatal(err)
		}
	}
	// The kernel turns its stamping on a moment after the first socket asks for it.
	for tries := 0; ; tries++ {
		before := h.now()
		send()
		after := h.now()
		time.Sleep(round)
		in := p.rtp.read(b, 1)
		if len(in) == 1 && in[0].At >= before-stepThreshold && in[0].At <= after+stepThreshold && in[0].TTL > 0 {
			break
		}
		if tries == 100 {
			t.Fatalf("sent between %v and %v, and read %+v", before, after, in)
		}
	}
	const flood = 20000
	for range flood {
		send()
	}
	arrived := 0
	for in := p.rtp.read(b, batchSize); len(in) > 0; in = p.rtp.read(b, batchSize) {
		arrived += len(in)
	}
	send()
	p.rtp.read(b, 1)
	if dropped := int(p.rtp.overflows()); dropped == 0 || arrived+dropped != flood {
		t.Errorf("%d arrived and %d were dropped, of %d", arrived, dropped, flood)
	}
}
