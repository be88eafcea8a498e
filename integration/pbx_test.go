package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

func inLab(t *testing.T, name string, test func(*testing.T, *lab.Lab)) {
	t.Run(name, func(t *testing.T) { lab.Run(t, func(l *lab.Lab) { test(t, l) }) })
}

// atKamailio returns a user's address at the proxy.
func atKamailio(user, transport string) string {
	return fmt.Sprintf("sip:%s@%s;transport=%s", user, lab.Loopback, transport)
}

func registerProbe(l *lab.Lab, transport string, args ...string) lab.Answerer {
	a := withPassword(l).Answer(append(args, "--listen", "127.0.0.1:5062", "--register", atKamailio("probe", transport))...)
	a.WaitFor("Registered as")
	return a
}

func callProbe(l *lab.Lab, transport string, args ...string) record.Call {
	call, _ := withPassword(l).Call(append([]string{atKamailio("probe", transport), "--user", "alice", "--duration", "2s"}, args...)...)
	return call
}

func TestThroughKamailio(t *testing.T) {
	for _, transport := range []string{"udp", "tcp", "tls"} {
		inLab(t, "and rtpengine over "+transport, func(t *testing.T, l *lab.Lab) {
			l.Kamailio(lab.KamailioOptions{TLS: true, RTPEngine: true})
			ca := "--tls-ca=" + l.Certificate(lab.Loopback).Cert
			a := registerProbe(l, transport, ca)
			call := callProbe(l, transport, ca)
			answered := a.WaitCalls(1)[0]
			wantClean(t, l, call, answered)
			wantSame(t, "the transports", call.SIP.Transport+answered.SIP.Transport, strings.ToUpper(transport+transport))
			wantSame(t, "the first response", strings.HasPrefix(call.SIP.Ladder[1].Label, "407"), true)
			wantSame(t, "media going direct", call.Media.Remote == answered.Media.Local, false)

			a.Stop()
			wantOutcome(t, callProbe(l, transport, ca), record.Rejected, "404", "not registered")
		})
		inLab(t, "after its restart over "+transport, func(t *testing.T, l *lab.Lab) {
			o := lab.KamailioOptions{TLS: true}
			if transport == "udp" { // only a refresh shows the restart; otherwise the connection's loss does
				o.Edit = func(config string) string {
					return strings.Replace(config, "request_route {", "modparam(\"registrar\", \"min_expires\", 1)\nmodparam(\"registrar\", \"max_expires\", 6)\nrequest_route {", 1)
				}
			}
			k := l.Kamailio(o)
			ca := "--tls-ca=" + l.Certificate(lab.Loopback).Cert
			a := registerProbe(l, transport, ca)
			k.Stop()
			a.WaitFor("registration lost")
			k.Restart()
			a.WaitFor("registered again")
			wantClean(t, l, callProbe(l, transport, ca))
		})
	}
	inLab(t, "the callee hangs up on a registered caller", func(t *testing.T, l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{TLS: true})
		ca := "--tls-ca=" + l.Certificate(lab.Loopback).Cert
		registerProbe(l, "udp", "--max-duration", "2s")
		call, _ := withPassword(l).Call("sips:probe@"+lab.Loopback, "--register", "sips:alice@"+lab.Loopback, ca, "--duration", "1m")
		wantClean(t, l, call)
		wantSame(t, "ended_by", call.SIP.EndedBy, record.Peer)
	})
}

