package sip

import (
	"context"
	"errors"
	"slices"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// failoverDelay is how long a silent server is given when another is left to
// try: time for four transmissions.
const failoverDelay = 4 * time.Second

// exchange sees a request through to its outcome, over as many transactions as
// challenges and failover take. It runs on its owner's serial.
type exchange struct {
	*serial
	request
	ctx      context.Context // bounds connecting
	auth     authenticator
	sequence *uint32 // the owner's last CSeq
	hops     []hop   // still to try
	flow     flow
	fallback flow // for when no hop takes a connection; may be zero

	// prepare, if set, returns the headers that depend on the flow, and may set
	// the body. It is called before each transaction.
	prepare       func(*exchange) ([]gosip.Header, error)
	note          func(sent bool, label string, at time.Time) // may be nil
	onProvisional func(*message)                              // may be nil
	// onFinal is called once. A response other than 2xx comes with an error.
	onFinal func(*message, error)

	current   *transaction
	began     time.Time
	failover  alarm
	abandoned bool // start no further transaction
}

// start sends the request on x.flow or, without one, to the first hop that works.
func (x *exchange) start() {
	if x.began.IsZero() {
		x.began = time.Now()
	}
	if !x.flow.usable() {
		if err := x.connect(); err != nil {
			x.onFinal(nil, err)
			return
		}
	}
	r := x.request
	if x.prepare != nil {
		headers, err := x.prepare(x)
		if err != nil {
			x.onFinal(nil, err)
			return
		}
		r.headers, r.body = slices.Concat(headers, r.headers), x.body
	}
	*x.sequence++
	r.cseq, r.branch = *x.sequence, newBranch()
	r.headers = slices.Concat(r.headers, x.auth.headers(&r))
	x.record(true, r.method, time.Now())
	x.current = x.agent.begin(&r, x.flow, func(res *message, err error) {
		if err == nil && res.status < 200 {
			x.offer(func() { x.provisional(res) })
		} else {
			x.post(func() { x.final(res, err) })
		}
	})
	if t := x.current; len(x.hops) > 0 {
		x.failover.set(x.serial, failoverDelay, func() {
			if !t.heard.Load() {
				t.fail(errSilence(t.flow.hop, failoverDelay, nil))
			}
		})
	}
}

func (x *exchange) connect() (err error) {
	if len(x.hops) == 0 {
		x.hops = []hop{x.flow.hop} // its connection has closed
	}
	for len(x.hops) > 0 {
		next, patience := x.hops[0], connectTimeout
		if x.hops = x.hops[1:]; len(x.hops) > 0 {
			patience = failoverDelay
		}
		ctx, cancel := context.WithTimeout(x.ctx, patience)
		x.flow, err = x.agent.open(ctx, next)
		cancel()
		if err == nil || x.ctx.Err() != nil {
			x.flow.hop = next
			break
		}
		x.agent.markFailed(next)
	}
	if err != nil && x.fallback.usable() {
		x.flow, err = x.fallback, nil
	}
	return err
}

func (x *exchange) record(sent bool, label string, at time.Time) {
	if x.note != nil {
		x.note(sent, label, at)
	}
}

func (x *exchange) provisional(res *message) {
	x.record(false, res.label(), res.at)
	if x.onProvisional != nil {
		x.onProvisional(res)
	}
}

func (x *exchange) final(res *message, err error) {
	x.failover.stop()
	if res != nil {
		x.record(false, res.label(), res.at)
		if res.status >= 300 {
			err = errRejected(res)
			if x.method == "INVITE" {
				x.record(true, "ACK", time.Now())
			}
		}
	}
	switch {
	case err == nil || x.abandoned || isKind(err, Closed):
	case res != nil && (res.status == 401 || res.status == 407):
		if err = x.auth.challenged(res); err == nil {
			x.start()
			return
		}
	case len(x.hops) > 0 && (res == nil || res.status == 503): // RFC 3263 4.3
		x.agent.markFailed(x.flow.hop)
		x.flow, x.auth = flow{}, authenticator{credentials: x.auth.credentials}
		x.start()
		return
	}
	x.onFinal(res, err)
}

// abandon ends the exchange at once, with err.
func (x *exchange) abandon(err error) {
	x.abandoned = true
	if x.current != nil {
		x.current.fail(err)
	}
}

// errGaveUp explains an exchange whose context ended.
func (x *exchange) errGaveUp(ctx context.Context) *Error {
	waited := time.Since(x.began)
	switch {
	case !errors.Is(ctx.Err(), context.DeadlineExceeded) && !errors.Is(context.Cause(ctx), context.DeadlineExceeded):
		return failure(Canceled, ctx.Err(), "the %s was canceled before it was answered", x.method)
	case x.current != nil && x.current.heard.Load():
		return failure(Timeout, context.DeadlineExceeded, "%s took the %s, but nobody answered in %s: check that the far end answers by itself, or wait longer",
			x.flow.addr, x.method, waited.Round(100*time.Millisecond))
	}
	return errSilence(x.flow.hop, waited, context.DeadlineExceeded)
}

func isKind(err error, kind Kind) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Kind == kind
}

// outside prepares a request outside any dialog, and finds its hops.
func (c *client) outside(ctx context.Context, s *serial, method string, target Target) (*exchange, error) {
	if target.host == "" {
		return nil, errors.New("no target: make one with ParseTarget")
	}
	began := time.Now()
	next, transport, route := c.firstHop(target)
	hops, err := s.agent.resolve(ctx, next, transport, c.allow)
	if err != nil && errors.Is(ctx.Err(), context.Canceled) {
		err = failure(Canceled, ctx.Err(), "the %s was canceled while looking up %s", method, next.host)
	}
	return &exchange{
		serial: s, ctx: ctx, hops: hops, began: began, auth: authenticator{credentials: c.credentials},
		request: request{method: method, uri: target.String(), route: route, to: target.identity(), headers: c.headers},
	}, err
}
