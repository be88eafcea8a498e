package sip

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/sippeer"
)

const (
	agentAddr = "192.0.2.1:5060"
	peerAddr  = "192.0.2.2:5060"
	password  = "s3cret"
)

// world is an agent and a scripted peer on a network in memory, in virtual time.
type world struct {
	*testing.T
	agent   *Agent
	peer    *sippeer.Peer
	session *recorder

	mu      sync.Mutex
	sockets map[netip.AddrPort]*memorySocket
	drop    func() bool
	// writeTime passes after a datagram is delivered, so its response overtakes the sender.
	writeTime time.Duration
}

func simulate(t *testing.T, name string, script func(*world)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			w := &world{T: t, session: &recorder{}, sockets: map[netip.AddrPort]*memorySocket{}}
			w.agent, w.peer = w.newAgent(agentAddr), w.newPeer(peerAddr)
			script(w)
		})
	})
}

func (w *world) newAgent(addr string) *Agent {
	s := w.socket(addr)
	a := newAgent(Config{Log: failOnError(w.T)}, s, s.addr)
	// Whatever address a message names, nothing leaves the network in memory.
	a.dns.source = &zone{}
	a.dialer.Control = func(string, string, syscall.RawConn) error { return syscall.ECONNREFUSED }
	w.Cleanup(func() { w.must(a.Close()) })
	return a
}

func (w *world) newPeer(addr string) *sippeer.Peer {
	p := sippeer.OverPackets(w.T, w.socket(addr))
	p.Patience = time.Hour
	return p
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// attempt is a Dial under way.
type attempt struct {
	done   chan struct{}
	cancel context.CancelFunc
	call   *Call
	err    error
}

func startDial(ctx context.Context, a *Agent, invite Invite) *attempt {
	at := &attempt{done: make(chan struct{})}
	ctx, at.cancel = context.WithCancel(ctx)
	go func() {
		defer close(at.done)
		at.call, at.err = a.Dial(ctx, invite)
	}()
	return at
}

func (at *attempt) wait() error {
	<-at.done
	return at.err
}

func target(s string) Target {
	t, err := ParseTarget(s)
	if err != nil {
		panic(err)
	}
	return t
}

func (w *world) invite() Invite {
	return Invite{Target: target("100@" + peerAddr), Account: Account{User: "alice", Password: password}, Session: w.session, Ladder: true}
}

func (w *world) dial(changes ...func(*Invite)) *attempt {
	invite := w.invite()
	for _, change := range changes {
		change(&invite)
	}
	return startDial(w.Context(), w.agent, invite)
}

// placed returns a call that the peer has answered with these extras.
func (w *world) placed(extra ...string) (*Call, *sippeer.Dialog) {
	w.Helper()
	at := w.dial()
	invite := w.peer.Expect("INVITE")
	w.peer.Reply(invite, "200 OK", append(extra, "v=first")...)
	w.peer.Expect("ACK")
	w.must(at.wait())
	return at.call, w.peer.DialogOf(invite)
}

// taking is an incoming call, and the outcome of answering it.
type taking struct {
	calls  chan *Call
	result chan error
}

// take has the agent accept each call, and then take these steps.
func (w *world) take(steps ...func(*Incoming, context.Context) error) taking {
	t := taking{make(chan *Call, 8), make(chan error, 8)}
	w.agent.OnCall(func(in *Incoming) {
		in.KeepLadder()
		t.calls <- in.Call()
		err := in.Accept(w.session)
		for _, step := range steps {
			if err == nil {
				err = step(in, w.Context())
			}
		}
		t.result <- err
	})
	return t
}

// taken returns a call from the peer with these extras, and our 200.
func (w *world) taken(extra ...string) (*Call, *sippeer.Dialog, *sippeer.Message) {
	w.Helper()
	t, d := w.take((*Incoming).Answer), w.peer.Dialog("probe", agentAddr)
	d.Send("INVITE", append(extra, "v=first")...)
	ok := w.peer.Expect("200")
	d.Ack(ok)
	w.must(<-t.result)
	return <-t.calls, d, ok
}

func hangUp(c *Call) chan error {
	result := make(chan error, 1)
	go func() { result <- c.Hangup(context.Background()) }()
	return result
}

// leavesNothing checks that, in time, the agent forgets everything.
func (w *world) leavesNothing(a *Agent) {
	w.Helper()
	time.Sleep(4 * transactionTimeout)
	synctest.Wait()
	a.mu.Lock()
	defer a.mu.Unlock()
	left := []int{len(a.calls), len(a.transactions), len(a.links), len(a.registrars), len(a.accounts), int(a.ringing.Load()),
		a.replies.size(), a.acks.size(), a.dialled.size(), a.dismissed.size()}
	if slices.Max(left) != 0 || slices.Min(left) != 0 {
		w.Errorf("left behind: %v", left)
	}
}

func (r *recent[K, V]) size() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.young) + len(r.old)
}

