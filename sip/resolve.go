package sip

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	srvTimeout    = 2 * time.Second // most names have no SRV record; do not wait long to learn it
	lookupTimeout = 10 * time.Second
	maxHops       = 8
)

// nameSource is the part of net.Resolver that we use.
type nameSource interface {
	LookupSRV(ctx context.Context, service, proto, name string) (string, []*net.SRV, error)
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// resolver finds the servers behind a name (RFC 3263 4.2), and remembers them
// for about a minute.
type resolver struct {
	source  nameSource
	cache   recent[string, []netip.AddrPort]
	flights singleflight.Group
}

// resolve returns the hops for a URI that the policy allows, best first.
func (a *Agent) resolve(ctx context.Context, uri Target, t Transport, allow Policy) ([]hop, error) {
	addrs, err := a.dns.lookup(ctx, uri.server(), uri.port, t)
	if err != nil {
		return nil, failure(Unreachable, err, "cannot find the host %q (%v): check its spelling and this host's DNS, or use its IP address", uri.server(), err)
	}
	var hops []hop
	for _, addr := range addrs {
		switch ip := addr.Addr(); {
		case ip.IsUnspecified() || ip.IsMulticast():
			err = failure(Unreachable, nil, "%s is not the address of one host: for this host, use 127.0.0.1 or ::1", ip)
		case !allow.allows(ip):
			err = failure(NotAllowed, nil, "%s is at %s, which is not among the allowed targets: allow it, or choose another", uri, ip)
		case a.addr.Addr() != netip.IPv6Unspecified() && a.addr.Addr().Is4() != ip.Is4():
			err = failure(Unreachable, nil, "no route to %s from %s: listen on an address of the same IP version", ip, a.addr.Addr())
		case t == TLS:
			hops = append(hops, hop{transport: t, addr: addr, name: uri.host})
		default:
			hops = append(hops, hop{transport: t, addr: addr})
		}
	}
	if len(hops) == 0 {
		return nil, err
	}
	return a.workingFirst(hops), nil
}

// workingFirst spares each new call the wait for a server that just failed.
func (a *Agent) workingFirst(hops []hop) []hop {
	if len(hops) == 1 {
		return hops
	}
	var working, failed []hop
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, h := range hops {
		if l := a.links[h]; l != nil && time.Since(l.failed) < transactionTimeout {
			failed = append(failed, h)
		} else {
			working = append(working, h)
		}
	}
	return append(working, failed...)
}

func (a *Agent) markFailed(h hop) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.link(h).failed = time.Now()
}

// lookup returns at least one address, or an error.
func (r *resolver) lookup(ctx context.Context, host string, port uint16, t Transport) ([]netip.AddrPort, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.AddrPort{netip.AddrPortFrom(ip.Unmap(), cmp.Or(port, t.defaultPort()))}, nil
	}
	key := Target{host: host, port: port, params: string(t)}.String()
	if addrs, ok := r.cache.get(key); ok {
		return addrs, nil
	}
	flight := r.flights.DoChan(key, func() (any, error) {
		addrs, err := r.query(host, port, t)
		if err == nil {
			r.cache.put(key, addrs)
		}
		return addrs, err
	})
	select {
	case result := <-flight:
		addrs, _ := result.Val.([]netip.AddrPort)
		return addrs, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (r *resolver) query(host string, port uint16, t Transport) (addrs []netip.AddrPort, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	var servers []*net.SRV
	if port == 0 && !strings.EqualFold(host, "localhost") {
		servers = r.services(ctx, host, t)
	}
	if len(servers) == 0 {
		servers = []*net.SRV{{Target: host, Port: cmp.Or(port, t.defaultPort())}}
	}
	for _, server := range servers[:min(len(servers), maxHops)] {
		var ips []netip.Addr
		ips, err = r.source.LookupNetIP(ctx, "ip", server.Target)
		// IPv4 first: many a PBX has an IPv6 address and does not listen on it.
		slices.SortStableFunc(ips, func(a, b netip.Addr) int { return a.Unmap().BitLen() - b.Unmap().BitLen() })
		for _, ip := range ips {
			addrs = append(addrs, netip.AddrPortFrom(ip.Unmap(), server.Port))
		}
	}
	if len(addrs) == 0 {
		return nil, cmp.Or[error](err, &net.DNSError{Err: "no address", Name: host})
	}
	return addrs[:min(len(addrs), maxHops)], nil
}

// services returns the SRV records of a domain, ordered by priority and weight.
func (r *resolver) services(ctx context.Context, domain string, t Transport) []*net.SRV {
	ctx, cancel := context.WithTimeout(ctx, srvTimeout)
	defer cancel()
	service, protocol := "sip", strings.ToLower(string(t))
	if t == TLS {
		service, protocol = "sips", "tcp"
	}
	_, servers, _ := r.source.LookupSRV(ctx, service, protocol, domain) // on any failure, A and AAAA are next
	return servers
}
