package media

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

func simulate(t *testing.T, test func(t *testing.T, n *network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newNetwork(t)) })
}

// pair returns two ends on hosts of their own. The first has config.
func (n *network) pair(config LegConfig, sdp sdpxr.Config) (a, b end) {
	return n.host(EngineConfig{}).end(config, sdp), n.host(EngineConfig{}).end(LegConfig{}, sdp)
}

func TestCleanCalls(t *testing.T) {
	for name, c := range map[string]struct {
		sdp   sdpxr.Config
		edits []string
		frame time.Duration
	}{
		"plain":    {frame: 20 * ms},
		"rtcp-mux": {sdp: sdpxr.Config{Mux: true}, frame: 20 * ms},
		"PCMA":     {sdp: sdpxr.Config{Codecs: []sdpxr.Codec{sdpxr.PCMA}}, frame: 20 * ms},
		"SRTP":     {sdp: sdpxr.Config{SRTP: sdpxr.SRTPRequired}, frame: 20 * ms},
		"10 ms":    {edits: []string{"ptime:20", "ptime:10"}, frame: 10 * ms},
		"30 ms":    {edits: []string{"ptime:20", "ptime:30"}, frame: 30 * ms},
		"60 ms":    {sdp: sdpxr.Config{SRTP: sdpxr.SRTPRequired}, edits: []string{"ptime:20", "ptime:60"}, frame: 60 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				a, b := n.pair(LegConfig{}, c.sdp)
				a.call(b, c.edits...)
				time.Sleep(12 * time.Second)
				r := hangUp(a, b)
				wantAll(t, &r[0], &r[1])
				wantAll(t, &r[1], &r[0])
				wantNear(t, "audio sent", time.Duration(r[0].PacketsSent)*c.frame, 12*time.Second, c.frame+round)
				wantNear(t, "jitter", r[1].Inbound.JitterMax.Value, 0, 0)
				wantNear(t, "signal", r[1].Inbound.Metrics.SignalDBm0.Value, -18, 0.2)
				if len(n.sockets) != 0 {
					t.Errorf("%d sockets are still open", len(n.sockets))
				}
			})
		})
	}
}

func TestImpairmentIsMeasuredAtBothEnds(t *testing.T) {
	for _, mode := range []sdpxr.SRTPMode{sdpxr.SRTPOff, sdpxr.SRTPRequired} {
		t.Run(fmt.Sprint("SRTP ", mode), func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				impair := Impairment{Loss: 0.05, Burst: 3, Delay: 120 * ms, Jitter: 4 * ms, Duplicate: 0.02, Reorder: 0.02, Seed: 1}
				a, b := n.pair(LegConfig{Impair: impair, ReceiverConfig: ReceiverConfig{Timeline: true}}, sdpxr.Config{SRTP: mode})
				a.call(b)
				time.Sleep(60 * time.Second)
				r := hangUp(a, b)
				injected, told := r[0].Injected, r[0].Peer.Report
				wantCounts(t, r[1].Inbound, int(r[0].PacketsSent), int(injected.Lost), 0, int(injected.Duplicated))
				if injected.Lost < 100 || told.Lost != injected.Lost || told.Expected != r[0].PacketsSent {
					t.Errorf("injected %+v, and was told %+v", injected, told)
				}
				var drawn int64
				for _, p := range r[0].Outbound.Points {
					drawn += p.Lost
					wantNear(t, "outbound delay", p.Delay.Value, 20*ms, 20*ms)
				}
				if drawn != injected.Lost {
					t.Errorf("the outbound timeline shows %d lost of %d", drawn, injected.Lost)
				}
				wantNear(t, "burst ratio", r[0].OutboundBurstRatio.Value, r[1].Inbound.Metrics.BurstRatio.Value, 0.01)
				wantNear(t, "round trip", r[1].Peer.MedianRoundTrip.Value, 120*ms, ms)
				wantAll(t, &r[1], &r[0])
			})
		})
	}
}

func TestTheLastReportsBeatARelayThatClosesAtBYE(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{Mux: true})
		a.call(b)
		time.Sleep(900 * ms) // before any report is due
		a.Stop(true)
		n.setRoute(func(_, _ *netip.AddrPort, _ []byte) bool { return false })
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
		wantNear(t, "packets reported to the callee", float64(r[1].Peer.Report.Expected), float64(r[1].PacketsSent), 3)
	})
}