func wantError(t testing.TB, err error, kind Kind, parts ...string) Response {
	t.Helper()
	e, ok := errors.AsType[*Error](err)
	if !ok || e.Kind != kind {
		t.Fatalf("got %#v (%[1]v), want kind %d", err, kind)
	}
	for _, part := range parts {
		if !strings.Contains(e.Error(), part) {
			t.Errorf("no %q in %q", part, e)
		}
	}
	return e.Response
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

// recorder is a Session that notes what it is asked. It refuses "v=bad".
type recorder struct {
	mu     sync.Mutex
	events []string
}

func (r *recorder) add(event string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.events = append(r.events, event); strings.HasSuffix(event, "v=panic") {
		panic("in the session")
	} else if strings.HasSuffix(event, "v=bad") {
		return errors.New("no common codec")
	}
	return nil
}

func (r *recorder) Offer(local netip.Addr) ([]byte, error) {
	return []byte("v=offer " + local.String()), r.add("offer")
}

func (r *recorder) Answer(_ netip.Addr, offer []byte) ([]byte, error) {
	return []byte("v=answer to " + string(offer)), r.add("answer " + string(offer))
}

func (r *recorder) Answered(answer []byte) error { return r.add("answered " + string(answer)) }

func (r *recorder) String() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.events, ", ")
}

// failOnError makes a recovered panic fail the test.
func failOnError(t testing.TB) *slog.Logger {
	return slog.New(slog.NewTextHandler(failingWriter{t}, &slog.HandlerOptions{Level: slog.LevelError}))
}

type failingWriter struct{ t testing.TB }

func (w failingWriter) Write(line []byte) (int, error) {
	if !strings.Contains(string(line), "in the session") {
		w.t.Errorf("logged %s", line)
	}
	return len(line), nil
}

// memorySocket serves as the agent's datagramSocket and as the peer's net.PacketConn.
type memorySocket struct {
	net.PacketConn
	world  *world
	addr   netip.AddrPort
	inbox  chan datagram
	closed chan struct{}
}

type datagram struct {
	data []byte
	from netip.AddrPort
}

func (w *world) socket(addr string) *memorySocket {
	s := &memorySocket{world: w, addr: netip.MustParseAddrPort(addr), inbox: make(chan datagram, 1<<11), closed: make(chan struct{})}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sockets[s.addr] = s
	return s
}

func (s *memorySocket) read(buf []byte) (int, netip.AddrPort, netip.Addr, error) {
	select {
	case d := <-s.inbox:
		return copy(buf, d.data), d.from, s.addr.Addr(), nil
	case <-s.closed:
		return 0, netip.AddrPort{}, netip.Addr{}, net.ErrClosed
	}
}

func (s *memorySocket) write(data []byte, _ netip.Addr, to netip.AddrPort) error {
	w := s.world
	defer time.Sleep(w.writeTime)
	w.mu.Lock()
	defer w.mu.Unlock()
	if other := w.sockets[to]; other != nil && (w.drop == nil || !w.drop()) {
		other.inbox <- datagram{slices.Clone(data), s.addr}
	}
	return nil
}

func (s *memorySocket) bounce() (netip.AddrPort, error) { return netip.AddrPort{}, nil }
func (s *memorySocket) LocalAddr() net.Addr             { return net.UDPAddrFromAddrPort(s.addr) }

func (s *memorySocket) Close() error {
	close(s.closed)
	return nil
}

func (s *memorySocket) ReadFrom(buf []byte) (int, net.Addr, error) {
	n, from, _, err := s.read(buf)
	return n, net.UDPAddrFromAddrPort(from), err
}

func (s *memorySocket) WriteTo(data []byte, to net.Addr) (int, error) {
	return len(data), s.write(data, netip.Addr{}, addrPort(to))
}
