package sip

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// The timers of RFC 3261 17.
const (
	t1                 = 500 * time.Millisecond
	t2                 = 4 * time.Second
	transactionTimeout = 64 * t1
)

// Config describes an [Agent]. The zero Config suits a caller.
type Config struct {
	// Listen is the address for UDP and TCP: "192.0.2.1:5060", "[::1]:0", ":5060",
	// "5060", or a host alone for port 5060. The default is any address, IPv4 and
	// IPv6, and a free port.
	Listen string
	// ListenTLS is an address on which to accept TLS. It needs a certificate in
	// TLS. Outgoing TLS, and calls that come back over it, need no listener.
	ListenTLS string
	// PublicAddress goes into Via and Contact in place of the local address.
	PublicAddress netip.Addr
	// TLS holds roots and certificates. Nil verifies against the system's roots.
	TLS *tls.Config
	// UserAgent is the User-Agent and Server header. The default is "xrprobe".
	UserAgent string
	// Log gets no passwords, keys or message text. Nil logs nothing.
	Log *slog.Logger
	// Tap sees each message sent or received, retransmissions included. It is
	// called from many goroutines and must not block. See [Redact].
	Tap func(Packet)
}

// Agent is a user agent on one listen address.
type Agent struct {
	config    Config
	log       *slog.Logger
	udp       datagramSocket
	addr      netip.AddrPort
	tlsAddr   netip.AddrPort
	listeners []net.Listener
	dns       resolver
	dialer    net.Dialer
	seed      maphash.Seed

	ctx     context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	onCall  atomic.Pointer[func(*Incoming)]
	ringing atomic.Int32 // incoming calls that have no final response yet

	replies   recent[uint64, *reply]         // by request, to answer its repeats
	acks      recent[string, sentACK]        // by branch, for repeated failures
	dialled   recent[string, origin]         // ended calls by our tag, for a late 2xx
	dismissed recent[uint64, struct{}]       // dialogs that need no further BYE
	routes    recent[netip.Addr, netip.Addr] // our address for each peer

	mu            sync.Mutex
	calls         map[string]*Call // by our tag
	transactions  map[transactionKey]*transaction
	links         map[hop]*link
	streams       map[*stream]struct{}
	outbound      map[hop]*stream
	inbound       map[netip.Addr]int // open connections from each source
	registrations map[*Registration]struct{}
	registrars    map[netip.Addr]int
	accounts      map[account]*credentials
}

// Listen opens the agent's sockets.
func Listen(config Config) (*Agent, error) {
	if hasControl(config.UserAgent) {
		return nil, fmt.Errorf("bad user agent %q: it must be one line of text", config.UserAgent)
	}
	udp, tcp, err := listenBoth(listenAddress(config.Listen, UDP))
	if err != nil {
		return nil, err
	}
	a := newAgent(config, udp, addrPort(udp.LocalAddr()))
	a.accept(tcp, TCP)
	if config.ListenTLS != "" {
		if err := a.listenTLS(); err != nil {
			return nil, errors.Join(err, a.Close())
		}
	}
	return a, nil
}

func newAgent(config Config, udp datagramSocket, addr netip.AddrPort) *Agent {
	config.UserAgent = cmp.Or(config.UserAgent, "xrprobe")
	a := &Agent{
		config: config, udp: udp, addr: addr, seed: maphash.MakeSeed(),
		log:           cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
		dns:           resolver{source: net.DefaultResolver},
		calls:         map[string]*Call{},
		transactions:  map[transactionKey]*transaction{},
		links:         map[hop]*link{},
		streams:       map[*stream]struct{}{},
		outbound:      map[hop]*stream{},
		inbound:       map[netip.Addr]int{},
		registrations: map[*Registration]struct{}{},
		registrars:    map[netip.Addr]int{},
		accounts:      map[account]*credentials{},
	}
	if a.dialer.Timeout = connectTimeout; !addr.Addr().IsUnspecified() {
		a.dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(addr.Addr(), 0))
	}
	a.ctx, a.stop = context.WithCancel(context.Background())
	a.workers.Go(a.readDatagrams)
	a.workers.Go(a.keepHouse)
	return a
}

