package sip

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestRenegotiation(t *testing.T) {
	simulate(t, "a refused offer leaves the call, and a new Contact is used", func(w *world) {
		call, d := w.placed()
		moved := w.newPeer("192.0.2.3:5060")
		d.Send("INVITE", "v=bad")
		d.Ack(w.peer.Expect("488"))
		d.Send("INVITE")
		d.Ack(w.peer.Expect("200").Has("v=offer"), "v=late")
		text := d.Send("UPDATE", "v=hold", "Contact: <sip:192.0.2.3;alias=[::1]~5060>")
		w.peer.Expect("200").Has("v=answer to v=hold")
		w.peer.Send(agentAddr, text)
		w.peer.ExpectNext("200").Has("v=answer to v=hold")
		hangUp(call)
		moved.Expect("BYE").Has("BYE sip:192.0.2.3;alias=[::1]~5060 SIP")
		equal(w, w.session.String(), "offer, answered v=first, answer v=bad, offer, answered v=late, answer v=hold")
	})
	simulate(t, "an old CSeq and a stranger's tag are refused", func(w *world) {
		call, d := w.placed()
		d.CSeq = 9
		d.Send("INFO")
		w.peer.Expect("200")
		d.CSeq = 3
		d.Send("UPDATE", "v=old")
		w.peer.Expect("500")
		d.Send("BYE", "From: <sip:x@y>;tag=stranger")
		w.peer.Expect("481")
		equal(w, call.Info().Ended.IsZero(), true)
	})
	simulate(t, "the ladder is bounded and keeps the end", func(w *world) {
		call, d := w.placed()
		for range 100 {
			d.Send("OPTIONS")
			w.peer.Expect("200")
		}
		hangUp(call)
		w.peer.Expect("BYE")
		rungs := call.Info().Ladder
		equal(w, len(rungs), maxRungs)
		equal(w, rungs[maxRungs-1].Label, "BYE")
	})
	simulate(t, "Hangup gives up on a silent peer", func(w *world) {
		call, _ := w.placed()
		wantError(w, <-hangUp(call), Timeout, "8s")
		w.leavesNothing(w.agent)
	})
	simulate(t, "both sides hang up at once", func(w *world) {
		call, d := w.placed()
		result := hangUp(call)
		bye := w.peer.Expect("BYE")
		d.Send("BYE")
		w.peer.Expect("200")
		w.peer.Reply(bye, "481 Gone")
		w.must(<-result)
		w.leavesNothing(w.agent)
	})
	simulate(t, "Hangup says if the peer forgot the call", func(w *world) {
		call, _ := w.placed()
		result := hangUp(call)
		w.peer.Reply(w.peer.Expect("BYE"), "481 Gone")
		wantError(w, <-result, Rejected, "481")
	})
}

func TestPing(t *testing.T) {
	ping := func(ctx context.Context, c *Call) chan error {
		result := make(chan error, 1)
		go func() { result <- c.Ping(ctx) }()
		return result
	}
	simulate(t, "a refusal shows that the call lives", func(w *world) {
		call, _, ok := w.taken()
		for _, status := range []string{"200 OK", "401 Unauthorized", "405 No", "501 No"} {
			result := ping(w.Context(), call)
			w.peer.Reply(w.peer.Expect("OPTIONS").Has(ok.Header("Call-ID"), "tag=peer", "tag="+ok.Tag("To")), status)
			w.must(<-result)
		}
	})
	for status, kind := range map[string]Kind{"481 Gone": Rejected, "408 Timeout": Rejected, "100 Trying": Timeout} {
		simulate(t, status+" and no more shows that it does not", func(w *world) {
			call, _ := w.placed()
			result := ping(w.Context(), call)
			w.peer.Reply(w.peer.Expect("OPTIONS"), status)
			wantError(w, <-result, kind, peerAddr)
		})
	}
	simulate(t, "it stops with its context, and spares a call that has ended", func(w *world) {
		call, d := w.placed()
		ctx, cancel := context.WithCancel(w.Context())
		result := ping(ctx, call)
		w.peer.Expect("OPTIONS")
		cancel()
		wantError(w, <-result, Canceled)
		d.Send("BYE")
		w.peer.Expect("200")
		w.must(call.Ping(w.Context()))
		equal(w, w.peer.Next(time.Minute), nil)
		w.leavesNothing(w.agent)
	})
}

