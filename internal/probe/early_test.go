package probe

import (
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

// dialScripted calls a scripted peer, and returns the INVITE that it got.
func dialScripted(t *testing.T, d Dial) (*sippeer.Peer, *sippeer.Message, <-chan record.Call) {
	t.Helper()
	peer, e, result := sippeer.Listen(t, "127.0.0.1:0"), open(t, Options{}), make(chan record.Call, 1)
	d.Target = peer.Addr
	go func() { result <- e.Dial(t.Context(), d) }()
	return peer, peer.Expect("INVITE"), result
}

func TestAnotherForkAnswersAfterAnEarlyUpdate(t *testing.T) {
	t.Parallel()
	tones, phone := sippeer.NewPhone(t, "127.0.0.1:0"), sippeer.NewPhone(t, "127.0.0.1:0")
	peer, invite, result := dialScripted(t, Dial{Duration: time.Minute})
	peer.Reply(invite, "183 Progress", tones.SDP(1))
	peer.DialogOf(invite).Send("UPDATE", tones.SDP(2))
	peer.Expect("200")
	peer.Tag, phone.PayloadType = "callee", 8
	peer.Reply(invite, "200 OK", phone.SDP(1))
	peer.Expect("ACK")
	phone.Play(invite.Media(), 10, nil)
	peer.DialogOf(invite).Send("BYE")
	peer.Expect("200")
	if r := <-result; r.SIP.EndedBy != record.Peer || *r.Codec != "PCMA" {
		t.Errorf("%s with %s: %s", r.Outcome, *r.Codec, r.Failure)
	}
}

func TestInactiveEarlyMediaIsNotHold(t *testing.T) {
	t.Parallel()
	phone := sippeer.NewPhone(t, "127.0.0.1:0")
	peer, invite, result := dialScripted(t, Dial{Duration: 200 * time.Millisecond})
	peer.Reply(invite, "183 Progress", phone.SDP(1, "a=inactive"))
	peer.DialogOf(invite).Send("INFO") // its response shows that the 183 has been read
	peer.Expect("200")
	time.Sleep(10 * time.Millisecond)
	peer.Reply(invite, "200 OK", phone.SDP(2))
	peer.Expect("ACK")
	peer.Reply(peer.Expect("BYE"), "200 OK")
	r := <-result
	if wantFailure(t, r, record.NoMedia, "no audio"); r.Media.HoldS != 0 {
		t.Errorf("on hold for %v s", r.Media.HoldS)
	}
}

func TestOnlyARedirectThatCanBeFollowedNamesTheFlag(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		status      string
		follow, tip bool
	}{{"302 Moved", false, true}, {"302 Moved", true, false}, {"380 Alternative Service", false, false}} {
		peer, invite, result := dialScripted(t, Dial{FollowRedirects: c.follow})
		peer.Reply(invite, c.status, "Contact: <tel:+15550100>")
		if r := <-result; strings.Contains(r.Failure, "--follow-redirects") != c.tip {
			t.Errorf("following %v: %s", c.follow, r.Failure)
		}
	}
}
