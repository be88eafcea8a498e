package sip

import (
	"context"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	gosip "github.com/emiago/sipgo/sip"
)

// origin is how a dialog began: with whose credentials, and on which flow.
type origin struct {
	credentials *credentials
	flow        flow
	secure      bool // sips:
}

// dialog is what it takes to send a request within a call (RFC 3261 12).
type dialog struct {
	origin
	callID        string
	local, remote string // From and To of our requests
	target        string
	route         []string
	// pinned says that the peer's Contact is an address behind a NAT, so
	// requests go where its messages come from.
	pinned bool
}

// callerDialog returns the dialog that a response to our INVITE makes.
func callerDialog(o origin, res *message) dialog {
	d := dialog{origin: o, callID: res.callID, local: res.from, remote: res.to, target: parseAddress(res.to).uri, route: res.list("record-route")}
	slices.Reverse(d.route)
	d.retarget(res)
	return d
}

// retarget takes the peer's Contact, if m has one that can be used.
func (d *dialog) retarget(m *message) {
	uri := parseAddress(m.first("contact")).uri
	t, err := parseURI(uri)
	if err != nil || !strings.HasPrefix(strings.ToLower(uri), "sip") || strings.ContainsAny(uri, " \t") {
		return
	}
	d.target, _, _ = strings.Cut(uri, "?")
	if m.status == 0 && len(d.route) == 0 {
		via := sentBy(m.via, m.flow.transport)
		d.pinned = t.host == via.Addr().String() && via != m.replyFlow().addr
	}
}

// newRequest returns a request in d, and the URI of its next hop (RFC 3261 12.2.1.1).
func (d *dialog) newRequest(method string) (r request, next string) {
	r = request{method: method, uri: d.target, route: d.route, from: d.local, to: d.remote, callID: d.callID, contentType: sdpType}
	if len(d.route) == 0 {
		return r, d.target
	}
	next = parseAddress(d.route[0]).uri
	if _, loose := lookup(next, ';', "lr"); !loose {
		r.uri, r.route = next, slices.Concat(d.route[1:], []string{"<" + d.target + ">"})
	}
	return r, next
}

// path returns the flow or, where one must be opened, the hops to a next hop.
// Whatever cannot be used or is not allowed gives way to the dialog's first flow.
func (a *Agent) path(d *dialog, next string) (flow, []hop) {
	uri, err := parseURI(next)
	if err != nil || d.pinned && d.flow.usable() {
		return d.flow, nil
	}
	// A connection that still stands is the one way known to pass NATs and
	// certificate checks.
	ip, _ := netip.ParseAddr(uri.server())
	if d.flow.stream != nil && d.flow.usable() && (!ip.IsValid() || ip == d.flow.addr.Addr() || len(d.route) > 0) {
		return d.flow, nil
	}
	if ip.IsValid() && behindNAT(ip, d.flow.addr.Addr()) {
		return d.flow, nil
	}
	transport := uri.transportOr(d.flow.transport)
	if d.flow.transport == TLS {
		transport = TLS // never down to clear text
	}
	ctx, cancel := context.WithTimeout(a.ctx, failoverDelay)
	defer cancel()
	hops, err := a.resolve(ctx, uri, transport, d.credentials.allow)
	if err != nil {
		return d.flow, nil
	}
	for _, h := range hops {
		if h.transport == d.flow.transport && h.addr == d.flow.addr && (d.flow.usable() || !d.flow.stream.accepted) {
			return d.flow, nil
		}
	}
	return flow{}, hops
}

var sharedAddressSpace = netip.MustParsePrefix("100.64.0.0/10") // RFC 6598

// behindNAT guesses whether an address that a peer gives is of no use to us:
// it is not public, and not on the network that the peer's messages come from.
func behindNAT(given, source netip.Addr) bool {
	if given.IsLoopback() {
		return !source.IsLoopback()
	}
	if given.IsGlobalUnicast() && !given.IsPrivate() && !sharedAddressSpace.Contains(given) {
		return false
	}
	bits := 24
	if given.Is6() {
		bits = 64
	}
	return !netip.PrefixFrom(given, bits).Contains(source)
}

// within prepares a request in a dialog.
func (s *serial) within(d *dialog, sequence *uint32, method string) *exchange {
	r, next := d.newRequest(method)
	x := &exchange{serial: s, request: r, ctx: s.agent.ctx, sequence: sequence, auth: authenticator{credentials: d.credentials}}
	x.flow, x.hops = s.agent.path(d, next)
	x.fallback = d.flow
	x.onFinal = func(*message, error) {}
	return x
}

// acknowledge sends the ACK for a 2xx. It is made anew for each repeat of the
// 2xx, with the same branch, so that a call need not keep it.
func (s *serial) acknowledge(d *dialog, res *message, headers []gosip.Header) {
	x := s.within(d, nil, "ACK")
	if !x.flow.usable() && x.connect() != nil {
		return
	}
	x.cseq, x.headers = res.cseq, headers
	x.branch = gosip.RFC3261BranchMagicCookie + strconv.FormatUint(s.agent.hash(res.cseq, res.fromTag, res.toTag), 36)
	_ = s.agent.send(x.flow, encode(s.agent.build(&x.request, x.flow))) // if it is lost, the 2xx comes again
}

// dismiss acknowledges and hangs up an answer that nobody wants: one from a
// second fork, or one that crossed our CANCEL (RFC 3261 13.2.2.4). done may be nil.
func (a *Agent) dismiss(o origin, res *message, done func()) {
	key := a.hash(0, res.fromTag, res.toTag)
	_, hungUp := a.dismissed.get(key)
	a.dismissed.put(key, struct{}{})
	s, d := &serial{agent: a}, callerDialog(o, res)
	s.post(func() {
		s.acknowledge(&d, res, nil)
		if hungUp {
			return
		}
		x := s.within(&d, new(res.cseq+maxEarlyRequests), "BYE")
		if done != nil {
			x.onFinal = func(*message, error) { done() }
		}
		x.start()
	})
}

// maxEarlyRequests is a step in CSeq beyond the PRACKs that followed an INVITE.
const maxEarlyRequests = 100

// authorization returns the credentials that a request carried, for its ACK.
func (r *request) authorization() (headers []gosip.Header) {
	for _, h := range r.headers {
		if strings.HasSuffix(h.Name(), "Authorization") {
			headers = append(headers, h)
		}
	}
	return headers
}
