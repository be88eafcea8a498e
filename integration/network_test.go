package integration

import (
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

const natAddr = "198.51.100.1"

// throughNAT makes l a router that gives each flow from inside a random port,
// and lets nothing in unasked.
func throughNAT(l *lab.Lab) (inside, outside *lab.Lab) {
	inside, outside = l.NewHost("lan", "10.0.0.1/24", "10.0.0.2/24"), l.NewHost("wan", natAddr+"/24", "198.51.100.2/24")
	l.Exec("sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward")
	l.Nft(`add table ip nat; add chain ip nat out { type nat hook postrouting priority 100; };
		add rule ip nat out oifname wan masquerade fully-random;
		add chain ip nat through { type filter hook forward priority 0; };
		add rule ip nat through iifname wan ct state new drop`)
	return inside, outside
}

func TestNAT(t *testing.T) {
	inLab(t, "a caller behind it has audio both ways, and gets the BYE", func(t *testing.T, l *lab.Lab) {
		inside, outside := throughNAT(l)
		a := outside.Answer("--listen", "198.51.100.2:5060", "--allow", natAddr, "--max-duration", "4s")
		call, _ := inside.Call(a.Addr, "--duration", "1m")
		answered := a.WaitCalls(1)[0]
		wantClean(t, l, call)
		wantOutcome(t, answered, record.Completed)
		wantSame(t, "ended_by", call.SIP.EndedBy, record.Peer)
		wantSame(t, "the callee's outbound.source", answered.Outbound.Source, record.FromXR)
		if !strings.HasPrefix(answered.Media.Remote, "10.0.0.2:") || !strings.HasPrefix(answered.Media.LatchedTo, natAddr+":") {
			t.Errorf("the SDP gave %s, and media latched to %q", answered.Media.Remote, answered.Media.LatchedTo)
		}
	})
	inLab(t, "a callee behind it is reached through its public registrar", func(t *testing.T, l *lab.Lab) {
		inside, outside := throughNAT(l)
		l.Exec("ip", "address", "add", "203.0.113.1/32", "dev", "lo")
		// The proxy is on the router, so the translation is made on the way in.
		l.Nft(`add chain ip nat in { type nat hook input priority 100; };
			add rule ip nat in iifname lan snat to ` + natAddr + ` fully-random`)
		l.Kamailio(lab.KamailioOptions{IP: "203.0.113.1"})
		a := withPassword(inside).Answer("--register", "sip:probe@203.0.113.1", "--trace")
		a.WaitFor("Registered as").WaitFor("Contact: <sip:probe@" + natAddr)
		call, _ := withPassword(outside).Call("probe@203.0.113.1", "--user", "alice", "--duration", "3s")
		wantOutcome(t, call, record.Completed)
		wantClean(t, l, a.WaitCalls(1)[0])
	})
	scripted(t, "once latched, a stranger takes nothing and spoils nothing", func(s *script) {
		c := s.called(nil)
		mapped, stranger := sippeer.NewPhone(s.t, "127.0.0.2:7100"), sippeer.NewPhone(s.t, "127.0.0.3:7200")
		mapped.Play(c.media, 125, func(i int) bool {
			if i >= 25 { // with the same SSRC, and ahead in sequence
				stranger.SSRC, stranger.Seq, stranger.Timestamp = mapped.SSRC, mapped.Seq+50, mapped.Timestamp+8000
				stranger.Send(c.media, 0, make([]byte, 160))
			}
			if heard := mapped.Heard(); i%50 == 49 && len(heard) > 0 {
				stranger.Report(c.media, heard[0].SSRC(), uint32(heard[len(heard)-1].Seq()), 40)
			}
			return true
		})
		call := c.hangUp()
		s.wantInbound(call, 125, 0)
		wantSame(s.t, "latched_to", call.Media.LatchedTo, "127.0.0.2:7100")
		wantSame(s.t, "outbound.source", call.Outbound.Source, record.None)
		wantSame(s.t, "packets to the stranger", len(stranger.Heard())+len(stranger.Reports()), 0)
		lab.Within(s.Lab, "media.strangers", &call.Media.Strangers, 100, 102)
	})
}

func TestLossInOneDirection(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		a := l.Answer("--listen", "127.0.0.1:5062", "--rtp-ports", "20000-20099")
		// Each 20th of the first 200: loss of the very last packet is beyond any receiver.
		l.Filter("udp dport 20000-20099 udp length 180 @th,73,7 0 numgen inc mod 100000 { 10, 30, 50, 70, 90, 110, 130, 150, 170, 190 } counter drop")
		call, _ := l.Call(a.Addr, "--duration", "4200ms", "--rtp-ports", "30000-30099")
		answered, dropped := a.WaitCalls(1)[0], l.Counters()[0]
		lab.Within(l, "packets dropped", &dropped, 5, 10)
		lab.Within(l, "the callee's inbound.lost", answered.Inbound.Lost, dropped, dropped)
		lab.Within(l, "the caller's outbound.lost", call.Outbound.Lost, dropped, dropped)
		truth := 100 * float64(dropped) / float64(call.Media.PacketsSent)
		lab.Within(l, "the caller's outbound.loss_pct", call.Outbound.LossPct, truth-0.3, truth+0.3)
		lab.Within(l, "the caller's inbound.lost", call.Inbound.Lost, 0, 0)
		lab.Within(l, "the callee's outbound.lost", answered.Outbound.Lost, 0, 0)
	})
}

func TestDSCP(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		a := l.Answer("--listen", "127.0.0.1:5062", "--rtp-ports", "20000-20099")
		l.Filter("udp sport 20000-20099 ip dscp != ef counter")
		l.Filter("udp sport 30000-30099 ip dscp != af41 counter")
		call, _ := l.Call(a.Addr, "--duration", "2s", "--rtp-ports", "30000-30099", "--dscp", "AF41")
		answered := a.WaitCalls(1)[0]
		wantClean(t, l, call, answered)
		wantSame(t, "RTP and RTCP packets with another mark", [2]int64(l.Counters()), [2]int64{})
		lab.Within(l, "the caller's dscp_received", call.Media.DSCPReceived, 46, 46)
		lab.Within(l, "the callee's dscp_received", answered.Media.DSCPReceived, 34, 34)
	})
}
