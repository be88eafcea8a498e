package integration

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

const (
	scriptAddr   = "127.0.0.1:5070"
	scriptTarget = "600@" + scriptAddr
)

// script plays the far end by hand, message by message.
type script struct {
	*lab.Lab
	t     *testing.T
	peer  *sippeer.Peer
	phone *sippeer.Phone
}

func scripted(t *testing.T, name string, play func(*script)) {
	t.Run(name, func(t *testing.T) {
		lab.Run(t, func(l *lab.Lab) {
			play(&script{withPassword(l), t, sippeer.Listen(t, scriptAddr), sippeer.NewPhone(t, "127.0.0.1:7000")})
		})
	})
}

func withPassword(l *lab.Lab) *lab.Lab { return l.With("XRPROBE_PASSWORD=" + lab.Password) }

// scriptedCall is a call between xrprobe and the script.
type scriptedCall struct {
	*sippeer.Dialog
	script *script
	probe  *lab.Process
	media  netip.AddrPort // xrprobe's
}

// dial starts a call that lasts until the script hangs up.
func (s *script) dial(args ...string) *lab.Process {
	return s.Xrprobe(append([]string{"call", scriptTarget, "--json", "--user", "alice", "--duration", "5m"}, args...)...)
}

// called has xrprobe call, and answers with these further SDP lines.
func (s *script) called(args []string, sdp ...string) scriptedCall {
	s.t.Helper()
	probe := s.dial(args...)
	invite := s.peer.Expect("INVITE")
	s.peer.Reply(invite, "200 OK", s.phone.SDP(1, sdp...))
	s.peer.Expect("ACK")
	return scriptedCall{s.peer.DialogOf(invite), s, probe, invite.Media()}
}

// calling calls an answering xrprobe.
func (s *script) calling(a lab.Answerer) scriptedCall {
	s.t.Helper()
	d := s.peer.Dialog("probe", a.Addr)
	d.Send("INVITE", s.phone.SDP(1))
	s.peer.Expect("180")
	ok := s.peer.Expect("200")
	d.Ack(ok)
	return scriptedCall{d, s, a.Process, ok.Media()}
}

func (c scriptedCall) reinvite(extra ...string) *sippeer.Message {
	c.script.t.Helper()
	c.Send("INVITE", extra...)
	ok := c.script.peer.Expect("200")
	c.Ack(ok)
	return ok
}

// hangUp ends the call, and returns xrprobe's first Record.
func (c scriptedCall) hangUp() record.Call {
	c.script.t.Helper()
	c.Send("BYE")
	c.script.peer.Expect("200")
	return c.probe.WaitCalls(1)[0]
}

func (s *script) hears(p *sippeer.Phone, packets int) {
	s.t.Helper()
	s.Until("audio at the scripted phone", func() bool { return len(p.Heard()) >= packets })
}

func wantOutcome(t *testing.T, call record.Call, outcome record.Outcome, failure ...string) {
	t.Helper()
	if call.Outcome != outcome {
		t.Fatalf("the %s's outcome is %s (%s), want %s", call.Role, call.Outcome, call.Failure, outcome)
	}
	for _, part := range failure {
		if !strings.Contains(call.Failure, part) {
			t.Errorf("no %q in the failure %q", part, call.Failure)
		}
	}
}

// wantInbound checks a completed call to the packet.
func (s *script) wantInbound(call record.Call, expected, lost int64) {
	s.t.Helper()
	wantOutcome(s.t, call, record.Completed)
	lab.Within(s.Lab, "inbound.expected", call.Inbound.Expected, expected, expected)
	lab.Within(s.Lab, "inbound.lost", call.Inbound.Lost, lost, lost)
}

// wantClean checks that audio went both ways without loss, and that XR said so.
func wantClean(t *testing.T, l *lab.Lab, calls ...record.Call) {
	t.Helper()
	for _, call := range calls {
		wantOutcome(t, call, record.Completed)
		wantSame(t, "outbound.source", call.Outbound.Source, record.FromXR)
		for name, q := range map[string]record.Quality{"inbound": call.Inbound, "outbound": call.Outbound} {
			lab.Within(l, name+".expected", q.Expected, 50, 5000)
			lab.Within(l, name+".lost", q.Lost, 0, 0)
		}
	}
}

func wantSame[T comparable](t *testing.T, name string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", name, got, want)
	}
}
