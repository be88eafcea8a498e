package sip

import (
	"crypto/rand"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// request is an outgoing request.
type request struct {
	method, uri      string
	route            []string
	from, to, callID string
	cseq             uint32
	branch           string
	headers          []gosip.Header
	contentType      string
	body             []byte
}

func newID() string     { return strings.ToLower(rand.Text()[:20]) }
func newBranch() string { return gosip.RFC3261BranchMagicCookie + newID() }

// build returns r as it is sent on f.
func (a *Agent) build(r *request, f flow) *gosip.Request {
	// All of the URI goes in as its host, so that a peer's comes back unchanged.
	scheme, rest, _ := strings.Cut(r.uri, ":")
	req := gosip.NewRequest(gosip.RequestMethod(r.method), gosip.Uri{Scheme: scheme, Host: rest})
	req.SetTransport(string(f.transport))
	add := func(name, value string) { req.AppendHeader(gosip.NewHeader(name, value)) }
	add("Via", "SIP/2.0/"+string(f.transport)+" "+a.viaAddress(f).String()+";branch="+r.branch+";rport")
	add("Max-Forwards", "70")
	for _, route := range r.route {
		add("Route", route)
	}
	add("From", r.from)
	add("To", r.to)
	add("Call-ID", r.callID)
	add("CSeq", strconv.FormatUint(uint64(r.cseq), 10)+" "+r.method)
	for _, h := range r.headers {
		req.AppendHeader(h)
	}
	if (&message{headers: r.headers}).get("user-agent") == "" {
		add("User-Agent", a.config.UserAgent)
	}
	if len(r.body) > 0 {
		add("Content-Type", r.contentType)
	}
	req.SetBody(r.body)
	return req
}

// sibling returns the CANCEL or ACK that belongs to the transaction of an
// INVITE (RFC 3261 9.1, 17.1.1.3).
func (r *request) sibling(method, to string) *request {
	return &request{method: method, uri: r.uri, route: r.route, from: r.from, to: to, callID: r.callID, cseq: r.cseq, branch: r.branch}
}

type transactionKey struct{ branch, method string }

// transaction is a request that waits for its final response. sipgo's client
// transaction repeats it and times it out. That is dropped with the final
// response, since it would keep both messages for another 32 s.
type transaction struct {
	agent   *Agent
	request request
	flow    flow
	wire    []byte
	machine *gosip.ClientTx
	// deliver gets the responses in order of arrival, then either a final one
	// or an error. It must not block.
	deliver func(*message, error)
	heard   atomic.Bool // some response has come
	muted   atomic.Bool // send no more repeats
	retired atomic.Bool // by one of begin and claim
}

// sentACK is the ACK for a failure, kept in case the failure is repeated.
type sentACK struct {
	flow flow
	wire []byte
}

var silent = slog.New(slog.DiscardHandler)

// begin sends r. All outcomes, a failure to send included, go to deliver.
func (a *Agent) begin(r *request, f flow, deliver func(*message, error)) *transaction {
	req := a.build(r, f)
	t := &transaction{agent: a, request: *r, flow: f, wire: encode(req), deliver: deliver}
	t.machine = gosip.NewClientTx(r.branch, req, connection{t}, silent)
	a.mu.Lock()
	closed := a.closed()
	if !closed {
		a.transactions[t.key()] = t
	}
	a.mu.Unlock()
	if closed {
		deliver(nil, errClosed())
		return t
	}
	started := time.Now()
	err := t.machine.Init()
	if t.retire(); err != nil {
		t.fail(errNetwork(f.hop, err))
		return t
	}
	// Started after Init: a response blocks until it is drained, and so cannot
	// stop the timers before Init has set them.
	go func() {
		for {
			select {
			case <-t.machine.Responses():
			case <-t.machine.Done():
				if t.claim() {
					deliver(nil, errSilence(f.hop, time.Since(started), nil))
				}
				return
			}
		}
	}()
	return t
}

func (t *transaction) key() transactionKey { return transactionKey{t.request.branch, t.request.method} }

// claim ends t, and reports whether this call was the one to end it.
func (t *transaction) claim() bool {
	a := t.agent
	a.mu.Lock()
	open := a.transactions[t.key()] == t
	if open {
		delete(a.transactions, t.key())
	}
	a.mu.Unlock()
	if open {
		t.muted.Store(true)
		t.retire()
	}
	return open
}

// retire stops the machine on its second call. A response can come before Init
// has set the timers, which would then keep the request for 32 s.
func (t *transaction) retire() {
	if t.retired.Swap(true) {
		t.machine.Terminate()
	}
}

func (t *transaction) fail(err error) {
	if t.claim() {
		t.deliver(nil, err)
	}
}

func (a *Agent) failTransactions(match func(*transaction) bool, err error) {
	var failed []*transaction
	a.mu.Lock()
	for _, t := range a.transactions {
		if match(t) {
			failed = append(failed, t)
		}
	}
	a.mu.Unlock()
	for _, t := range failed {
		t.fail(err)
	}
}

func (t *transaction) receive(res *message) {
	a, first := t.agent, !t.heard.Swap(true)
	if first {
		a.learnAddress(t.flow, res)
	}
	if res.status < 200 {
		if first {
			t.machine.Receive(gosip.NewResponse(res.status, res.reason))
		}
		t.deliver(res, nil)
		return
	}
	if !t.claim() {
		return
	}
	if res.method == "INVITE" && res.status >= 300 {
		ack := sentACK{t.flow, encode(a.build(t.request.sibling("ACK", res.to), t.flow))}
		if t.flow.transport == UDP {
			a.acks.put(t.request.branch, ack)
		}
		_ = a.send(ack.flow, ack.wire) // if it is lost, the response comes again
	}
	t.deliver(res, nil)
}

// connection lets sipgo's transaction write to our sockets.
type connection struct{ *transaction }

// WriteMsg is only ever asked for the request, whose bytes are ready.
func (c connection) WriteMsg(gosip.Message) error {
	if c.muted.Load() {
		return nil
	}
	return c.agent.send(c.flow, c.wire)
}

func (c connection) LocalAddr() net.Addr  { return net.UDPAddrFromAddrPort(c.flow.local) }
func (connection) Ref(int) int            { return 1 }
func (connection) TryClose() (int, error) { return 1, nil }
func (connection) Close() error           { return nil }
