package sip

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/sippeer"
)

var (
	ring   = (*Incoming).Ring
	early  = (*Incoming).EarlyMedia
	answer = (*Incoming).Answer
)

// dawdle is a step that outwaits the caller.
var dawdle = func(in *Incoming, _ context.Context) error {
	<-in.Call().Done()
	return nil
}

func TestIncoming(t *testing.T) {
	simulate(t, "Answer returns at the ACK, and repeats make no second call", func(w *world) {
		t, d := w.take(ring, answer), w.peer.Dialog("probe", agentAddr)
		text := d.Send("INVITE", "v=a", "User-Agent: Phone", "Record-Route: <sip:192.0.2.2;lr>, <sip:192.0.2.8;lr>")
		ringing := w.peer.Expect("180").Lacks("v=")
		ok := w.peer.Expect("200").Has("v=answer to v=a", "tag="+ringing.Tag("To"), "Contact: <sip:probe@"+agentAddr+">", "rport=5060")
		equal(w, ok.Header("Record-Route"), "<sip:192.0.2.2;lr>, <sip:192.0.2.8;lr>")
		w.peer.Send(agentAddr, text)
		synctest.Wait()
		equal(w, len(t.result), 0)
		d.Ack(ok)
		w.must(<-t.result)
		call := <-t.calls
		ended := make(chan struct{})
		call.AfterEnd(func() { close(ended) })
		bye := d.Send("BYE")
		w.peer.Expect("200")
		<-ended
		w.peer.Send(agentAddr, text)
		w.peer.Send(agentAddr, bye)
		w.peer.ExpectNext("200").Has("BYE")
		i := call.Info()
		equal(w, [3]string{i.PeerName, i.PeerAgent, i.Remote}, [3]string{"Scripted Peer", "Phone", "sip:peer@" + peerAddr})
		equal(w, ladder(call), "<INVITE >180 Ringing >200 OK <ACK <BYE >200 OK")
		w.leavesNothing(w.agent)
		equal(w, len(t.calls), 0)
	})
	simulate(t, "with no ACK the 200 is repeated ever more slowly, then BYE", func(w *world) {
		t := w.take(answer)
		w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a")
		start := time.Now()
		for _, ms := range []int64{0, 500, 1500, 3500, 7500, 11500} {
			equal(w, w.peer.ExpectNext("200").At.Sub(start).Milliseconds(), ms)
		}
		equal(w, w.peer.Expect("BYE").At.Sub(start), 32*time.Second)
		wantError(w, <-t.result, NoACK, "public address")
		w.leavesNothing(w.agent)
	})
	simulate(t, "an ACK with the INVITE's branch counts", func(w *world) {
		t, d := w.take(answer), w.peer.Dialog("probe", agentAddr)
		const via = "Via: SIP/2.0/UDP " + peerAddr + ";branch=z9hG4bKsame"
		d.Send("INVITE", "v=a", via)
		d.Ack(w.peer.Expect("200"), via)
		w.must(<-t.result)
	})
	simulate(t, "a re-INVITE stands for a lost ACK", func(w *world) {
		t, d := w.take(answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "v=a")
		d.Join(w.peer.Expect("200"))
		d.Send("INVITE", "v=b")
		w.peer.Expect("200").Has("v=answer to v=b")
		w.must(<-t.result)
	})
	simulate(t, "no SDP: we offer, and the ACK answers", func(w *world) {
		t, d := w.take(early, answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE")
		w.peer.Expect("183").Lacks("v=")
		d.Ack(w.peer.Expect("200").Has("v=offer"), "v=late")
		w.must(<-t.result)
		equal(w, w.session.String(), "offer, answered v=late")
	})
	simulate(t, "no SDP in the ACK either", func(w *world) {
		t, d := w.take(answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE")
		d.Ack(w.peer.Expect("200"))
		w.peer.Expect("BYE")
		wantError(w, <-t.result, BadSession, "no SDP")
	})
	simulate(t, "reliable early media holds the 200 until PRACK", func(w *world) {
		t, d := w.take(early, answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "v=a", "Require: 100rel")
		progress := w.peer.Expect("183").Has("Require: 100rel", "v=answer")
		w.peer.ExpectNext("183")
		d.Join(progress)
		d.Send("PRACK", "RAck: 0 1 INVITE")
		w.peer.Expect("481")
		d.Send("PRACK", "RAck: "+progress.Header("RSeq")+" 1 INVITE")
		w.peer.Expect("200").Has("PRACK")
		d.Ack(w.peer.Expect("200").Has("1 INVITE"))
		w.must(<-t.result)
	})
	simulate(t, "no SDP and 100rel: we offer in the 180, and PRACK answers", func(w *world) {
		t, d := w.take(ring, answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "Require: 100rel")
		ringing := w.peer.Expect("180").Has("v=offer")
		d.Join(ringing)
		d.Send("PRACK", "RAck: "+ringing.Header("RSeq")+" 1 INVITE", "v=late")
		w.peer.Expect("200")
		d.Ack(w.peer.Expect("200").Lacks("v="))
		w.must(<-t.result)
		equal(w, w.session.String(), "offer, answered v=late")
	})
	simulate(t, "no PRACK", func(w *world) {
		t := w.take(ring, answer)
		w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a", "Require: 100rel")
		w.peer.Expect("180")
		w.peer.Expect("504")
		wantError(w, <-t.result, NoACK, "PRACK")
		w.leavesNothing(w.agent)
	})
	simulate(t, "CANCEL keeps the tag, and a late Answer sends nothing", func(w *world) {
		t, d := w.take(ring, dawdle, answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "v=a")
		tag := "tag=" + w.peer.Expect("180").Tag("To")
		d.Cancel()
		w.peer.Expect("200").Has("CANCEL", tag)
		w.peer.Expect("487").Has(tag)
		d.Ack(w.peer.ExpectNext("487"))
		wantError(w, <-t.result, Canceled)
		equal(w, w.peer.Next(time.Minute), nil)
		w.leavesNothing(w.agent)
	})
	simulate(t, "CANCEL after the 200 changes nothing", func(w *world) {
		t, d := w.take(answer), w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "v=a")
		ok := w.peer.Expect("200")
		d.Cancel()
		w.peer.Expect("200").Has("CANCEL")
		d.Ack(ok)
		w.must(<-t.result)
	})
	simulate(t, "a slow owner gets 100 sent, and a copy by another path 482", func(w *world) {
		w.take(dawdle)
		text := w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a")
		w.peer.ExpectNext("100")
		w.peer.Send(agentAddr, strings.Replace(text, "z9hG4bK", "z9hG4bKother", 1))
		w.peer.Expect("482")
	})
	simulate(t, "a refusal is not amplified, and its owner is asked once", func(w *world) {
		asked := 0
		w.agent.OnCall(func(in *Incoming) {
			asked++
			in.Reject(403, "not from "+in.Source().String()+"\r\nEvil: 1")
		})
		text := w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a")
		first := w.peer.Expect("403").Has(peerAddr).Lacks("\nEvil")
		equal(w, w.peer.Next(10*time.Second), nil)
		w.peer.Send(agentAddr, text)
		equal(w, w.peer.ExpectNext("403").Text, first.Text)
		equal(w, asked, 1)
		w.leavesNothing(w.agent)
	})
	simulate(t, "an owner that panics refuses the call", func(w *world) {
		w.agent.OnCall(func(*Incoming) { panic("in the session") })
		w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a")
		w.peer.Expect("500")
	})
}

func TestStoppedBeforeTheACK(t *testing.T) {
	// stopped ends the context of Answer once the 200 is out.
	stopped := func(w *world) (taking, *sippeer.Dialog, *sippeer.Message) {
		ctx, stop := context.WithCancel(w.Context())
		defer stop()
		t := w.take(func(in *Incoming, _ context.Context) error { return in.Answer(ctx) })
		d := w.peer.Dialog("probe", agentAddr)
		d.Send("INVITE", "v=a")
		return t, d, w.peer.Expect("200")
	}
	simulate(t, "the 200 goes on, and BYE follows the ACK", func(w *world) {
		t, d, ok := stopped(w)
		w.peer.ExpectNext("200")
		w.peer.ExpectNext("200")
		d.Ack(ok)
		bye := w.peer.ExpectNext("BYE")
		synctest.Wait()
		equal(w, len(t.result), 0)
		w.peer.Reply(bye, "200 OK")
		wantError(w, <-t.result, Canceled)
		equal(w, time.Since(ok.At), 1500*time.Millisecond)
		w.leavesNothing(w.agent)
	})
	simulate(t, "without an ACK, Answer returns in 4 s and BYE waits for the timeout", func(w *world) {
		t, _, ok := stopped(w)
		wantError(w, <-t.result, Canceled)
		equal(w, time.Since(ok.At), 4*time.Second)
		equal(w, w.peer.Expect("BYE").At.Sub(ok.At), transactionTimeout)
		w.leavesNothing(w.agent)
	})
	simulate(t, "the caller's BYE makes ours needless", func(w *world) {
		t, d, ok := stopped(w)
		synctest.Wait()
		d.Join(ok)
		d.Send("BYE")
		w.peer.ExpectNext("200").Has("BYE")
		wantError(w, <-t.result, Canceled)
		equal(w, time.Since(ok.At), 0)
		equal(w, w.peer.Next(time.Minute), nil)
		w.leavesNothing(w.agent)
	})
	simulate(t, "closing the agent ends the wait", func(w *world) {
		t, _, ok := stopped(w)
		synctest.Wait()
		w.must(w.agent.Close())
		wantError(w, <-t.result, Canceled)
		equal(w, time.Since(ok.At), 0)
		equal(w, w.peer.Next(time.Minute), nil)
	})
	simulate(t, "a call that is stopped in early media is not answered", func(w *world) {
		ctx, stop := context.WithCancel(w.Context())
		stop()
		t := w.take(early, func(in *Incoming, _ context.Context) error { return in.Answer(ctx) })
		w.peer.Dialog("probe", agentAddr).Send("INVITE", "v=a")
		w.peer.Expect("183")
		w.peer.Expect("480")
		wantError(w, <-t.result, Canceled)
	})
}

func TestPlainResponses(t *testing.T) {
	for name, c := range map[string]struct {
		method string
		extra  []string
		status string
		has    string
	}{
		"OPTIONS":             {"OPTIONS", nil, "200", "Allow: INVITE"},
		"unsolicited NOTIFY":  {"NOTIFY", []string{"Event: message-summary"}, "200", ""},
		"unknown method":      {"SUBSCRIBE", nil, "405", "Allow: INVITE"},
		"unmatched CANCEL":    {"CANCEL", nil, "481", ""},
		"unmatched BYE":       {"BYE", nil, "481", ""},
		"unmatched re-INVITE": {"INVITE", []string{"To: <sip:a@b>;TAG=gone"}, "481", ""},
		"unknown extension":   {"INVITE", []string{"Require: timer, precondition"}, "420", "Unsupported: precondition"},
		"no Call-ID":          {"INVITE", []string{"Call-ID:"}, "400", ""},
		"wrong CSeq method":   {"INVITE", []string{"CSeq: 1 BYE"}, "400", ""},
		"body is not SDP":     {"INVITE", []string{"v=a", "Content-Type: text/plain"}, "415", "Accept: application/sdp"},
		"no common codec":     {"INVITE", []string{"v=bad"}, "488", "no common codec"},
		"short session":       {"INVITE", []string{"v=a", "k: timer", "x: 60"}, "422", "Min-SE: 90"},
		"NAT and no rport":    {"OPTIONS", []string{"Via: SIP/2.0/UDP 10.0.0.7:5070;branch=z9hG4bKx"}, "200", "z9hG4bKx;received=192.0.2.2\r"},
		"large message":       {"INVITE", []string{"v=" + strings.Repeat("x", 9000)}, "200", strings.Repeat("x", 9000)},
	} {
		simulate(t, name, func(w *world) {
			w.take(answer)
			w.peer.Dialog("probe", agentAddr).Send(c.method, c.extra...)
			w.peer.Expect(c.status).Has(c.has)
		})
	}
	simulate(t, "no rport and no NAT: the Via's port", func(w *world) {
		w.newPeer("192.0.2.2:40000").Dialog("probe", agentAddr).Send("OPTIONS", "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKx")
		w.peer.Expect("200")
	})
}