func TestSessionTimer(t *testing.T) {
	const weRefresh = "Session-Expires: 90;refresher=uac"
	simulate(t, "422 raises the interval", func(w *world) {
		w.dial(func(i *Invite) { i.SessionExpires = time.Minute })
		w.peer.Reply(w.peer.Expect("INVITE").Has("Session-Expires: 60"), "422 Too Small", "Min-SE: 90")
		w.peer.Expect("ACK")
		w.peer.Expect("INVITE").Has("Session-Expires: 90", "Min-SE: 90", "CSeq: 2 ")
	})
	simulate(t, "we refresh by UPDATE, and by re-INVITE once that is refused", func(w *world) {
		call, _ := w.placed(weRefresh, "Allow: INVITE, UPDATE")
		update := w.peer.Expect("UPDATE").Has(weRefresh).Lacks("v=")
		equal(w, update.At.Sub(call.Info().Answered), 45*time.Second)
		w.peer.Reply(update, "200 OK", weRefresh)
		w.peer.Reply(w.peer.Expect("UPDATE"), "405 No")
		text := w.peer.Reply(w.peer.Expect("INVITE").Has("v=offer"), "200 OK", weRefresh, "v=second")
		w.peer.Expect("ACK").Has("CSeq: 4 ACK")
		w.peer.Send(agentAddr, text)
		w.peer.ExpectNext("ACK")
		equal(w, w.session.String(), "offer, answered v=first, offer, answered v=second")
	})
	simulate(t, "a refresh invites no response that would need PRACK", func(w *world) {
		w.placed(weRefresh)
		w.peer.Expect("INVITE").Has("Supported: timer").Lacks("100rel")
	})
	simulate(t, "glare", func(w *world) {
		_, d := w.placed(weRefresh)
		ours := w.peer.Expect("INVITE")
		d.Send("INVITE", "v=theirs")
		d.Ack(w.peer.Expect("491"))
		w.peer.Reply(ours, "491 Request Pending")
		w.peer.Expect("ACK")
		if waited := w.peer.Expect("INVITE").At.Sub(ours.At); waited < 2100*time.Millisecond || waited > 4*time.Second {
			w.Errorf("tried again after %s", waited)
		}
	})
	for name, status := range map[string]string{"forgot the call": "481 Gone", "stalls": "100 Trying"} {
		simulate(t, "the peer "+name, func(w *world) {
			call, _ := w.placed(weRefresh)
			w.peer.Reply(w.peer.Expect("INVITE"), status)
			<-call.Done()
			wantError(w, call.Err(), SessionExpired)
			w.leavesNothing(w.agent)
		})
	}
	simulate(t, "the caller refreshes once, then vanishes", func(w *world) {
		call, d, ok := w.taken("Supported: timer", "Session-Expires: 90")
		ok.Has(weRefresh, "Require: timer")
		w.peer.Quiet(45 * time.Second)
		d.Send("UPDATE", "Supported: timer", weRefresh)
		refreshed := w.peer.Expect("200").At
		equal(w, w.peer.Expect("BYE").At.Sub(refreshed), time.Minute)
		wantError(w, call.Err(), SessionExpired, "did not refresh")
	})
	simulate(t, "a proxy asks for a timer that the caller lacks", func(w *world) {
		_, _, ok := w.taken("Session-Expires: 120")
		ok.Has("Session-Expires: 120;refresher=uas").Lacks("Require")
		equal(w, w.peer.Expect("INVITE").At.Sub(ok.At), time.Minute)
	})
}

func TestFifthOfDatagramsLost(t *testing.T) {
	simulate(t, "500 calls", func(w *world) {
		random := rand.New(rand.NewPCG(1, 2))
		w.drop = func() bool { return random.IntN(5) == 0 }
		callee := w.newAgent("192.0.2.5:5060")
		var offered, completed atomic.Int32
		callee.OnCall(func(in *Incoming) {
			offered.Add(1)
			if c := in.Call(); in.Accept(&recorder{}) == nil && in.Answer(w.Context()) == nil {
				if <-c.Done(); c.Err() == nil && c.Info().EndedByPeer {
					completed.Add(1)
				}
			}
		})
		var calls sync.WaitGroup
		for range 500 {
			calls.Go(func() {
				if call, err := w.agent.Dial(w.Context(), Invite{Target: target("192.0.2.5"), Session: &recorder{}}); err == nil {
					time.Sleep(time.Minute)
					_ = call.Hangup(context.Background()) // the callee's count judges it
				}
			})
		}
		calls.Wait()
		w.leavesNothing(w.agent)
		// The order of the draws varies. A call fails about once in 10,000: when
		// its 7 INVITEs are lost, or each of 11 rounds of 200 and ACK.
		if offered.Load() > 500 || completed.Load() < 497 {
			w.Errorf("%d calls offered and %d completed, of 500", offered.Load(), completed.Load())
		}
	})
}
