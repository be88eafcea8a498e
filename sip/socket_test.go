package sip

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"net"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/sippeer"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

// onLoopback returns a world on loopback sockets, in real time, with no peer yet.
func onLoopback(t *testing.T, config Config) *world {
	t.Helper()
	config.Log = failOnError(t)
	a, err := Listen(config)
	w := &world{T: t, agent: a, session: &recorder{}}
	w.must(err)
	t.Cleanup(func() { w.must(a.Close()) })
	return w
}

func to(uri string) func(*Invite) { return func(i *Invite) { i.Target = target(uri) } }

func (w *world) listen() net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	w.must(err)
	w.Cleanup(func() { _ = l.Close() })
	return l
}

func (w *world) acceptPeer(l net.Listener, transport string) (*sippeer.Peer, net.Conn) {
	w.Helper()
	overdue := time.AfterFunc(20*time.Second, func() { _ = l.Close() })
	defer overdue.Stop()
	conn, err := l.Accept()
	w.must(err)
	return sippeer.OverStream(w.T, transport, conn), conn
}

func (w *world) connectPeer() *sippeer.Peer {
	conn, err := net.Dial("tcp", w.agent.Addr().String())
	w.must(err)
	return sippeer.OverStream(w.T, "TCP", conn)
}

// breakStreams returns once the agent has dealt with the loss of each connection.
func (w *world) breakStreams() {
	w.agent.mu.Lock()
	streams := slices.Collect(maps.Keys(w.agent.streams))
	w.agent.mu.Unlock()
	for _, s := range streams {
		s.close(s.errLost(syscall.ECONNRESET))
	}
}

// certificate is for 127.0.0.1 and example.com.
var certificate = sync.OnceValue(func() *tls.Config {
	s := httptest.NewTLSServer(nil)
	defer s.Close()
	roots := x509.NewCertPool()
	roots.AddCert(s.Certificate())
	return &tls.Config{Certificates: s.TLS.Certificates, RootCAs: roots}
})

func TestUDPSocket(t *testing.T) {
	for _, c := range []struct{ listen, peer string }{{"", "127.0.0.1"}, {"", "[::1]"}, {"0.0.0.0:0", "127.0.0.1"}, {"[::1]:0", "[::1]"}} {
		t.Run(fmt.Sprintf("from %q to %s", c.listen, c.peer), func(t *testing.T) {
			conn, err := net.ListenPacket("udp", c.peer+":0")
			if err != nil {
				testenv.Missing(t, "no loopback address %s", c.peer)
			}
			packets := make(chan Packet, 64)
			w, peer := onLoopback(t, Config{Listen: c.listen, Tap: func(p Packet) { packets <- p }}), sippeer.OverPackets(t, conn)
			ours := fmt.Sprintf("%s:%d", c.peer, w.agent.Addr().Port())
			at := w.dial(to("100@" + peer.Addr))
			invite := peer.Expect("INVITE").Has("UDP "+ours, "Contact: <sip:alice@"+ours, "v=offer "+strings.Trim(c.peer, "[]"))
			peer.Reply(invite, "200 OK", "v=a")
			equal(t, peer.Expect("ACK").Source, ours)
			w.must(at.wait())
			for p := range packets {
				if !p.Sent {
					equal(t, p.Source.String()+" "+p.Destination.String(), peer.Addr+" "+ours)
					break
				}
				equal(t, p.Source.String()+" "+p.Destination.String(), ours+" "+peer.Addr)
			}

			testenv.Linux(t)
			w.must(conn.Close())
			wantError(t, <-hangUp(at.call), Unreachable, "refused", "UDP")
		})
	}
	t.Run("a wildcard socket answers from the address that was called", func(t *testing.T) {
		testenv.Linux(t)
		for _, listen := range []string{"0", "0.0.0.0:0"} {
			called := fmt.Sprint("127.0.0.9:", onLoopback(t, Config{Listen: listen}).agent.Addr().Port())
			peer := sippeer.Listen(t, "127.0.0.1:0")
			peer.Dialog("probe", called).Send("OPTIONS")
			equal(t, peer.Expect("200").Source, called)
		}
	})
	t.Run("port in use", func(t *testing.T) {
		addr := onLoopback(t, Config{Listen: "127.0.0.1:0"}).agent.Addr().String()
		_, err := Listen(Config{Listen: addr})
		wantError(t, err, PortInUse, addr, "another port")
	})
}

