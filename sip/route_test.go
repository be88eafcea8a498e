package sip

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"
)

func TestRoutes(t *testing.T) {
	for name, c := range map[string]struct{ recordRoute, uri, route string }{
		"loose":  {"<sip:192.0.2.9;lr;ftag=x>", "sip:peer@" + peerAddr, "<sip:192.0.2.9;lr;ftag=x>"},
		"lr=on":  {"<sip:192.0.2.9;LR=on>", "sip:peer@" + peerAddr, "<sip:192.0.2.9;LR=on>"},
		"maddr":  {"<sip:192.0.2.2;maddr=192.0.2.9;lr>", "sip:peer@" + peerAddr, "<sip:192.0.2.2;maddr=192.0.2.9;lr>"},
		"strict": {"<sip:192.0.2.9>", "sip:192.0.2.9", "<sip:peer@" + peerAddr + ">"},
	} {
		simulate(t, name+" as caller", func(w *world) {
			proxy, at := w.newPeer("192.0.2.9:5060"), w.dial()
			w.peer.Reply(w.peer.Expect("INVITE"), "200 OK", "v=a", "Record-Route: "+c.recordRoute)
			w.must(at.wait())
			hangUp(at.call)
			for _, method := range []string{"ACK", "BYE"} {
				m := proxy.Expect(method)
				equal(w, [3]string{m.URI(), m.Header("Route"), m.Source}, [3]string{c.uri, c.route, agentAddr})
			}
		})
		simulate(t, name+" as callee", func(w *world) {
			proxy := w.newPeer("192.0.2.9:5060")
			call, _, _ := w.taken("Record-Route: " + c.recordRoute)
			hangUp(call)
			bye := proxy.Expect("BYE")
			equal(w, [2]string{bye.URI(), bye.Header("Route")}, [2]string{c.uri, c.route})
		})
	}
	simulate(t, "the caller reverses the route set", func(w *world) {
		w.dial()
		w.peer.Reply(w.peer.Expect("INVITE"), "200 OK", "v=a", "Record-Route: <sip:far;lr>,<sip:mid;lr>", "Record-Route: <sip:192.0.2.2;lr>")
		equal(w, w.peer.Expect("ACK").Header("Route"), "<sip:192.0.2.2;lr>, <sip:mid;lr>, <sip:far;lr>")
	})
	simulate(t, "outbound proxy, from and headers", func(w *world) {
		w.dial(func(i *Invite) {
			i.Target = target("100@example.invalid")
			i.Account = Account{Proxy: peerAddr, From: "Probe 1 <+15550100>", Headers: []string{"X-Test:1", "User-Agent: mine"}}
		})
		w.peer.Expect("INVITE").Has("Route: <sip:"+peerAddr+";lr>", `From: "Probe 1" <sip:+15550100@example.invalid>`, "X-Test: 1", "mine").Lacks("xrprobe")
	})
	simulate(t, "a callee's private Contact gives way to its source", func(w *world) {
		w.placed("Contact: <sip:peer@10.1.1.1>")
	})
	simulate(t, "a Contact that takes no connection gives way to the first path", func(w *world) {
		call, _ := w.placed("Contact: <sip:peer@192.0.2.3;transport=tcp>")
		result := hangUp(call)
		w.peer.Reply(w.peer.Expect("BYE"), "200 OK")
		w.must(<-result)
	})
	simulate(t, "a caller behind NAT gets its BYE at the mapped port", func(w *world) {
		call, _, _ := w.taken("Via: SIP/2.0/UDP 192.0.2.2:7000;branch=z9hG4bKn;rport", "Contact: <sip:peer@192.0.2.2:7000>")
		hangUp(call)
		w.peer.Expect("BYE")
	})
	simulate(t, "a Contact that the policy forbids is not used", func(w *world) {
		other := w.newPeer("192.0.2.3:5060")
		w.dial(func(i *Invite) { i.Allow = func(ip netip.Addr) bool { return ip.String() == "192.0.2.2" } })
		w.peer.Reply(w.peer.Expect("INVITE"), "200 OK", "v=a", "Contact: <sip:192.0.2.3>")
		w.peer.Expect("ACK")
		other.Quiet(time.Minute)
	})
	simulate(t, "behind NAT, Contact is corrected and the mapping kept open", func(w *world) {
		w.dial()
		first := w.peer.Expect("INVITE")
		w.peer.Reply(first, "401 Unauthorized", www, "Via: "+first.Header("Via")+"=61000;received=203.0.113.5")
		w.peer.Expect("ACK")
		w.peer.Reply(w.peer.Expect("INVITE").Has("Contact: <sip:alice@203.0.113.5:61000>"), "200 OK", "v=a")
		w.peer.Expect("ACK")
		if m := w.peer.Next(25 * time.Second); m == nil || m.Text != ping {
			w.Errorf("got %v, want a keep-alive", m)
		}
	})
	simulate(t, "a public address is used as given", func(w *world) {
		w.agent.config.PublicAddress = netip.MustParseAddr("203.0.113.5")
		w.dial()
		w.peer.Expect("INVITE").Has("UDP 203.0.113.5:5060;", "Contact: <sip:alice@203.0.113.5:5060>")
	})
}

