package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

func openSockets(t *testing.T, p *lab.Process) (n int) {
	t.Helper()
	dir := fmt.Sprintf("/proc/%d/fd/", p.PID())
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		if target, _ := os.Readlink(dir + e.Name()); strings.HasPrefix(target, "socket:") {
			n++
		}
	}
	return n
}

func TestSafeToLeaveListening(t *testing.T) {
	scripted(t, "a public caller is refused, with one hint for many", func(s *script) {
		s.Exec("ip", "address", "add", "203.0.113.7/32", "dev", "lo")
		stranger := sippeer.Listen(s.t, "203.0.113.7:5070")
		a := s.Answer("--listen", "127.0.0.1:5062")
		for range 20 {
			stranger.Dialog("probe", a.Addr).Send("INVITE", s.phone.SDP(1))
			stranger.Expect("403")
		}
		a.WaitFor("--allow 203.0.113.7")
		a.Stop()
		lab.Within(s.Lab, "hints", new(strings.Count(a.Stderr(), "--allow")), 1, 3)
		wantSame(s.t, "packets sent", len(s.phone.Heard()), 0)

		a = s.Answer("--listen", "127.0.0.1:5062", "--allow", "203.0.113.0/24")
		stranger.Dialog("probe", a.Addr).Send("INVITE", s.phone.SDP(1))
		stranger.Expect("180")
		s.peer.Dialog("probe", a.Addr).Send("INVITE", s.phone.SDP(1))
		s.peer.Expect("403")
	})
	scripted(t, "no media before the ACK", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062")
		d := s.peer.Dialog("probe", a.Addr)
		d.Send("INVITE", s.phone.SDP(1))
		s.peer.Expect("180")
		ok := s.peer.Expect("200")
		s.phone.Play(ok.Media(), 175, nil) // longer than the first RTCP interval
		wantSame(s.t, "packets before the ACK", len(s.phone.Heard())+len(s.phone.Reports()), 0)
		d.Ack(ok)
		s.hears(s.phone, 1)
	})
	scripted(t, "early media on request", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062", "--early-media", "1m")
		d := s.peer.Dialog("probe", a.Addr)
		d.Send("INVITE", s.phone.SDP(1))
		s.peer.Expect("183").Has("m=audio")
		s.hears(s.phone, 5)
		d.Cancel()
		s.peer.Expect("200")
		d.Ack(s.peer.Expect("487"))
	})
	scripted(t, "a caller that vanishes gives back its place and its ports", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062", "--max-calls", "1", "--media-timeout", "3s")
		idle := openSockets(s.t, a.Process)
		c := s.calling(a)
		s.peer.Dialog("probe", a.Addr).Send("INVITE", s.phone.SDP(1))
		s.peer.Expect("503")
		s.phone.Play(c.media, 25, nil)
		s.peer.Expect("BYE") // and never answered
		wantOutcome(s.t, a.WaitCalls(1)[0], record.Dropped, "nothing came")
		s.Until("the ports to close", func() bool { return openSockets(s.t, a.Process) == idle })
		s.calling(a)
	})
	scripted(t, "so does one that vanishes after comfort noise, with no RTCP", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062", "--media-timeout", "3s")
		idle, d := openSockets(s.t, a.Process), s.peer.Dialog("probe", a.Addr)
		d.Send("INVITE", strings.Replace(s.phone.SDP(1), " 101\r", " 13 101\r", 1))
		s.peer.Expect("180")
		ok := s.peer.Expect("200")
		d.Ack(ok)
		s.phone.Play(ok.Media(), 25, nil)
		s.phone.Send(ok.Media(), 13, []byte{60})
		s.peer.Reply(s.peer.Expect("OPTIONS"), "408 Request Timeout")
		s.peer.Reply(s.peer.Expect("BYE"), "408 Request Timeout")
		call := a.WaitCalls(1)[0]
		wantOutcome(s.t, call, record.Dropped, "did not confirm the call")
		lab.Within(s.Lab, "inbound.lost", call.Inbound.Lost, 0, 0)
		s.Until("the ports to close", func() bool { return openSockets(s.t, a.Process) == idle })
	})
	scripted(t, "silence suppression does not trip the media timeout", func(s *script) {
		c := s.calling(s.Answer("--listen", "127.0.0.1:5062", "--media-timeout", "3s"))
		s.hears(s.phone, 1)
		s.phone.Play(c.media, 25, nil)
		for range 10 {
			s.peer.Quiet(500 * time.Millisecond)
			s.phone.Timestamp += 4000
			s.phone.ReportHeard(c.media, 0)
		}
		s.phone.Play(c.media, 25, nil)
		s.wantInbound(c.hangUp(), 50, 0)
	})
}
