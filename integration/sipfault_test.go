package integration

import (
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

func TestSIPFaults(t *testing.T) {
	for _, offset := range []string{"0", "1", "2", "3", "4"} {
		inLab(t, "each fifth datagram is lost, from number "+offset, func(t *testing.T, l *lab.Lab) {
			l.Kamailio(lab.KamailioOptions{})
			l.Filter("udp dport { 5060, 5062, 5064 } numgen inc mod 5 " + offset + " counter drop")
			a := registerProbe(l, "udp")
			call := callProbe(l, "udp", "--listen", "127.0.0.1:5064", "--duration", "4s")
			wantClean(t, l, call, a.WaitCalls(1)[0])
			lab.Within(l, "datagrams dropped", &l.Counters()[0], 3, 20)
			wantSame(t, "calls answered", len(a.Calls()), 1)
		})
	}
	for _, transport := range []string{"udp", "tcp"} {
		inLab(t, "the PBX is killed in mid-call over "+transport, func(t *testing.T, l *lab.Lab) {
			k := l.Kamailio(lab.KamailioOptions{RTPEngine: true})
			a := registerProbe(l, transport, "--trace", "--media-timeout", "3s")
			idle := openSockets(t, a.Process)
			caller := withPassword(l).Xrprobe("call", atKamailio("probe", transport), "--json", "--user", "alice", "--duration", "1m", "--media-timeout", "3s")
			a.WaitFor("ACK sip:")
			time.Sleep(time.Second) // for audio to measure
			k.Kill()
			k.RTPEngine.Kill()
			wantSame(t, "exit status", caller.Wait(), 3)
			for _, call := range []record.Call{caller.WaitCalls(1)[0], a.WaitCalls(1)[0]} {
				wantOutcome(t, call, record.Dropped)
				lab.Within(l, "inbound.expected", call.Inbound.Expected, 10, 500)
			}
			l.Until("the ports to close", func() bool { return openSockets(t, a.Process) <= idle })
		})
	}
	scripted(t, "a TCP reset does not end the call", func(s *script) {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5070})
		if err != nil {
			s.t.Fatal(err)
		}
		accept := func() *net.TCPConn {
			_ = listener.SetDeadline(time.Now().Add(s.peer.Patience))
			conn, err := listener.AcceptTCP()
			if err != nil {
				s.t.Fatal(err)
			}
			s.peer = sippeer.OverStream(s.t, "TCP", conn)
			return conn
		}
		probe := s.dial("--proxy", scriptAddr+";transport=tcp")
		conn := accept()
		invite := s.peer.Expect("INVITE")
		s.peer.Reply(invite, "200 OK", s.phone.SDP(1))
		s.peer.Expect("ACK")
		_, _ = conn.SetLinger(0), conn.Close()
		s.phone.Play(invite.Media(), 75, nil)
		accept()
		s.peer.Reply(s.peer.Expect("INVITE"), "200 OK", s.phone.SDP(1))
		s.peer.Expect("ACK")
		s.phone.Play(invite.Media(), 25, nil)
		s.wantInbound(scriptedCall{s.peer.DialogOf(invite), s, probe, invite.Media()}.hangUp(), 100, 0)
	})
	scripted(t, "junk floods the port during a good call", func(s *script) {
		s.Exec("ip", "address", "add", "203.0.113.7/32", "dev", "lo")
		a := s.Answer("--listen", "127.0.0.1:5062")
		idle, c := openSockets(s.t, a.Process), s.calling(a)
		s.hears(s.phone, 1)
		source := sippeer.Listen(s.t, "203.0.113.7:5070")
		sample, random := source.Dialog("probe", a.Addr).Send("INVITE", s.phone.SDP(1)), rand.New(rand.NewPCG(1, 2))
		s.phone.Play(c.media, 200, func(int) bool {
			for range 100 {
				source.Send(a.Addr, mangle(random, sample))
			}
			if conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(203, 0, 113, 7)}}).Dial("tcp", a.Addr); err == nil {
				_, _ = conn.Write([]byte(mangle(random, sample)))
				_ = conn.Close()
			}
			return true
		})
		s.wantInbound(c.hangUp(), 200, 0)
		s.Until("the sockets to close", func() bool { return openSockets(s.t, a.Process) == idle })
		lab.Within(s.Lab, "lines logged", new(strings.Count(a.Stderr(), "\n")), 1, 10)
		wantSame(s.t, "exit status", a.Stop(), 0)
	})
}

// mangle overwrites a few bytes, and cuts off every other message.
func mangle(random *rand.Rand, text string) string {
	data := []byte(text)
	for range random.IntN(8) {
		data[random.IntN(len(data))] = byte(random.Uint32())
	}
	return string(data[:min(len(data), 1+random.IntN(2*len(data)))])
}
