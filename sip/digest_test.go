package sip

import (
	"fmt"
	"testing"
)

const (
	www   = `WWW-Authenticate: Digest realm="pbx", nonce="n1"`
	proxy = `Proxy-Authenticate: Digest realm="proxy", nonce="p1", qop="auth"`
)

func TestDigestForms(t *testing.T) {
	for name, c := range map[string]struct {
		challenges []string
		want       string
	}{
		"no qop":           {[]string{www}, `username="alice"`},
		"opaque":           {[]string{www + `,opaque="a,b",algorithm=md5,qop="auth"`}, `opaque="a,b"`},
		"SHA-256":          {[]string{www + `, algorithm=SHA-256, qop=auth`}, "algorithm=SHA-256"},
		"SHA-512-256":      {[]string{www + `, algorithm=SHA-512-256, qop="auth"`, www + ", algorithm=MD5"}, "algorithm=SHA-512-256"},
		"unknown is first": {[]string{"WWW-Authenticate: Bearer realm=x", www + ", algorithm=AKAv1-MD5", www + ", algorithm=MD5"}, "algorithm=MD5"},
		"session variant":  {[]string{www + `, algorithm=SHA-256-sess, qop="auth"`}, "algorithm=SHA-256-sess"},
		"auth-int alone":   {[]string{www + `, qop="auth-int"`}, "qop=auth-int"},
		"qop with a space": {[]string{www + `, qop="auth-int, auth"`}, "qop=auth,"},
		"capitals, folded": {[]string{"www-authenticate: DIGEST Realm=\"pbx\",\r\n\tNonce=\"n1\""}, `realm="pbx", nonce="n1"`},
	} {
		simulate(t, name, func(w *world) {
			at := w.dial(func(i *Invite) { i.Target = target("100@" + peerAddr + ";user=phone") })
			first := w.peer.Expect("INVITE")
			w.peer.Reply(first, "401 Unauthorized", c.challenges...)
			w.peer.Expect("ACK")
			second := w.peer.Expect("INVITE").Proves("Authorization", password).Has(c.want, "CSeq: 2 ").Lacks(first.Header("Via"))
			w.peer.Reply(second, "200 OK", "v=a")
			w.peer.Expect("ACK").Has("CSeq: 2 ", second.Header("Authorization"))
			w.must(at.wait())
			equal(w, w.session.String(), "offer, answered v=a")
		})
	}
}

func TestDigestRounds(t *testing.T) {
	challenge := func(w *world, status, header string) {
		w.Helper()
		w.peer.Reply(w.peer.Expect("INVITE"), status, header)
		w.peer.Expect("ACK")
	}
	simulate(t, "407, then 401, then stale", func(w *world) {
		w.dial(func(i *Invite) { i.Account.AuthUser = "4711" })
		challenge(w, "407 Proxy", proxy)
		challenge(w, "401 Unauthorized", www)
		challenge(w, "401 Unauthorized", `WWW-Authenticate: Digest realm="pbx", nonce="n2", stale=TRUE`)
		w.peer.Expect("INVITE").Proves("Authorization", password).Proves("Proxy-Authorization", password).Has(`"n2"`, "nc=00000003", `username="4711"`)
	})
	simulate(t, "a wrong password is tried once", func(w *world) {
		at := w.dial()
		challenge(w, "401 Unauthorized", www)
		challenge(w, "401 Unauthorized", `WWW-Authenticate: Digest realm="pbx", nonce="n2"`)
		equal(w, wantError(w, at.wait(), Unauthorized, "wrong password", `"alice"`, `"pbx"`).Status, 401)
	})
	simulate(t, "no password", func(w *world) {
		at := w.dial(func(i *Invite) { i.Account.Password = "" })
		challenge(w, "407 Proxy", proxy)
		wantError(w, at.wait(), Unauthorized, "wants a user and password")
	})
	simulate(t, "stale for ever", func(w *world) {
		at := w.dial()
		for i := range maxChallenges + 1 {
			challenge(w, "401 Unauthorized", fmt.Sprintf(`WWW-Authenticate: Digest realm="pbx", nonce="%d", stale=true`, i))
		}
		wantError(w, at.wait(), Unauthorized, "still challenges")
	})
	simulate(t, "BYE waits through 100 and 407", func(w *world) {
		call, _ := w.placed()
		result := hangUp(call)
		bye := w.peer.Expect("BYE")
		w.peer.Reply(bye, "100 Trying")
		w.peer.Reply(bye, "407 Proxy", proxy)
		w.peer.Reply(w.peer.Expect("BYE").Proves("Proxy-Authorization", password).Has("CSeq: 3 "), "200 OK")
		w.must(<-result)
	})
	simulate(t, "PUBLISH gives status and Retry-After", func(w *world) {
		done := make(chan error)
		go func() {
			_, err := w.agent.Do(w.Context(), Request{Method: "PUBLISH", Target: target(peerAddr), Account: w.invite().Account,
				Headers: []string{"Event: vq-rtcpxr"}, ContentType: "text/plain", Body: []byte("report")})
			done <- err
		}()
		w.peer.Reply(w.peer.Expect("PUBLISH"), "401 Unauthorized", www)
		w.peer.Reply(w.peer.Expect("PUBLISH").Proves("Authorization", password).Has("Event: vq-rtcpxr", "text/plain", "\r\n\r\nreport"), "503 Busy", "Retry-After: 18 (soon)")
		equal(w, wantError(w, <-done, Rejected, "503").RetryAfter.Seconds(), 18)
	})
}
