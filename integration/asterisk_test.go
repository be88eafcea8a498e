package integration

import (
	"syscall"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

// The scripts here play what Asterisk 22 with chan_pjsip was seen to do.

func asteriskChallenge(nonce, more string) string {
	return `WWW-Authenticate: Digest realm="asterisk",nonce="` + nonce + `",opaque="5b1e",qop="auth",` + more
}

func (s *script) refuse(req *sippeer.Message, status string, extra ...string) {
	s.t.Helper()
	s.peer.Reply(req, status, extra...)
	s.peer.Expect("ACK")
}

func TestAsteriskSignalling(t *testing.T) {
	for _, algorithm := range []string{"MD5", "SHA-256", "SHA-512-256"} {
		scripted(t, algorithm+", 422, a stale nonce, and a reliable 183", func(s *script) {
			probe := s.dial("--session-expires", "60", "--trace")
			s.refuse(s.peer.Expect("INVITE"), "401 Unauthorized", asteriskChallenge("1", "algorithm="+algorithm), asteriskChallenge("1", "algorithm=MD5"))
			s.refuse(s.peer.Expect("INVITE").Proves("Authorization", lab.Password).Has("algorithm="+algorithm, "Session-Expires: 60"), "422 Too Small", "Min-SE: 90")
			s.refuse(s.peer.Expect("INVITE"), "401 Unauthorized", asteriskChallenge("2", "stale=true,algorithm="+algorithm))
			invite := s.peer.Expect("INVITE").Proves("Authorization", lab.Password).Has("Session-Expires: 90", `nonce="2"`)
			s.peer.Reply(invite, "183 Session Progress", "Require: 100rel", "RSeq: 1", s.phone.SDP(1))
			s.peer.Reply(s.peer.Expect("PRACK"), "200 OK")
			s.phone.Play(invite.Media(), 25, nil)
			s.peer.Reply(invite, "200 OK")
			s.peer.Expect("ACK")
			s.phone.Play(invite.Media(), 25, nil)
			s.wantInbound(scriptedCall{s.peer.DialogOf(invite), s, probe, invite.Media()}.hangUp(), 50, 0)
			probe.WaitFor(`response="XXXXXXXX`)
		})
	}
	scripted(t, "session refreshes by either side leave the media alone", func(s *script) {
		probe := s.dial()
		invite := s.peer.Expect("INVITE")
		s.peer.Reply(invite, "200 OK", s.phone.SDP(1), "Session-Expires: 2;refresher=uac", "Require: timer") // 90 s at Asterisk
		s.peer.Expect("ACK")
		c := scriptedCall{s.peer.DialogOf(invite), s, probe, invite.Media()}
		s.phone.Play(c.media, 50, nil)
		refresh := s.peer.Expect("INVITE").Has("refresher=uac")
		wantSame(s.t, "the refresh's media address", refresh.Media(), c.media)
		s.peer.Reply(refresh, "200 OK", s.phone.SDP(1), "Session-Expires: 90;refresher=uas")
		s.peer.Expect("ACK")
		const theirs = "Session-Expires: 90;refresher=uac"
		c.reinvite(s.phone.SDP(1), "Supported: timer", theirs).Has(theirs)
		c.Send("UPDATE", "Supported: timer", theirs)
		s.peer.Expect("200").Has(theirs).Lacks("v=0")
		s.phone.Play(c.media, 25, nil)
		s.wantInbound(c.hangUp(), 75, 0)
	})
	scripted(t, "register, qualify, mailbox, a call, and 489 for the report", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062", "--register", "sip:probe@"+scriptAddr, "--register-expires", "30", "--publish", scriptAddr)
		s.peer.Reply(s.peer.Expect("REGISTER"), "401 Unauthorized", asteriskChallenge("1", "algorithm=MD5"))
		register := s.peer.Expect("REGISTER").Proves("Authorization", lab.Password)
		wantSame(s.t, "the REGISTER's source", register.Source, a.Addr)
		s.peer.Reply(register, "200 OK", "Contact: "+register.Header("Contact")+";expires=59", "Expires: 60")
		s.peer.Dialog("probe", a.Addr).Send("OPTIONS")
		s.peer.Expect("200")
		s.peer.Dialog("probe", a.Addr).Send("NOTIFY", "Event: message-summary")
		s.peer.Expect("200")

		d := s.peer.Dialog("probe", a.Addr)
		d.Send("INVITE", s.phone.SDP(1), "Supported: 100rel, timer, replaces", "Session-Expires: 1800", "Min-SE: 90")
		s.peer.Expect("180")
		ok := s.peer.Expect("200").Has("Session-Expires: 1800;refresher=uac")
		d.Ack(ok)
		s.hears(s.phone, 1)
		s.phone.Play(ok.Media(), 50, nil)
		s.wantInbound(scriptedCall{d, s, a.Process, ok.Media()}.hangUp(), 50, 0)
		s.peer.Reply(s.peer.Expect("PUBLISH"), "489 Bad Event")
		a.WaitFor("489 Bad Event")
		a.Signal(syscall.SIGTERM)
		s.peer.Reply(s.peer.Expect("REGISTER").Has("Expires: 0", register.Header("Contact")), "200 OK")
		wantSame(s.t, "exit status", a.Wait(), 0)
	})
	scripted(t, "one contact too many", func(s *script) {
		a := s.Answer("--register", "sip:probe@"+scriptAddr)
		s.peer.Reply(s.peer.Expect("REGISTER"), "403 Forbidden")
		a.WaitFor("403 Forbidden")
	})
}

