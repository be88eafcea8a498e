package sip

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"strconv"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

const (
	maxRedirects = 5
	maxForks     = 16
)

// Invite describes a call to place.
type Invite struct {
	Target  Target
	Account Account
	Session Session
	Allow   Policy
	// FollowRedirects follows up to five 3xx responses, which otherwise fail the call.
	FollowRedirects bool
	// SessionExpires asks for a session timer. One that the peer asks for is
	// always honoured.
	SessionExpires time.Duration
	// Ladder keeps the call's messages in its Info.
	Ladder bool
}

// dialling is a call whose INVITE has no final response yet.
type dialling struct {
	call      *Call
	client    *client
	ctx       context.Context
	exchange  *exchange
	target    Target
	to        string
	redirects int // left to follow
	raised    int // times that a 422 was met
	offer     []byte
	offeredAt netip.Addr
	answer    []byte // the last that the Session took
	forks     map[string]*fork
	updated   *fork // whose UPDATE has replaced that answer, or nil
	canceled  bool  // CANCEL was sent
	patience  alarm
	settled   chan struct{} // closed when Dial may return
}

// Dial places a call, and returns once it is answered or has failed. The Call
// is never nil: after a failure its Info tells how far it got.
//
// ctx bounds the attempt, not the call. When it ends, Dial cancels the INVITE,
// hangs up an answer that crosses the CANCEL, and returns within 2 s with
// [Timeout] or [Canceled].
func (a *Agent) Dial(ctx context.Context, invite Invite) (*Call, error) {
	c := a.newCall(newID(), newID())
	c.caller, c.session, c.keepLadder = true, invite.Session, invite.Ladder
	c.info.Started, c.info.Remote, c.info.Transport = time.Now(), invite.Target.String(), invite.Target.transport()
	if invite.SessionExpires > 0 {
		c.timer.interval = max(invite.SessionExpires, time.Second)
	}
	client, err := newClient(invite.Account, invite.Allow)
	switch {
	case err != nil:
	case invite.Session == nil:
		err = errors.New("no Session: a call needs one to make its offer")
	case !a.add(c):
		err = errClosed()
	}
	if err != nil {
		c.run(func() { c.end(err, false, time.Now()) })
		return c, err
	}

	d := &dialling{call: c, client: client, ctx: ctx, target: invite.Target, to: invite.Target.identity(), settled: make(chan struct{})}
	if invite.FollowRedirects {
		d.redirects = maxRedirects
	}
	c.post(func() {
		c.dialling = d
		c.dialog.credentials, c.dialog.local = client.credentials, client.fromHeader(d.target)+";tag="+c.tag
		c.update(func(i *Info) { i.Local = parseAddress(c.dialog.local).uri })
		d.invite()
	})
	select {
	case <-d.settled:
	case <-ctx.Done():
		grace := time.Duration(0)
		c.run(func() { grace = d.giveUp() })
		select {
		case <-d.settled:
		case <-time.After(grace):
		}
	}
	if c.Info().Answered.IsZero() || isKind(c.Err(), BadSession) {
		return c, c.Err()
	}
	return c, nil
}

func (d *dialling) invite() {
	c := d.call
	x, err := d.client.outside(d.ctx, &c.serial, "INVITE", d.target)
	if err != nil {
		d.fail(err, nil)
		return
	}
	if d.exchange != nil {
		x.began = d.exchange.began
	}
	x.from, x.to, x.callID, x.contentType = c.dialog.local, d.to, c.dialog.callID, sdpType
	x.sequence, x.note = &c.sequence, c.note
	x.prepare, x.onProvisional, x.onFinal = d.prepare, d.provisional, d.final
	d.exchange = x
	x.start()
}

