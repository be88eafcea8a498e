package sip

import (
	"bufio"
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func FuzzParseTarget(f *testing.F) {
	for typed := range typedTargets {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		_ = Account{User: typed, From: typed, Headers: []string{typed}}.Validate()
		first, err := ParseTarget(typed)
		if err != nil || len(typed) > 300 {
			return
		}
		uri := first.String()
		second, err := ParseTarget(uri)
		if err != nil || second.String() != uri || second.transport() != first.transport() || strings.ContainsAny(uri, " \t\r\n<>\"") {
			t.Errorf("%q became %q, then %q (%v)", typed, uri, second, err)
		}
	})
}

// FuzzAgent sends two messages to an agent with a call ringing, one established
// and a registration under way. $-words stand for what the fuzzer cannot guess.
func FuzzAgent(f *testing.F) {
	const response = "Via: $via\r\nFrom: $from\r\nTo: <sip:a@b>;tag=peer\r\nCall-ID: $id\r\nCSeq: 1 INVITE\r\nContact: <sip:192.0.2.2>;expires=9\r\n"
	const inCall = " sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=b;rport\r\nFrom: <sip:a@b>;tag=peer\r\nTo: $ours\r\nCall-ID: $call\r\nx: 90;refresher=uas\r\nCSeq: 5 "
	for _, change := range oddInvites {
		f.Add(change.Replace(plainInvite), strings.ReplaceAll(plainInvite, "INVITE", "CANCEL"))
	}
	f.Add("SIP/2.0 183 x\r\n"+response+"Require: 100rel\r\nRSeq: 1\r\n\r\nv=0", "SIP/2.0 200 OK\r\n"+response+"Record-Route: <sip:192.0.2.2>\r\nx: 90\r\n\r\n")
	f.Add("SIP/2.0 401 x\r\n"+response+www+",qop=auth\r\n\r\n", "SIP/2.0 302 x\r\n"+response+"Min-SE: 90\r\n\r\n")
	f.Add("SIP/2.0 200 x\r\n"+strings.NewReplacer("$via", "$register;received=::1", "INVITE", "REGISTER").Replace(response)+"\r\n", "")
	for _, method := range []string{"UPDATE", "ACK", "PRACK", "BYE"} {
		f.Add("INVITE"+inCall+"INVITE\r\n\r\n", method+inCall+method+"\r\n\r\nv=0")
	}
	f.Fuzz(func(t *testing.T, first, second string) {
		if head, err := readHead(bufio.NewReader(strings.NewReader(first))); err == nil {
			resynchronise(head)
		}
		equal(t, len(Redact([]byte(first))), len(first))
		synctest.Test(t, func(t *testing.T) {
			w := &world{T: t, session: &recorder{}, sockets: map[netip.AddrPort]*memorySocket{}}
			w.agent, w.peer = w.newAgent(agentAddr), w.newPeer(peerAddr)
			w.agent.config.Tap = func(p Packet) {
				if head, _ := splitHead(p.Data); p.Sent && bytes.Count(head, []byte("\n")) != bytes.Count(head, []byte("\r\n")) {
					t.Errorf("sent a bare line feed in %q", head)
				}
			}
			call, _, ok := w.taken()
			at := w.dial(func(i *Invite) { i.FollowRedirects = true })
			invite := w.peer.Expect("INVITE")
			w.register("alice")
			fill := strings.NewReplacer("$via", invite.Header("Via"), "$from", invite.Header("From"), "$id", invite.Header("Call-ID"),
				"$ours", ok.Header("To"), "$call", ok.Header("Call-ID"), "$register", w.peer.Expect("REGISTER").Header("Via"))
			for _, text := range []string{first, second} {
				w.peer.Send(agentAddr, fill.Replace(text))
				time.Sleep(time.Second)
			}
			at.cancel()
			<-at.done
			_ = call.Hangup(t.Context()) // it must return, however
		})
	})
}

// FuzzMessage reaches the readers of a message far faster than FuzzAgent does.
func FuzzMessage(f *testing.F) {
	for _, change := range oddInvites {
		f.Add([]byte(change.Replace(plainInvite)))
	}
	f.Add([]byte("SIP/2.0 401 x\r\n" + www + "\r\n" + proxy + ",algorithm=MD5-sess\r\nm: <sip:a@[::1]:1;lr>;expires=1\r\nRecord-Route: <sip:a>,<sip:b>\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := parseDatagram(data)
		if err != nil {
			return
		}
		m.description()
		d := callerDialog(origin{}, m)
		r, _ := d.newRequest("BYE")
		lines := append([]string{r.uri, r.from, r.to, stampVia(m.via, m.replyFlow()), errRejected(m).Error()}, r.route...)
		auth := authenticator{credentials: &credentials{password: new(password)}}
		if auth.challenged(m) == nil {
			for _, h := range auth.headers(&r) {
				lines = append(lines, h.Value())
			}
		}
		if text := strings.Join(lines, " "); strings.ContainsAny(text, "\r\n") {
			t.Errorf("a line break would go out in %q", text)
		}
	})
}
