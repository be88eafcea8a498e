package sip

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"
)

func ladder(c *Call) string {
	var labels []string
	for _, r := range c.Info().Ladder {
		labels = append(labels, map[bool]string{true: ">", false: "<"}[r.Sent]+r.Label)
	}
	return strings.Join(labels, " ")
}

func TestDial(t *testing.T) {
	simulate(t, "times, names and ladder are true", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE").Has("INVITE sip:100@"+peerAddr+" ", "From: <sip:alice@192.0.2.2>;tag=", ";rport", "v=offer 192.0.2.1")
		w.peer.Reply(invite, "100 Trying")
		time.Sleep(120 * time.Millisecond)
		w.peer.Reply(invite, "180 Ringing")
		time.Sleep(time.Minute) // longer than any transaction timer
		w.peer.Reply(invite, "200 OK", "v=a", "Server: PBX 1", `P-Asserted-Identity: "Echo, \"x\"" <sip:e@x>`)
		w.peer.Expect("ACK").Has("ACK sip:peer@"+peerAddr, "CSeq: 1 ACK", ";tag=peer")
		w.must(at.wait())
		result := hangUp(at.call)
		w.peer.Reply(w.peer.Expect("BYE").Has("CSeq: 2 BYE"), "200 OK")
		w.must(<-result)
		i := at.call.Info()
		equal(w, i.Ringing.Sub(i.Started), 120*time.Millisecond)
		equal(w, i.Answered.Sub(i.Ringing), time.Minute)
		equal(w, [5]string{i.CallID, i.LocalTag, i.RemoteTag, i.PeerName, i.PeerAgent}, [5]string{invite.Header("Call-ID"), invite.Tag("From"), "peer", `Echo, "x"`, "PBX 1"})
		equal(w, ladder(at.call), ">INVITE <100 Trying <180 Ringing <200 OK >ACK >BYE <200 OK")
		w.must(at.call.Err())
		w.leavesNothing(w.agent)
	})
	simulate(t, "183, 200, re-INVITE and BYE back to back keep their order", func(w *world) {
		for range 50 {
			w.session = &recorder{}
			at := w.dial()
			invite := w.peer.Expect("INVITE")
			d := w.peer.DialogOf(invite)
			w.peer.Reply(invite, "183 Progress", "v=early")
			w.peer.Reply(invite, "200 OK", "v=final")
			d.Send("INVITE", "v=moved")
			d.Send("BYE")
			w.peer.Expect("ACK")
			w.peer.Expect("200").Has("v=answer to v=moved")
			w.peer.Expect("200").Has("BYE")
			w.must(at.wait())
			<-at.call.Done()
			equal(w, w.session.String(), "offer, answered v=early, answered v=final, answer v=moved")
			equal(w, at.call.Info().EndedByPeer, true)
		}
	})
	simulate(t, "silence times out", func(w *world) {
		at := w.dial()
		wantError(w, at.wait(), Timeout, "no answer from "+peerAddr+" in 32s", "UDP")
		equal(w, at.call.Info().CallID, w.peer.Expect("INVITE").Header("Call-ID"))
		w.leavesNothing(w.agent)
	})
	simulate(t, "a refusal is acknowledged each time it comes", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE")
		text := w.peer.Reply(invite, "488 Not \x1b[2JHere", "v=theirs", `Warning: 305 pbx "codec"`, "Record-Route: <sip:192.0.2.9;lr>")
		first := w.peer.Expect("ACK").Has(invite.Header("Via"), ";tag=peer").Lacks("Route")
		w.peer.Send(agentAddr, text)
		equal(w, w.peer.ExpectNext("ACK").At, first.At)
		e := wantError(w, at.wait(), Rejected, "488 Not  [2JHere", `305 pbx "codec"`, "G.711")
		equal(w, string(e.Body), "v=theirs")
		equal(w, at.call.Info().Status, 488)
		<-at.call.Done()
	})
	simulate(t, "a repeated 200 gets the same ACK, and a forked one ACK and BYE", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE")
		text := w.peer.Reply(invite, "200 OK", "v=a")
		ack := w.peer.Expect("ACK")
		w.must(at.wait())
		w.peer.Send(agentAddr, text)
		equal(w, w.peer.ExpectNext("ACK").Text, ack.Text)
		other := w.newPeer("192.0.2.3:5060")
		for _, tag := range []string{"during", "after"} {
			other.Tag = tag
			other.Reply(invite, "200 OK", "v=b")
			other.Expect("ACK").Has("tag=" + tag)
			other.Reply(other.Expect("BYE").Has("tag="+tag), "200 OK")
			if result := hangUp(at.call); tag == "during" {
				w.peer.Reply(w.peer.Expect("BYE"), "200 OK")
				w.must(<-result)
			}
		}
		w.peer.Send(agentAddr, text)
		w.peer.Quiet(time.Minute)
		equal(w, w.session.String(), "offer, answered v=a")
	})
	simulate(t, "a reliable 183 gets one PRACK, and the 200 needs no SDP", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE").Has("Supported: 100rel")
		text := w.peer.Reply(invite, "183 Progress", "v=early", "Require: 100rel", "RSeq: 7")
		w.peer.Reply(w.peer.Expect("PRACK").Has("RAck: 7 1 INVITE", "CSeq: 2 PRACK", "tag=peer"), "200 OK")
		w.peer.Send(agentAddr, text)
		w.peer.DialogOf(invite).Send("UPDATE", "v=updated")
		w.peer.Expect("200").Has("v=answer to v=updated")
		w.peer.Reply(invite, "200 OK")
		w.peer.Expect("ACK").Has("CSeq: 1 ACK")
		w.must(at.wait())
		equal(w, w.session.String(), "offer, answered v=early, answer v=updated")
	})
	simulate(t, "after an early UPDATE, the SDP in the 200 answers nothing", func(w *world) {
		for _, sdp := range []string{"v=early", "v=updated"} {
			w.session = &recorder{}
			at := w.dial()
			invite := w.peer.Expect("INVITE")
			w.peer.Reply(invite, "183 Progress", "v=early")
			w.peer.DialogOf(invite).Send("UPDATE", "v=updated")
			w.peer.Expect("200")
			w.peer.Reply(invite, "180 Ringing", sdp)
			w.peer.Reply(invite, "200 OK", sdp)
			w.peer.Expect("ACK")
			w.must(at.wait())
			equal(w, w.session.String(), "offer, answered v=early, answer v=updated")
		}
	})
	simulate(t, "the fork that answers brings back its own early SDP", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE")
		for _, w.peer.Tag = range []string{"a", "b"} {
			w.peer.Reply(invite, "183 Progress", "v="+w.peer.Tag)
		}
		w.peer.Tag = "a"
		w.peer.Reply(invite, "200 OK")
		w.must(at.wait())
		equal(w, w.session.String(), "offer, answered v=a, answered v=b, answered v=a")
	})
	for name, extra := range map[string]string{"no SDP": "Subject: x", "unusable SDP": "v=bad", "SDP that makes the session panic": "v=panic"} {
		simulate(t, "an answer with "+name+" is hung up", func(w *world) {
			at := w.dial()
			w.peer.Reply(w.peer.Expect("INVITE"), "200 OK", extra)
			w.peer.Expect("ACK")
			w.peer.Expect("BYE")
			wantError(w, at.wait(), BadSession)
		})
	}
	simulate(t, "closing the agent ends an attempt", func(w *world) {
		at := w.dial()
		w.peer.Expect("INVITE")
		w.must(w.agent.Close())
		wantError(w, at.wait(), Closed)
		wantError(w, w.dial().wait(), Closed)
	})
}