func TestHoldIsNeitherLossNorSilence(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		for _, direction := range []sdpxr.Direction{sdpxr.SendRecv, sdpxr.Inactive, sdpxr.SendRecv} {
			a.sdp.SetDirection(direction)
			a.call(b)
			time.Sleep(40 * time.Second)
			if silent, excused := b.Silent(); excused != (direction == sdpxr.Inactive) || !excused && silent > 2*round {
				t.Errorf("%v: silent for %v, excused %v", direction, silent, excused)
			}
		}
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
		wantNear(t, "hold", r[1].Hold, 40*time.Second, 0)
		wantNear(t, "packets", float64(r[0].PacketsSent), 4000, 2)
	})
}

func TestACutPathNeverPassesForGood(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.call(b)
		time.Sleep(10 * time.Second)
		n.setRoute(func(_, to *netip.AddrPort, _ []byte) bool { return *to != b.Addr() })
		time.Sleep(20 * time.Second)
		r := hangUp(a, b)
		wantNear(t, "lost", float64(r[1].Inbound.Lost), 1000, 2)
		wantNear(t, "quiet", r[1].Quiet, 20*time.Second, 2*round)
		if !r[0].Peer.Deaf {
			t.Errorf("the sender was not told: %+v", r[0].Peer)
		}
	})
}

func TestDigitsArrive(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.call(b)
		a.SendDigits("1,,22#")
		time.Sleep(2 * time.Second)
		if early := b.Report().Inbound.Digits; early != "1" {
			t.Errorf("during the pause: %q", early)
		}
		time.Sleep(2 * time.Second)
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
		if r[1].Inbound.Digits != "122#" || r[0].DigitsSent != "122#" || r[1].Inbound.MissingPct.Value != 0 {
			t.Errorf("sent %q, received %+v", r[0].DigitsSent, r[1].Inbound)
		}
	})
}

func TestEchoReturnsEverySample(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		sent := make([]int16, 4*sampleRateHz)
		for i := range sent {
			sent[i] = muLaw.linear[(i*i/7+i)%100]
		}
		var heard []int16
		a := n.host(EngineConfig{}).end(LegConfig{Clip: NewClip(sent), Playout: func(s []int16) { heard = append(heard, s...) }}, sdpxr.Config{})
		b := n.host(EngineConfig{}).end(LegConfig{Echo: true}, sdpxr.Config{})
		a.call(b)
		time.Sleep(3 * time.Second)
		hangUp(a, b)
		delay := slices.IndexFunc(heard, func(s int16) bool { return s != 0 })
		wantNear(t, "delay", time.Duration(delay)*samplePeriod, 130*ms, 30*ms)
		// The first frame fades in, as after a loss.
		if from, to := concealFrame, 2*sampleRateHz; !slices.Equal(heard[delay+from:delay+to], sent[from:to]) {
			t.Error("the echo differs from what was sent")
		}
	})
}

func TestAStalledProbeBlamesItself(t *testing.T) {
	for stall, overflows := range map[time.Duration]bool{400 * ms: false, 8 * time.Second: true} {
		t.Run(stall.String(), func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				slow, stallAt := n.host(EngineConfig{}), time.Now().Add(3*time.Second)
				slow.backEnd.sleep = func(d time.Duration) {
					if now := time.Now(); now.After(stallAt) {
						d, stallAt = stall, now.Add(time.Hour)
					}
					time.Sleep(d)
				}
				a, b := slow.end(LegConfig{}, sdpxr.Config{}), n.host(EngineConfig{}).end(LegConfig{}, sdpxr.Config{})
				a.call(b)
				time.Sleep(15 * time.Second)
				r := hangUp(a, b)
				wantCounts(t, r[0].Inbound, int(r[1].PacketsSent), int(r[0].Health.SocketDrops), 0, 0)
				wantNear(t, "jitter", r[0].Inbound.JitterMax.Value, 0, 0)
				if !r[0].Health.Overloaded() || !slow.Health().Overloaded() || r[1].Health.Overloaded() || r[0].Health.SocketDrops > 0 != overflows {
					t.Errorf("stalled end: %+v; other end: %+v", r[0].Health, r[1].Health)
				}
			})
		})
	}
}