func TestAsteriskMedia(t *testing.T) {
	scripted(t, "direct media, with stale reports from the PBX", func(s *script) {
		c, far := s.called(nil), sippeer.NewPhone(s.t, "127.0.0.3:7100")
		s.phone.Send(c.media, 0, make([]byte, 160)) // slips through under the PBX's SSRC
		s.hears(s.phone, 1)
		c.reinvite(far.SDP(2))
		far.Play(c.media, 150, func(i int) bool {
			if i%50 == 49 {
				far.ReportHeard(c.media, uint32(i+1)/10)
				s.phone.ReportHeard(c.media, 0)
			}
			return true
		})
		c.reinvite(s.phone.SDP(3))
		s.phone.ReportHeard(c.media, 0)
		call := c.hangUp()
		wantOutcome(s.t, call, record.Completed)
		lab.Within(s.Lab, "inbound.expected", call.Inbound.Expected, 150, 151)
		lab.Within(s.Lab, "inbound.lost", call.Inbound.Lost, 0, 0)
		lab.Within(s.Lab, "outbound.lost", call.Outbound.Lost, 15, 15)
	})
	scripted(t, "receiver reports alone give an estimate", func(s *script) {
		c := s.called(nil)
		s.phone.Play(c.media, 100, func(i int) bool { return i%20 != 10 })
		s.phone.ReportHeard(c.media, 3)
		s.phone.Play(c.media, 10, nil)
		call := c.hangUp()
		s.wantInbound(call, 110, 5)
		wantSame(s.t, "outbound.source", call.Outbound.Source, record.FromRR)
		lab.Within(s.Lab, "outbound.lost", call.Outbound.Lost, 3, 3)
	})
	scripted(t, "a short call gets no RTCP, so outbound is unknown", func(s *script) {
		c := s.called(nil)
		s.hears(s.phone, 1) // Echo() sends nothing until it receives
		s.phone.Play(c.media, 50, nil)
		call := c.hangUp()
		s.wantInbound(call, 50, 0)
		wantSame(s.t, "outbound.source", call.Outbound.Source, record.None)
		wantSame(s.t, "outbound.mos_cq", call.Outbound.MOSCQ, nil)
	})
	scripted(t, "transcoding leaves gaps in time and none in sequence", func(s *script) {
		c := s.called(nil)
		s.phone.Play(c.media, 150, func(i int) bool {
			if i%15 == 7 {
				s.phone.Seq--
			}
			return i%15 != 7
		})
		call := c.hangUp()
		s.wantInbound(call, 140, 0)
		if lab.Finding(call, "upstream_loss") == "" {
			s.t.Errorf("the missing audio goes unremarked: %v", call.Findings)
		}
	})
	scripted(t, "jumping timestamps, a stray payload type and a new SSRC are not loss", func(s *script) {
		c, p := s.called(nil), s.phone
		p.Play(c.media, 150, func(i int) bool {
			switch p.PayloadType = 0; i {
			case 30: // a concealed frame, stamped one buffer ahead
				p.Timestamp += 1592
			case 31:
				p.Timestamp -= 1592
			case 60:
				p.PayloadType = 1
			case 90:
				p.SSRC, p.Seq, p.Timestamp = 77, 65500, 1<<31
			}
			return true
		})
		s.wantInbound(c.hangUp(), 150, 0)
	})
}