func TestCancel(t *testing.T) {
	simulate(t, "it follows the INVITE, whatever came between", func(w *world) {
		ctx, cancel := context.WithTimeout(w.Context(), 8*time.Second)
		defer cancel()
		at := startDial(ctx, w.agent, w.invite())
		invite := w.peer.Expect("INVITE")
		proxy := w.newPeer("192.0.2.9:5060")
		w.peer.Reply(invite, "180 Ringing", "Require: 100rel", "RSeq: 1", "Record-Route: <sip:192.0.2.9;lr>")
		proxy.Reply(proxy.Expect("PRACK"), "200 OK")
		w.peer.Reply(w.peer.Expect("CANCEL").Has(invite.Header("Via"), "CSeq: 1 CANCEL").Lacks("tag=peer").Lacks("Route"), "200 OK")
		w.peer.Reply(invite, "487 Request Terminated")
		w.peer.Expect("ACK")
		wantError(w, at.wait(), Timeout, "nobody answered in 8s")
		w.leavesNothing(w.agent)
	})
	for _, status := range []string{"200 OK", "481 Gone"} {
		simulate(t, "a 200 crosses a CANCEL that gets "+status, func(w *world) {
			at := w.dial()
			invite := w.peer.Expect("INVITE")
			w.peer.Reply(invite, "180 Ringing")
			at.cancel()
			w.peer.Reply(w.peer.Expect("CANCEL"), status)
			w.peer.Reply(invite, "200 OK", "v=a")
			w.peer.Expect("ACK")
			w.peer.Reply(w.peer.Expect("BYE"), "200 OK")
			wantError(w, at.wait(), Canceled)
			equal(w, w.session.String(), "offer")
			w.leavesNothing(w.agent)
		})
	}
	simulate(t, "it waits for a provisional response, and Dial does not", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE")
		at.cancel()
		wantError(w, at.wait(), Canceled)
		equal(w, time.Since(invite.At), time.Second)
		equal(w, w.peer.Next(5*time.Second), nil)
		w.peer.Reply(invite, "100 Trying")
		w.peer.Expect("CANCEL")
		w.leavesNothing(w.agent)
	})
	simulate(t, "a challenge that crosses it is not answered", func(w *world) {
		at := w.dial()
		invite := w.peer.Expect("INVITE")
		w.peer.Reply(invite, "100 Trying")
		at.cancel()
		w.peer.Reply(w.peer.Expect("CANCEL"), "200 OK")
		w.peer.Reply(invite, "401 Unauthorized", `WWW-Authenticate: Digest realm="r", nonce="n"`)
		w.peer.Expect("ACK")
		w.peer.Quiet(time.Minute)
	})
}

