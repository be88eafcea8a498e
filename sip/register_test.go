package sip

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func (w *world) register(user string) *Registration {
	w.Helper()
	r, err := w.agent.Register(Account{Registrar: "sip:" + user + "@" + peerAddr, Password: password, Expires: 30 * time.Second}, nil)
	w.must(err)
	return r
}

func between(t testing.TB, got, least, most time.Duration) {
	t.Helper()
	if got < least || got > most {
		t.Errorf("got %s, want %s to %s", got, least, most)
	}
}

func TestRegister(t *testing.T) {
	const contact = "Contact: <sip:alice@" + agentAddr + ">"
	simulate(t, "granted, refreshed with the same nonce, and removed", func(w *world) {
		r := w.register("alice")
		first := w.peer.Expect("REGISTER").Has("REGISTER sip:"+peerAddr+" ", "To: <sip:alice@"+peerAddr+">", contact, "Expires: 30")
		w.peer.Reply(first, "401 Unauthorized", www+",qop=auth")
		w.peer.Reply(w.peer.Expect("REGISTER").Proves("Authorization", password), "200 OK", "Contact: <sip:alice@192.0.2.99>;expires=5", contact+";expires=600")
		w.must(r.Wait(w.Context()))
		equal(w, r.State(), RegistrationState{Registered: true, expires: first.At.Add(600 * time.Second)})
		equal(w, w.agent.IsRegistrar(netip.MustParseAddr("::ffff:192.0.2.2")), true)
		equal(w, w.agent.IsRegistrar(netip.MustParseAddr("192.0.2.3")), false)

		refresh := w.peer.Expect("REGISTER").Has("nc=00000002", "CSeq: 3 ", first.Header("Call-ID"))
		between(w, refresh.At.Sub(first.At), 500*time.Second, 570*time.Second)
		w.peer.Reply(refresh, "401 Unauthorized", `WWW-Authenticate: Digest realm="pbx", nonce="after a restart"`)
		w.peer.Reply(w.peer.Expect("REGISTER").Proves("Authorization", password), "200 OK", "Expires: 60")
		synctest.Wait()
		closed := make(chan error)
		go func() { closed <- r.Close(context.Background()) }()
		w.peer.Reply(w.peer.Expect("REGISTER").Has(contact, "Expires: 0").Proves("Authorization", password), "200 OK")
		w.must(<-closed)
		equal(w, r.State().Registered, false)
		w.peer.Quiet(time.Hour)
		w.leavesNothing(w.agent)
	})
	simulate(t, "423", func(w *world) {
		w.register("alice")
		w.peer.Reply(w.peer.Expect("REGISTER"), "423 Too Brief", "Min-Expires: 300")
		w.peer.Expect("REGISTER").Has("Expires: 300")
	})
	simulate(t, "behind NAT the private binding is replaced", func(w *world) {
		r := w.register("alice")
		first := w.peer.Expect("REGISTER")
		w.peer.Reply(first, "200 OK", "Via: "+first.Header("Via")+"=61000;received=203.0.113.5")
		second := w.peer.Expect("REGISTER").Has("Contact: <sip:alice@203.0.113.5:61000>\r", contact+";expires=0")
		w.peer.Reply(second, "200 OK", "Via: "+second.Header("Via")+"=61000;received=203.0.113.5")
		w.must(r.Wait(w.Context()))
	})
	simulate(t, "failures back off, and it comes back", func(w *world) {
		r := w.register("alice")
		req := w.peer.Expect("REGISTER")
		for _, wait := range []time.Duration{1, 2, 4, 8, 16, 30, 30} {
			w.peer.Reply(req, "500 Down")
			next := w.peer.Expect("REGISTER")
			between(w, next.At.Sub(req.At), wait*900*time.Millisecond, wait*time.Second)
			req = next
		}
		wantError(w, r.Wait(w.Context()), Rejected, "500")
		w.peer.Reply(req, "200 OK")
		synctest.Wait()
		equal(w, r.State(), RegistrationState{Registered: true, expires: time.Now().Add(30 * time.Second)})
	})
	simulate(t, "a wrong password is not hammered", func(w *world) {
		r := w.register("alice")
		w.peer.Reply(w.peer.Expect("REGISTER"), "401 Unauthorized", www)
		w.peer.Reply(w.peer.Expect("REGISTER"), "401 Unauthorized", www)
		wantError(w, r.Wait(w.Context()), Unauthorized, "wrong password")
		w.peer.Quiet(4 * time.Minute)
	})
	simulate(t, "a 403 for an old nonce is not taken for a wrong password", func(w *world) {
		r := w.register("alice")
		w.peer.Reply(w.peer.Expect("REGISTER"), "401 Unauthorized", www)
		w.peer.Reply(w.peer.Expect("REGISTER"), "200 OK")
		refresh := w.peer.Expect("REGISTER").Has("Authorization")
		w.peer.Reply(refresh, "403 Forbidden")
		again := w.peer.Expect("REGISTER").Lacks("Authorization")
		equal(w, again.At, refresh.At)
		equal(w, r.State().Registered, true)
		w.peer.Reply(again, "401 Unauthorized", www)
		w.peer.Reply(w.peer.Expect("REGISTER").Proves("Authorization", password), "403 Forbidden")
		w.peer.Quiet(4 * time.Minute)
		w.peer.Expect("REGISTER").Lacks("Authorization")
	})
	simulate(t, "a callee's BYE is authorised with its registration", func(w *world) {
		r := w.register("probe")
		w.peer.Reply(w.peer.Expect("REGISTER"), "200 OK")
		w.must(r.Wait(w.Context()))
		call, _, _ := w.taken()
		hangUp(call)
		w.peer.Reply(w.peer.Expect("BYE"), "407 Proxy", proxy)
		w.peer.Expect("BYE").Proves("Proxy-Authorization", password)
	})
	simulate(t, "2,000 accounts share one socket and one keep-alive", func(w *world) {
		for i := range 2000 {
			r := w.register(fmt.Sprint("u", i))
			w.peer.Reply(w.peer.Expect("REGISTER"), "200 OK", "Expires: 3600")
			w.must(r.Wait(w.Context()))
		}
		equal(w, w.peer.Next(25*time.Second).Text, ping)
		equal(w, w.peer.Next(15*time.Second), nil)
	})
}
