package media

import (
	"net/netip"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// lastVoIPMetrics returns the last block on the wire from an end that is 30 ms
// away, and whose peer's RTP passes through alter.
func lastVoIPMetrics(t *testing.T, n *network, alter func(rtp []byte) (pass bool)) (last xr.VoIPMetrics) {
	t.Helper()
	a, b := n.pair(LegConfig{Impair: Impairment{Delay: 30 * ms}}, sdpxr.Config{})
	n.setRoute(func(from, _ *netip.AddrPort, data []byte) bool {
		if *from == nextPort(a.Addr()) {
			last, _ = xr.ParseVoIPMetrics(rtcpsession.Parse(data)[0].Blocks[0])
		}
		return *from != b.Addr() || alter(data)
	})
	a.call(b)
	time.Sleep(20 * time.Second)
	hangUp(a, b)
	return last
}

func TestRoundTripIsReportedWithoutAudio(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		if v := lastVoIPMetrics(t, n, func([]byte) bool { return false }); v.RoundTripMs != 30 || v.R != xr.Unavailable {
			t.Errorf("got %+v", v)
		}
	})
}

func TestComfortNoiseAloneGetsNoScoreOnTheWire(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		const comfortNoise = 13
		v := lastVoIPMetrics(t, n, func(rtp []byte) bool { rtp[1] = comfortNoise; return true })
		if v.SSRC == 0 || v.R != xr.Unavailable || v.MOSLQ != xr.Unavailable || v.MOSCQ != xr.Unavailable {
			t.Errorf("got %+v", v)
		}
	})
}
