package media

import (
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// departures keeps when each frame is said to have been sent.
type departures []time.Duration

func (d *departures) Sent(f Frame) { *d = append(*d, f.At) }
func (*departures) Heard(Frame)    {}

func TestAFrameMadeLateKeepsItsInjectedDelay(t *testing.T) {
	for _, delay := range []time.Duration{0, 20 * ms, 60 * ms} {
		simulate(t, func(t *testing.T, n *network) {
			var said departures
			var left []time.Duration
			here := n.host(EngineConfig{})
			here.backEnd.sleep = func(d time.Duration) { time.Sleep(d + 30*ms) }
			a := here.end(LegConfig{Impair: Impairment{Delay: delay}, Listener: &said, Tap: func(p Tapped) {
				if p.RTCP == nil && p.From.Addr() == here.ip {
					left = append(left, p.At)
				}
			}}, sdpxr.Config{})
			b := n.host(EngineConfig{}).end(LegConfig{}, sdpxr.Config{})
			a.call(b)
			time.Sleep(time.Second)
			hangUp(a, b)
			if len(said) < 40 || len(said) != len(left) {
				t.Fatalf("%d frames made, %d sent", len(said), len(left))
			}
			for i := range said {
				if took := left[i] - said[i]; took < delay {
					t.Fatalf("frame %d was on a link of %v for %v", i, delay, took)
				}
			}
		})
	}
}