func TestRedirect(t *testing.T) {
	follow := func(i *Invite) { i.FollowRedirects = true }
	const moved = "Contact: <sip:worse@192.0.2.4>;q=0.1, <sip:200@192.0.2.3>;q=0.9"
	simulate(t, "not followed unless asked", func(w *world) {
		at := w.dial()
		w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved", "Contact: <sip:200@192.0.2.3>")
		wantError(w, at.wait(), Rejected, "redirects to sip:200@192.0.2.3")
	})
	simulate(t, "one that cannot be followed does not ask for following", func(w *world) {
		at := w.dial(follow)
		w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved", "Contact: <tel:+15550100>")
		if wantError(w, at.wait(), Rejected, "redirects to tel:+15550100"); strings.Contains(at.err.Error(), "follow") {
			w.Error(at.err)
		}
	})
	simulate(t, "followed to the server in maddr", func(w *world) {
		other := w.newPeer("192.0.2.3:5060")
		w.dial(follow)
		w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved", "Contact: <sip:200@carrier.test;maddr=192.0.2.3>")
		other.Expect("INVITE").Has("INVITE sip:200@carrier.test;maddr=192.0.2.3 SIP")
	})
	simulate(t, "followed to the best contact", func(w *world) {
		other, at := w.newPeer("192.0.2.3:5060"), w.dial(follow)
		w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved", moved)
		other.Reply(other.Expect("INVITE").Has("INVITE sip:200@", "To: <sip:100@"), "200 OK", "v=a")
		w.must(at.wait())
	})
	simulate(t, "judged by the policy", func(w *world) {
		other := w.newPeer("192.0.2.3:5060")
		at := w.dial(follow, func(i *Invite) { i.Allow = func(ip netip.Addr) bool { return ip.String() == "192.0.2.2" } })
		w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved", moved)
		wantError(w, at.wait(), NotAllowed, "192.0.2.3")
		other.Quiet(time.Minute)
	})
	simulate(t, "a loop ends", func(w *world) {
		at := w.dial(follow)
		for range maxRedirects + 1 {
			w.peer.Reply(w.peer.Expect("INVITE"), "302 Moved")
			w.peer.Expect("ACK")
		}
		wantError(w, at.wait(), Rejected, "302")
	})
}
