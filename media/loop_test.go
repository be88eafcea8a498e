package media

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

type simulatedRing struct {
	datagrams int
	closed    bool
}

func (r *simulatedRing) write(b *batch, sockets []socket, out []datagram, errs []error) int {
	for i, s := range sockets {
		_, errs[i] = s.write(b, out[i:i+1])
	}
	r.datagrams += len(out)
	return len(out)
}

func (r *simulatedRing) close() { r.closed = true }

func TestABusyLoopMeasuresAsAnIdleOneDoes(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		here, there, r := n.host(EngineConfig{}), n.host(EngineConfig{}), &simulatedRing{}
		here.backEnd.openRing = func() (ring, error) { return r, nil }
		var ends []end
		for i := range busyLoad + 10 {
			a := here.end(LegConfig{}, sdpxr.Config{Mux: i%2 == 0})
			b := there.end(LegConfig{Impair: Impairment{Duplicate: 0.05, Delay: 30 * ms}}, sdpxr.Config{Mux: true})
			a.call(b)
			ends = append(ends, a, b)
		}
		time.Sleep(10 * time.Second)
		reports := hangUp(ends...)
		for i := 0; i < len(reports) && !t.Failed(); i += 2 {
			a, b := &reports[i], &reports[i+1]
			wantAll(t, a, b)
			wantCounts(t, a.Inbound, int(b.PacketsSent), 0, 0, int(b.Injected.Duplicated))
			wantNear(t, "jitter", a.Inbound.JitterMax.Value, 0, 0)
			wantNear(t, "round trip", a.Peer.MedianRoundTrip.Value, 30*ms, ms)
			if a.Health.Frames() != a.PacketsSent || a.Health.Overloaded() {
				t.Errorf("%d packets sent, with health %+v", a.PacketsSent, a.Health)
			}
		}
		time.Sleep(2 * round)
		synctest.Wait()
		if r.datagrams < busyLoad*490 || !r.closed {
			t.Errorf("the ring: %+v", r)
		}
	})
}