func TestTCP(t *testing.T) {
	t.Run("a call outlives a broken connection, but not its peer", func(t *testing.T) {
		t.Parallel()
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		l := w.listen()
		at := w.dial(to(l.Addr().String() + ";transport=TCP"))
		peer, conn := w.acceptPeer(l, "TCP")
		invite := peer.Expect("INVITE").Has("SIP/2.0/TCP", conn.RemoteAddr().String()+";transport=tcp>")
		peer.Reply(invite, "200 OK", "v=a", "Allow: UPDATE")
		peer.Expect("ACK")
		w.must(at.wait())
		w.must(conn.Close())

		peer, conn = w.acceptPeer(l, "TCP")
		peer.Reply(peer.Expect("UPDATE").Has(conn.RemoteAddr().String()+";transport=tcp>"), "200 OK")
		peer.DialogOf(invite).Send("INFO")
		peer.Expect("200")
		w.must(l.Close())
		w.must(conn.Close())
		<-at.call.Done()
		wantError(t, at.call.Err(), ConnectionLost, "refused")
	})
	t.Run("a connection that breaks as the ACK leaves is opened again", func(t *testing.T) {
		t.Parallel()
		acking, broken := make(chan struct{}), make(chan struct{})
		w := onLoopback(t, Config{Listen: "127.0.0.1:0", Tap: func(p Packet) {
			if strings.HasPrefix(string(p.Data), "ACK") {
				close(acking)
				<-broken
			}
		}})
		l := w.listen()
		at := w.dial(to(l.Addr().String() + ";transport=TCP"))
		peer, _ := w.acceptPeer(l, "TCP")
		peer.Reply(peer.Expect("INVITE"), "200 OK", "v=a", "Allow: UPDATE")
		<-acking
		w.breakStreams()
		close(broken)
		w.must(at.wait())
		peer, _ = w.acceptPeer(l, "TCP")
		peer.Expect("UPDATE")
	})
	t.Run("a call whose connection broke before it was accepted ends at once", func(t *testing.T) {
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		result := make(chan error)
		w.agent.OnCall(func(in *Incoming) {
			w.breakStreams()
			result <- cmp.Or(in.Accept(w.session), in.Answer(w.Context()))
		})
		w.connectPeer().Dialog("probe", "x").Send("INVITE", "v=a")
		wantError(t, <-result, ConnectionLost, "before the call was answered")
	})
	t.Run("nothing is written once the connection is given up", func(t *testing.T) {
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		conn, err := net.Dial("tcp", w.listen().Addr().String())
		w.must(err)
		defer conn.Close() //nolint:errcheck // open to the end, as a real one is for a moment
		s := &stream{agent: w.agent, conn: conn}
		s.ctx, s.cancel = context.WithCancelCause(t.Context())
		s.close(s.errLost(syscall.ECONNRESET))
		wantError(t, s.write([]byte(ping)), ConnectionLost, "reset")
	})
	t.Run("a call does not move to a connection from outside the policy", func(t *testing.T) {
		t.Parallel()
		testenv.Linux(t)
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		l := w.listen()
		at := w.dial(to(l.Addr().String()+";transport=TCP"), func(i *Invite) {
			i.Allow = func(ip netip.Addr) bool { return ip == w.agent.Addr().Addr() }
		})
		peer, conn := w.acceptPeer(l, "TCP")
		invite := peer.Expect("INVITE")
		peer.Reply(invite, "200 OK", "v=a")
		peer.Expect("ACK")
		w.must(at.wait())
		at.call.run(func() { w.agent.watch(at.call, at.call.dialog.flow, flow{}) }) // or it would connect again in 1 s
		w.must(conn.Close())
		at.call.run(func() { <-at.call.dialog.flow.stream.ctx.Done() })

		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", w.agent.Addr().String())
		w.must(err)
		outsider := sippeer.OverStream(t, "TCP", conn)
		outsider.DialogOf(invite).Send("UPDATE")
		outsider.Expect("200")
		w.must(l.Close())
		wantError(t, <-hangUp(at.call), Unreachable, l.Addr().String())
	})
	t.Run("junk, keep-alives and split writes leave the connection working", func(t *testing.T) {
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		peer := w.connectPeer()
		d := peer.Dialog("probe", "x")
		text := d.Send("OPTIONS")
		peer.Expect("200")
		peer.Send("", "\r\n\r\nnot SIP at all\r\nContent-Length: 5\r\n\r\nv=0\r\n")
		for _, b := range []byte(text) {
			peer.Send("", string(b))
		}
		peer.ExpectNext("200")
		d.Send("OPTIONS", "l: 70000")
		peer.Expect("513")
		peer.Expect("EOF")
	})
	t.Run("connections from one source are limited", func(t *testing.T) {
		w := onLoopback(t, Config{Listen: "127.0.0.1:0"})
		w.agent.mu.Lock()
		w.agent.inbound[netip.MustParseAddr("127.0.0.1")] = maxStreamsPerSource - 1
		w.agent.mu.Unlock()
		last := w.connectPeer()
		w.connectPeer().Expect("EOF")
		last.Dialog("probe", "x").Send("OPTIONS")
		last.Expect("200")
	})
}