// listenAddress completes an address that lacks its host or its port.
func listenAddress(s string, t Transport) string {
	if consistsOf(s, "0123456789") {
		return ":" + cmp.Or(s, "0")
	}
	if _, _, err := net.SplitHostPort(s); err != nil {
		return net.JoinHostPort(strings.Trim(s, "[]"), fmt.Sprint(t.defaultPort()))
	}
	return s
}

// network keeps 0.0.0.0 to IPv4, which Go would take for both families.
func network(protocol, address string) string {
	if strings.HasPrefix(address, "0.0.0.0:") {
		return protocol + "4"
	}
	return protocol
}

// listenBoth binds UDP and TCP to the same port.
func listenBoth(address string) (*udpSocket, net.Listener, error) {
	for attempt := 0; ; attempt++ {
		udp, err := listenUDP(address)
		if err != nil {
			return nil, nil, errListen(address, UDP, err)
		}
		tcp, err := net.Listen(network("tcp", address), udp.LocalAddr().String())
		if err == nil {
			return udp, tcp, nil
		}
		_ = udp.Close() // never used
		if !strings.HasSuffix(address, ":0") || attempt == 50 {
			return nil, nil, errListen(address, TCP, err)
		}
	}
}

func (a *Agent) listenTLS() error {
	address, config := listenAddress(a.config.ListenTLS, TLS), a.config.TLS
	if config == nil || len(config.Certificates) == 0 && config.GetCertificate == nil {
		return fmt.Errorf("cannot accept TLS on %s without a certificate: give one, with its key", address)
	}
	l, err := net.Listen(network("tcp", address), address)
	if err != nil {
		return errListen(address, TLS, err)
	}
	a.tlsAddr = addrPort(l.Addr())
	a.accept(tls.NewListener(l, config), TLS)
	return nil
}

// Addr returns the UDP and TCP address, with the port that was chosen.
func (a *Agent) Addr() netip.AddrPort { return a.addr }

// TLSAddr returns the address of the TLS listener. It is invalid without one.
func (a *Agent) TLSAddr() netip.AddrPort { return a.tlsAddr }

// Close closes the sockets and ends all calls and registrations without a word
// to their peers. Hang up and unregister first.
func (a *Agent) Close() error {
	a.mu.Lock()
	if a.closed() {
		a.mu.Unlock()
		return nil
	}
	a.stop()
	calls := slices.Collect(maps.Values(a.calls))
	streams := slices.Collect(maps.Keys(a.streams))
	registrations := slices.Collect(maps.Keys(a.registrations))
	a.mu.Unlock()

	err := a.udp.Close()
	for _, l := range a.listeners {
		err = errors.Join(err, l.Close())
	}
	for _, s := range streams {
		s.close(errClosed())
	}
	a.failTransactions(func(*transaction) bool { return true }, errClosed())
	for _, c := range calls {
		c.post(c.shutDown)
	}
	for _, r := range registrations {
		r.post(r.stop)
	}
	a.workers.Wait()
	return err
}

func (a *Agent) closed() bool { return a.ctx.Err() != nil }

// keepHouse does all periodic work, so that an idle agent wakes rarely.
func (a *Agent) keepHouse() {
	aging, keepAlive := time.NewTicker(transactionTimeout), time.NewTicker(keepAliveInterval)
	defer aging.Stop()
	defer keepAlive.Stop()
	for {
		select {
		case <-a.ctx.Done():
			return
		case <-keepAlive.C:
			a.tendLinks()
		case <-aging.C:
			a.replies.age()
			a.acks.age()
			a.dialled.age()
			a.dismissed.age()
			a.routes.age()
			a.dns.cache.age()
		}
	}
}

// survive, deferred, keeps a panic from ending the process.
func (a *Agent) survive() {
	if r := recover(); r != nil {
		a.log.Error("recovered from a panic while handling SIP", "panic", r, "stack", string(debug.Stack()))
	}
}

func addrPort(addr net.Addr) netip.AddrPort {
	if a, ok := addr.(interface{ AddrPort() netip.AddrPort }); ok {
		return unmap(a.AddrPort())
	}
	return netip.AddrPort{}
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
