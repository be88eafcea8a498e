package probe

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
	"github.com/xrprobe/xrprobe/media"
)

func TestAByeThatIsNotConfirmed(t *testing.T) {
	t.Parallel()
	port := uint16(9100)
	for name, c := range map[string]struct {
		status  string // of the response to BYE, if any
		gone    bool   // the audio stops well before the BYE
		outcome record.Outcome
	}{
		"no response, with audio to the end":       {"", false, record.Completed},
		"a proxy's timeout, with audio to the end": {"408 Request Timeout", false, record.Completed},
		"a proxy's timeout, after audio stopped":   {"408 Request Timeout", true, record.Dropped},
		"the peer has forgotten the call":          {"481 No Such Call", false, record.Dropped},
	} {
		port += 2
		phoneAddr := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port).String()
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			peer, phone := sippeer.Listen(t, "127.0.0.1:0"), sippeer.NewPhone(t, phoneAddr)
			e, result := open(t, Options{RTPPorts: media.PortRange{First: 9200, Last: 9299}}), make(chan record.Call, 1)
			ctx, hangUp := context.WithCancel(t.Context())
			defer hangUp()
			go func() { result <- e.Dial(ctx, Dial{Target: peer.Addr, Duration: time.Minute}) }()
			invite := peer.Expect("INVITE")
			peer.Reply(invite, "200 OK", phone.SDP(1))
			peer.Expect("ACK")
			phone.Play(invite.Media(), 25, nil)
			if c.gone {
				time.Sleep(2 * stillFlowing)
			}
			hangUp()
			bye := peer.Expect("BYE")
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

func TestACallerThatVanishesWithAnExcuse(t *testing.T) {
	t.Parallel()
	peer, phone := sippeer.Listen(t, "127.0.0.1:0"), sippeer.NewPhone(t, "127.0.0.1:0")
	target, records := serve(t, Options{}, Answer{MediaTimeout: 100 * time.Millisecond})
	d := peer.Dialog("probe", strings.TrimPrefix(target, "probe@"))
	d.Send("INVITE", phone.SDP(1, "a=inactive"))
	peer.Expect("180")
	d.Ack(peer.Expect("200"))
	for _, status := range []string{"200 OK", "501 Not Implemented", "481 No Such Call"} {
		peer.Reply(peer.Expect("OPTIONS"), status)
	}
	peer.Reply(peer.Expect("BYE"), "481 No Such Call")
	wantFailure(t, <-records, record.Dropped, "hold", "OPTIONS with 481")
}
