package media

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

func TestABYEGetsNoReplyWhileRTCPIsOff(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		answer, terms, err := b.sdp.Answer(a.sdp.Offer())
		terms.Bandwidth.Senders.Set, terms.Bandwidth.Receivers.Set = true, true
		b.start(terms, err)
		a.start(a.sdp.TakeAnswer(answer))
		time.Sleep(time.Second)
		a.Stop(true)
		time.Sleep(time.Second)
		if sent := hangUp(a, b)[1].RTCP.Compounds; sent != 0 {
			t.Errorf("%d compounds sent under b=RS:0 and b=RR:0", sent)
		}
	})
}

func TestAnEarlierBYEDoesNotUseUpTheLastReply(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{Mux: true})
		a.call(b)
		time.Sleep(500 * ms) // before any report is due
		bye := func(ssrc uint32) (compounds int64) {
			before := b.Report().RTCP.Compounds
			n.send(a.Addr(), b.Addr(), Packet{Data: binary.BigEndian.AppendUint32([]byte{0x81, 203, 0, 1}, ssrc)})
			time.Sleep(2 * round)
			return b.Report().RTCP.Compounds - before
		}
		if foreign, own := bye(^a.SSRC()), bye(a.SSRC()); foreign != 0 || own != 1 {
			t.Errorf("%d replies to another source's BYE, and %d to the peer's", foreign, own)
		}
		time.Sleep(10 * time.Second)
		a.Stop(true)
		n.setRoute(func(_, _ *netip.AddrPort, _ []byte) bool { return false })
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
	})
}

func TestTheLastReplyIsAwaitedWithoutRTCPMux(t *testing.T) {
	for length := 900 * ms; length <= 900*ms+rtcpEvery; length += round {
		simulate(t, func(t *testing.T, n *network) {
			a, b := n.pair(LegConfig{}, sdpxr.Config{})
			a.call(b)
			time.Sleep(length)
			a.Stop(true)
			n.setRoute(func(_, _ *netip.AddrPort, _ []byte) bool { return false })
			r := hangUp(a, b)
			wantAll(t, &r[0], &r[1])
		})
	}
}

// rtpengine gives an ended call's ports to the next call at once.
func TestTheRelaysNextCallIsNotCounted(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.call(b)
		time.Sleep(time.Second)
		a.Stop(false)
		b.Stop(false)
		k := newTalker()
		k.ssrc = ^a.SSRC()
		for _, p := range k.talk(100 * ms).packets {
			time.Sleep(k.frame)
			n.send(a.Addr(), b.Addr(), Packet{Data: p.bytes(t)})
		}
		r := hangUp(a, b)
		wantAll(t, &r[0], &r[1])
		if got := r[1].Inbound.SSRCs; len(got) != 1 {
			t.Errorf("heard %v", got)
		}
	})
}
