package probe

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sip"
)

func TestAByeThatIsNotConfirmed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		status  string // of the response to BYE, if any
		gone    bool   // the audio stops well before the BYE
		outcome record.Outcome
	}{
		"no response, with audio to the end":       {"", false, record.Completed},
		"a proxy's timeout, with audio to the end": {"408 Request Timeout", false, record.Completed},
		"a challenge that we cannot answer":        {"407 Proxy Authentication Required", false, record.Completed},
		"a proxy's timeout, after audio stopped":   {"408 Request Timeout", true, record.Dropped},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			peer, phone := sippeer.Listen(t, "127.0.0.1:0"), sippeer.NewPhone(t, "127.0.0.1:0")
			e, answered, result := open(t, Options{}), make(chan *Call, 1), make(chan record.Call, 1)
			ctx, hangUp := context.WithCancel(t.Context())
			defer hangUp()
			go func() {
				result <- e.Dial(ctx, Dial{Target: peer.Addr, Duration: time.Minute, OnAnswer: func(c *Call) { answered <- c }})
			}()
			invite := peer.Expect("INVITE")
			peer.Reply(invite, "200 OK", phone.SDP(1))
			peer.Expect("ACK")
			// The call's own count paces the test, so a stalled host changes nothing.
			leg := (<-answered).leg
			hear := func() {
				since := time.Since(e.engine.Origin())
				for i := 0; leg.Report().Inbound.Last <= since; i++ {
					if phone.Play(invite.Media(), 5, nil); i == 200 {
						t.Fatal("the audio does not arrive")
					}
				}
			}
			if hear(); c.gone {
				time.Sleep(2 * stillFlowing)
			}
			hangUp()
			bye := peer.Expect("BYE")
			if !c.gone {
				hear()
			}
			if c.status != "" {
				peer.Reply(bye, c.status)
			}
			r := <-result
			noted := slices.ContainsFunc(r.Findings, func(f record.Finding) bool { return f.Code == "bye_unanswered" })
			if r.Outcome != c.outcome || noted != (c.outcome == record.Completed) {
				t.Errorf("outcome %q, want %q; failure %q, findings %v", r.Outcome, c.outcome, r.Failure, r.Findings)
			}
		})
	}
}

// A real call cannot show this on a slow host: 481 after a repeated BYE is success.
func TestOnly481SaysThatTheCallWasGone(t *testing.T) {
	for _, status := range []int{0, 403, 408, 481, 503} {
		if got := saysGone(&sip.Error{Response: sip.Response{Status: status}}); got != (status == 481) {
			t.Errorf("%d: %v", status, got)
		}
	}
}

func TestUpToTheEnd(t *testing.T) {
	const began = 10 * time.Second
	for name, c := range map[string]struct {
		last               time.Duration
		bye, hadLeft, want bool
	}{
		"RTP just before":              {last: began - 400*time.Millisecond, want: true},
		"RTP long before":              {last: began - 600*time.Millisecond},
		"an RTCP BYE in reply to ours": {bye: true, want: true},
		"an RTCP BYE before ours":      {bye: true, hadLeft: true},
	} {
		var r media.Report
		r.Inbound.Packets, r.Inbound.Last, r.Peer.Bye = 1, c.last, c.bye
		if got := upToTheEnd(&r, began, c.hadLeft); got != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestACallerThatVanishesWithAnExcuse(t *testing.T) {
	t.Parallel()
	peer, phone := sippeer.Listen(t, "127.0.0.1:0"), sippeer.NewPhone(t, "127.0.0.1:0")
	target, records := serve(t, Answer{MediaTimeout: 100 * time.Millisecond})
	d := peer.Dialog("probe", strings.TrimPrefix(target, "probe@"))
	d.Send("INVITE", phone.SDP(1, "a=inactive"))
	peer.Expect("180")
	ok := peer.Expect("200")
	time.Sleep(heldThroughout) // the wait for a late ACK is not time off hold
	d.Ack(ok)
	for _, status := range []string{"200 OK", "501 Not Implemented", "481 No Such Call"} {
		peer.Reply(peer.Expect("OPTIONS"), status)
	}
	peer.Reply(peer.Expect("BYE"), "481 No Such Call")
	wantFailure(t, <-records, record.Dropped, "hold", "OPTIONS with 481")
}