func TestTLS(t *testing.T) {
	t.Run("sips stays on TLS, whatever the Contact says", func(t *testing.T) {
		w := onLoopback(t, Config{Listen: "127.0.0.1:0", TLS: certificate()})
		l := w.listen()
		at := w.dial(to("sips:100@"+l.Addr().String()+";transport=tcp"), func(i *Invite) { i.FollowRedirects = true })
		peer, _ := w.acceptPeer(tls.NewListener(l, certificate()), "TLS")
		peer.Reply(peer.Expect("INVITE").Has("SIP/2.0/TLS", "Contact: <sips:"), "200 OK", "v=a", "Contact: <sip:127.0.0.1:9;transport=udp>")
		peer.Expect("ACK")
		w.must(at.wait())

		at = w.dial(to("sips:100@"+l.Addr().String()), func(i *Invite) { i.FollowRedirects = true })
		peer.Reply(peer.Expect("INVITE"), "302 Moved", "Contact: <sip:127.0.0.1:9>")
		wantError(t, at.wait(), Rejected, "302")
	})
	demanding := certificate().Clone()
	demanding.ClientAuth = tls.RequireAnyClientCert
	server := onLoopback(t, Config{Listen: "127.0.0.1:0", ListenTLS: "127.0.0.1:0", TLS: demanding})
	port := server.agent.TLSAddr().Port()
	for name, c := range map[string]struct {
		config *tls.Config
		host   string
		kind   Kind
		says   string
	}{
		"trusted":               {certificate(), "127.0.0.1", Rejected, "480"},
		"unknown CA":            {&tls.Config{RootCAs: x509.NewCertPool()}, "127.0.0.1", Certificate, "not trusted"},
		"no client certificate": {&tls.Config{RootCAs: certificate().RootCAs}, "127.0.0.1", Certificate, "client certificate"},
		"wrong name":            {certificate(), "localhost", Certificate, "example.com"},
	} {
		t.Run(name, func(t *testing.T) {
			w := onLoopback(t, Config{Listen: "127.0.0.1:0", TLS: c.config})
			wantError(t, w.dial(to(fmt.Sprintf("sips:%s:%d", c.host, port))).wait(), c.kind, c.says)
		})
	}
}