// zone is a DNS in which pbx.test has two servers.
type zone struct{ queries atomic.Int32 }

func (z *zone) LookupSRV(_ context.Context, service, protocol, name string) (string, []*net.SRV, error) {
	z.queries.Add(1)
	if key := service + protocol + name; key != "sipudppbx.test" && key != "sipstcppbx.test" {
		return "", nil, errors.New("no such host")
	}
	return "", []*net.SRV{{Target: "first.", Port: 5070}, {Target: "gone.", Port: 1}, {Target: "second.", Port: 5060}}, nil
}

func (z *zone) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	ip, err := netip.ParseAddr(map[string]string{"first.": "192.0.2.7", "second.": "192.0.2.2", "pbx.test": "::ffff:192.0.2.8"}[host])
	if err != nil {
		return nil, errors.New("no such host")
	}
	return []netip.Addr{ip}, nil
}

func TestDNS(t *testing.T) {
	byName := func(i *Invite) { i.Target = target("100@pbx.test") }
	simulate(t, "a silent server is passed by, and then left alone", func(w *world) {
		z, first := &zone{}, w.newPeer("192.0.2.7:5070")
		w.agent.dns.source = z
		w.dial(byName)
		tried := first.Expect("INVITE").Has("INVITE sip:100@pbx.test SIP")
		equal(w, w.peer.Expect("INVITE").At.Sub(tried.At), failoverDelay)
		start := time.Now()
		w.dial(byName)
		equal(w, w.peer.Expect("INVITE").At, start)
		equal(w, z.queries.Load(), 1)
	})
	simulate(t, "503 moves on at once", func(w *world) {
		first := w.newPeer("192.0.2.7:5070")
		at := w.dial(byName)
		first.Reply(first.Expect("INVITE"), "503 Full")
		w.peer.Reply(w.peer.Expect("INVITE"), "200 OK", "v=a")
		w.must(at.wait())
	})
	simulate(t, "a port rules out SRV, and TLS asks for _sips._tcp", func(w *world) {
		hops, err := w.agent.resolve(w.Context(), target("pbx.test:5080"), UDP, nil)
		w.must(err)
		equal(w, hops[0].addr.String(), "192.0.2.8:5080")
		hops, err = w.agent.resolve(w.Context(), target("sips:pbx.test"), TLS, nil)
		w.must(err)
		equal(w, hops[0], hop{TLS, netip.MustParseAddrPort("192.0.2.7:5070"), "pbx.test"})
	})
	simulate(t, "failures name their cause", func(w *world) {
		wantError(w, w.dial(func(i *Invite) { i.Target = target("nowhere.test") }).wait(), Unreachable, `"nowhere.test"`, "spelling")
		wantError(w, w.dial(func(i *Invite) { i.Target = target("[2001:db8::1]") }).wait(), Unreachable, "IP version")
		wantError(w, w.dial(byName, func(i *Invite) { i.Allow = netip.Addr.IsLoopback }).wait(), NotAllowed, "192.0.2.2")
	})
}