func (d *dialling) prepare(x *exchange) ([]gosip.Header, error) {
	c := d.call
	if c.ended || d.ctx.Err() != nil {
		return nil, x.errGaveUp(d.ctx)
	}
	c.dialog.flow, c.dialog.secure, d.forks = x.flow, d.target.secure, nil
	if local := x.flow.local.Addr(); local != d.offeredAt {
		offer, err := c.makeOffer()
		if err != nil {
			return nil, errSession(err)
		}
		d.offer, d.offeredAt, d.answer = offer, local, nil
	}
	x.body = d.offer
	c.update(func(i *Info) {
		if i.Transport = x.flow.transport; c.sequence == 0 {
			i.Started = time.Now()
		}
	})
	return append(c.capabilities(x.flow, supportedHeader), c.timer.requestHeaders("")...), nil
}

// capabilities returns the headers of each message that sets up or refreshes the call.
func (c *Call) capabilities(f flow, supported gosip.Header) []gosip.Header {
	contact := c.agent.contact(f, c.dialog.credentials.user, c.dialog.secure)
	return []gosip.Header{gosip.NewHeader("Contact", contact), allowHeader, supported}
}

func (d *dialling) final(res *message, err error) {
	c := d.call
	switch {
	case c.ended && err == nil:
		d.finish()
		c.agent.dismiss(c.dialog.origin, res, func() { close(d.settled) })
	case err == nil:
		d.answered(res)
	case c.ended:
		d.fail(err, nil)
	case res == nil && d.ctx.Err() != nil && d.exchange.flow.addr.IsValid():
		d.fail(d.exchange.errGaveUp(d.ctx), nil)
	case res != nil && res.status == 422 && d.raised < 2 && c.timer.raise(res):
		d.raised++
		d.exchange.auth = d.exchange.auth.reuse()
		d.exchange.start()
	case res != nil && d.redirect(res):
		d.invite()
	default:
		d.fail(err, res)
	}
}

// redirect takes the best Contact of a 3xx as the new target, if it may.
func (d *dialling) redirect(res *message) bool {
	if res.status > 302 || d.redirects == 0 {
		return false
	}
	best := -1.0
	wasTLS := d.target.transport() == TLS
	for _, contact := range res.list("contact") {
		t, err := ParseTarget(parseAddress(contact).uri)
		q, _ := strconv.ParseFloat(cmp.Or(param(contact, "q"), "1"), 64)
		if err == nil && q > best && (!wasTLS || t.transport() == TLS) {
			d.target, best = t, q
		}
	}
	d.redirects--
	return best >= 0
}

func (d *dialling) answered(res *message) {
	c := d.call
	made := callerDialog(c.dialog.origin, res)
	c.dialog.remote, c.dialog.target, c.dialog.route = made.remote, made.target, made.route
	c.remoteTag, c.established = res.toTag, true
	c.acknowledge(&c.dialog, res, d.exchange.current.request.authorization())
	c.note(true, "ACK", time.Now())
	c.learnPeer(res)
	c.update(func(i *Info) { i.Answered = res.at })
	d.finish()
	c.agent.watch(c, flow{}, c.dialog.flow)
	c.timer.peerUpdates = res.lists("allow", "UPDATE")

	answer, f := res.description(), d.forks[res.toTag]
	if answer == nil && f != nil {
		answer = f.answer
	}
	if answer == nil {
		answer = d.answer
	}
	if err := d.deliver(f, answer); err != nil {
		c.hangUp(err, nil)
	} else {
		c.timerAgreed(res)
	}
	close(d.settled)
}

// learnPeer notes the final response to our INVITE.
func (c *Call) learnPeer(res *message) {
	name := cmp.Or(parseAddress(res.first("p-asserted-identity")).name, parseAddress(res.to).name, parseAddress(res.first("contact")).name)
	c.update(func(i *Info) {
		i.Status, i.Reason, i.RemoteTag = res.status, res.reason, res.toTag
		i.PeerName, i.PeerAgent = printable(name), printable(cmp.Or(res.get("server"), res.get("user-agent")))
	})
}

func (d *dialling) finish() {
	d.patience.stop()
	d.call.dialling = nil
	d.call.release()
}

// fail ends the attempt. res is the refusal, or nil.
func (d *dialling) fail(err error, res *message) {
	if res != nil {
		d.call.learnPeer(res)
	}
	d.call.end(err, res != nil, time.Now())
	d.finish()
	close(d.settled)
}
