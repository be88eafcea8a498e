package sip

import (
	"context"
	"errors"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// keepAliveInterval is below the 30 s for which many NATs keep a UDP mapping.
	keepAliveInterval = 20 * time.Second
	ping              = "\r\n\r\n"
)

// hop is a peer that messages go to directly.
type hop struct {
	transport Transport
	addr      netip.AddrPort
	name      string // what its certificate must be for; TLS only
}

// flow is a way to a hop (RFC 5626 3.3).
type flow struct {
	hop
	local  netip.AddrPort
	stream *stream // nil for UDP
}

func (f flow) usable() bool {
	return f.local.IsValid() && (f.stream == nil || f.stream.ctx.Err() == nil)
}

func (a *Agent) open(ctx context.Context, to hop) (flow, error) {
	if to.transport != UDP {
		s, err := a.connect(ctx, to)
		if err != nil {
			return flow{}, errNetwork(to, err)
		}
		return s.flow(), nil
	}
	ip, err := a.localAddr(to.addr.Addr())
	if err != nil {
		return flow{}, errNetwork(to, err)
	}
	return flow{hop: to, local: netip.AddrPortFrom(ip, a.addr.Port())}, nil
}

func (a *Agent) send(f flow, data []byte) error {
	a.tapSent(f, data)
	return a.write(f, data)
}

func (a *Agent) write(f flow, data []byte) error {
	if f.stream != nil {
		return f.stream.write(data)
	}
	err := a.writeDatagram(f, data)
	if errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.ENOBUFS) {
		return nil // dropped by this host's firewall or queue: loss like any other
	}
	return err
}

// watcher is a call or registration that depends on a flow.
type watcher interface {
	// flowLost must not block.
	flowLost()
}

// link is what we know of a hop, shared by all that use it.
type link struct {
	flow       flow
	watchers   map[watcher]struct{}
	registered bool           // some registration has used it
	public     netip.AddrPort // where the hop sees us, if a NAT lies between
	failed     time.Time      // when failover last passed it by
	touched    time.Time
}

// link needs a.mu.
func (a *Agent) link(to hop) *link {
	l := a.links[to]
	if l == nil {
		l = &link{watchers: map[watcher]struct{}{}}
		a.links[to] = l
	}
	l.touched = time.Now()
	return l
}

// watch moves w from one flow to another. Either may be the zero flow.
func (a *Agent) watch(w watcher, old, next flow) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if l := a.links[old.hop]; l != nil {
		delete(l.watchers, w)
	}
	if next.addr.IsValid() {
		l := a.link(next.hop)
		l.flow, l.watchers[w] = next, struct{}{}
		if _, ok := w.(*Registration); ok {
			l.registered = true
		}
		if !next.usable() { // it closed before anyone watched
			w.flowLost()
		}
	}
}

func (a *Agent) inUse(s *stream) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, t := range a.transactions {
		if t.flow.stream == s {
			return true
		}
	}
	l := a.links[s.hop]
	return l != nil && len(l.watchers) > 0
}

func (a *Agent) linkLost(to hop) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if l := a.links[to]; l != nil && !a.closed() {
		if to.transport != UDP {
			l.public = netip.AddrPort{}
		}
		for w := range l.watchers {
			w.flowLost()
		}
	}
}

// tendLinks sends one keep-alive to each hop that needs it, however many calls
// and registrations go there, and forgets the hops that nothing uses.
func (a *Agent) tendLinks() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for to, l := range a.links {
		switch f := l.flow; {
		case len(l.watchers) == 0 && time.Since(l.touched) > transactionTimeout:
			delete(a.links, to)
		case len(l.watchers) > 0 && (l.registered || l.public.IsValid()) && f.usable():
			go a.write(f, []byte(ping)) //nolint:errcheck // a failure comes back through linkLost
		}
	}
}

// learnAddress notes where a response says that its request came from (RFC 3581).
func (a *Agent) learnAddress(f flow, res *message) {
	seen := sentBy(res.via, f.transport)
	if ip, err := netip.ParseAddr(strings.Trim(param(res.via, "received"), "[]")); err == nil {
		seen = netip.AddrPortFrom(ip.Unmap().WithZone(""), seen.Port())
	}
	if port, err := strconv.ParseUint(param(res.via, "rport"), 10, 16); err == nil && port != 0 {
		seen = netip.AddrPortFrom(seen.Addr(), uint16(port))
	}
	if public := a.config.PublicAddress; !seen.IsValid() || public.BitLen() == seen.Addr().BitLen() && seen.Addr() != public {
		return // the user's word stands
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if seen != a.viaAddress(f) || a.links[f.hop] != nil && a.links[f.hop].public.IsValid() {
		a.link(f.hop).public = seen
	}
}

// viaAddress is our address on a flow, before any peer has corrected it. Over
// TCP and TLS it is that of the connection, so that the peer sends on it.
func (a *Agent) viaAddress(f flow) netip.AddrPort {
	if public := a.config.PublicAddress; public.BitLen() == f.local.Addr().BitLen() {
		return netip.AddrPortFrom(public, f.local.Port())
	}
	return netip.AddrPortFrom(f.local.Addr().WithZone(""), f.local.Port())
}

// contact returns the URI at which the peer on f can reach us.
func (a *Agent) contact(f flow, user string, secure bool) string {
	addr := a.viaAddress(f)
	a.mu.Lock()
	if l := a.links[f.hop]; l != nil && l.public.IsValid() {
		addr = l.public
	}
	a.mu.Unlock()
	t := Target{secure: secure, user: user, host: addr.Addr().String(), port: addr.Port()}
	if f.transport != UDP && !secure {
		t.params = "transport=" + strings.ToLower(string(f.transport))
	}
	return "<" + t.String() + ">"
}