func TestFailuresNameTheirCause(t *testing.T) {
	inLab(t, "at Kamailio", func(t *testing.T, l *lab.Lab) {
		l.Kamailio(lab.KamailioOptions{TLS: true})
		l.Filter("udp dport 5998 drop")
		ca := "--tls-ca=" + l.Certificate(lab.Loopback).Cert
		for _, c := range []struct {
			password string
			args     []string
			outcome  record.Outcome
			says     []string
		}{
			{"wrong", []string{"1@127.0.0.1"}, record.Rejected, []string{"wrong password", "alice"}},
			{"", []string{"1@127.0.0.1"}, record.Rejected, []string{"407", "XRPROBE_PASSWORD"}},
			{lab.Password, []string{"SIP:+1 555 0100@127.0.0.1"}, record.Rejected, []string{"404", "unknown"}},
			{"", []string{"sips:1@127.0.0.1"}, record.Error, []string{"not trusted", "--tls-ca"}},
			{"", []string{"sips:1@localhost", ca}, record.Error, []string{"is for 127.0.0.1", "not for localhost"}},
			{lab.Password, []string{"sips:1@127.0.0.1", "--insecure"}, record.Rejected, []string{"404"}},
			{"", []string{"127.0.0.1:5999"}, record.Error, []string{"refused", "UDP"}},
			{"", []string{"<sip:127.0.0.1:5999;transport=tcp>"}, record.Error, []string{"refused", "TCP"}},
			{"", []string{"127.0.0.1:5998", "--timeout", "1s"}, record.Timeout, []string{"no answer from 127.0.0.1:5998", "firewall"}},
			{"", []string{"192.0.2.1"}, record.Error, []string{"no route to 192.0.2.1"}},
		} {
			call, status := l.With("XRPROBE_PASSWORD=" + c.password).Call(append(c.args, "--user", "alice")...)
			wantOutcome(t, call, c.outcome, c.says...)
			wantSame(t, "exit status", status, 3)
		}
		taken := l.Xrprobe("answer", "--listen", "127.0.0.1:5060")
		wantSame(t, "exit status", taken.Wait(), 2)
		taken.WaitFor("port is in use")
	})
	scripted(t, "no codec in common", func(s *script) {
		probe := s.dial()
		s.phone.PayloadType = 18
		s.refuse(s.peer.Expect("INVITE"), "488 Not Acceptable Here", s.phone.SDP(1))
		wantOutcome(s.t, probe.WaitCalls(1)[0], record.Rejected, "488", "PCMU", "PCMA", "G729")
	})
	scripted(t, "answered, but no audio", func(s *script) {
		c := s.called([]string{"--duration", "1s"})
		s.peer.Reply(s.peer.Expect("BYE"), "200 OK")
		wantOutcome(s.t, c.probe.WaitCalls(1)[0], record.NoMedia, "127.0.0.1:7000")
	})
}

func TestSRTPWithBaresip(t *testing.T) {
	check := func(t *testing.T, l *lab.Lab, phone lab.Phone, call record.Call) {
		phone.WaitFor("SRTP is Enabled")
		wantOutcome(t, call, record.Completed)
		wantSame(t, "media.srtp", call.Media.SRTP, "AES_CM_128_HMAC_SHA1_80")
		lab.Within(l, "inbound.signal_dbm0", call.Inbound.SignalDBm0, -35, -8) // ciphertext is louder
		lab.Within(l, "inbound.lost", call.Inbound.Lost, 0, 0)
		// baresip reports only on packets that it could decrypt.
		lab.Within(l, "outbound.expected", call.Outbound.Expected, 100, 1000)
		lab.Within(l, "outbound.lost", call.Outbound.Lost, 0, 0)
	}
	inLab(t, "as caller, over TLS", func(t *testing.T, l *lab.Lab) {
		phone := l.Baresip(lab.BaresipOptions{SRTP: true})
		call, _ := l.Call(fmt.Sprintf("sip:baresip@%s:%d;transport=tls", lab.Loopback, lab.BaresipPort+1),
			"--tls-ca", l.Certificate(lab.Loopback).Cert, "--srtp", "required", "--duration", "8s")
		check(t, l, phone, call)
	})
	inLab(t, "as callee", func(t *testing.T, l *lab.Lab) {
		a := l.Answer("--listen", "127.0.0.1:5062", "--srtp", "optional", "--max-duration", "8s")
		phone := l.Baresip(lab.BaresipOptions{SRTP: true, Dial: "sip:probe@" + a.Addr})
		check(t, l, phone, a.WaitCalls(1)[0])
	})
	inLab(t, "XR and duplicates pass, and plain RTP is refused", func(t *testing.T, l *lab.Lab) {
		a := l.Answer("--listen", "127.0.0.1:5062", "--srtp", "required")
		call, _ := l.Call(a.Addr, "--srtp", "required", "--duration", "2s", "--impair", "dup=20%,seed=1")
		answered, duplicated := a.WaitCalls(1)[0], call.Media.Injected.Duplicated
		wantClean(t, l, call, answered)
		lab.Within(l, "inbound.duplicates", answered.Inbound.Duplicates, max(1, duplicated-1), duplicated)
		call, _ = l.Call(a.Addr)
		wantOutcome(t, call, record.Rejected, "488", "SRTP")
	})
}
