package sip

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// minInterval is the shortest session interval that a peer may ask for (RFC 4028 4).
const minInterval = 90 * time.Second

var errBeforeAnswer = errors.New("closed before the call was answered")

// sessionTimer is the state of RFC 4028.
type sessionTimer struct {
	interval    time.Duration // 0 without a timer
	least       time.Duration // Min-SE, once a 422 has named it
	weRefresh   bool
	peerUpdates bool // it allows UPDATE, which needs no offer
	refreshing  bool // our refresh is under way
	offering    bool // and is a re-INVITE
	alarm       alarm
}

func (t *sessionTimer) requestHeaders(refresher string) (headers []gosip.Header) {
	if t.interval > 0 {
		headers = append(headers, gosip.NewHeader("Session-Expires", formatSeconds(t.interval)+refresher))
	}
	if t.least > 0 {
		headers = append(headers, gosip.NewHeader("Min-SE", formatSeconds(t.least)))
	}
	return headers
}

// raise takes the Min-SE of a 422, and reports whether that changed anything.
func (t *sessionTimer) raise(res *message) bool {
	least, _ := seconds(res.get("min-se"))
	if least <= t.interval {
		return false
	}
	t.interval, t.least = least, least
	return true
}

func checkInterval(req *message) *reply {
	if d, ok := seconds(req.get("session-expires")); ok && d < minInterval && req.lists("supported", "timer") {
		return &reply{status: 422, headers: []gosip.Header{gosip.NewHeader("Min-SE", formatSeconds(minInterval))}}
	}
	return nil
}

// timerRequested starts the timer that a request asks for, and returns the
// headers for our 2xx (RFC 4028 9).
func (c *Call) timerRequested(req *message) []gosip.Header {
	value := req.get("session-expires")
	interval, _ := seconds(value)
	supported := req.lists("supported", "timer") || req.lists("require", "timer")
	switch {
	case interval > 0:
		c.startTimer(interval, !supported || strings.EqualFold(param(value, "refresher"), "uas"))
	case c.timer.weRefresh: // a plain re-INVITE does not stop what we keep up
		c.startTimer(c.timer.interval, true)
	default:
		c.startTimer(0, false)
	}
	if c.timer.interval == 0 {
		return nil
	}
	refresher := ";refresher=uac"
	if c.timer.weRefresh {
		refresher = ";refresher=uas"
	}
	headers := []gosip.Header{gosip.NewHeader("Session-Expires", formatSeconds(c.timer.interval)+refresher)}
	if supported {
		headers = append(headers, gosip.NewHeader("Require", "timer"))
	}
	return headers
}

// timerAgreed starts the timer that a 2xx to our request sets (RFC 4028 7.2).
func (c *Call) timerAgreed(res *message) {
	value := res.get("session-expires")
	if interval, _ := seconds(value); interval > 0 {
		c.startTimer(interval, !strings.EqualFold(param(value, "refresher"), "uas"))
	} else {
		c.startTimer(c.timer.interval, true) // the peer has no timers, so any is ours to keep
	}
}

func (c *Call) startTimer(interval time.Duration, weRefresh bool) {
	t := &c.timer
	t.interval, t.weRefresh = interval, weRefresh && interval > 0
	switch {
	case interval == 0:
		t.alarm.stop()
	case weRefresh:
		t.alarm.set(&c.serial, interval/2, c.refreshSession)
	default:
		t.alarm.set(&c.serial, interval-min(transactionTimeout, interval/3), func() {
			c.hangUp(failure(SessionExpired, nil, "%s did not refresh the session within its %s: it is gone, or its requests do not reach us",
				c.dialog.flow.addr, interval), nil)
		})
	}
}

// refreshSession sends UPDATE or, to a peer without it, a re-INVITE.
func (c *Call) refreshSession() {
	t := &c.timer
	if t.refreshing {
		return
	}
	method := "UPDATE"
	if !t.peerUpdates {
		method = "INVITE"
	}
	if method == "INVITE" && c.unacked != nil && c.dialog.flow.usable() { // the peer's INVITE is not over
		t.alarm.set(&c.serial, t1, c.refreshSession)
		return
	}
	x := c.request(method)
	if method == "INVITE" {
		var err error
		if x.body, err = c.makeOffer(); err != nil {
			c.hangUp(errSession(err), nil)
			return
		}
	}
	x.prepare = func(x *exchange) ([]gosip.Header, error) {
		return append(c.capabilities(x.flow, timerHeader), t.requestHeaders(";refresher=uac")...), nil
	}
	var patience alarm // after a provisional response, an INVITE has no timeout of its own
	patience.set(&c.serial, transactionTimeout+t1, func() { x.abandon(errSilence(x.flow.hop, transactionTimeout, nil)) })
	x.onFinal = func(res *message, err error) {
		patience.stop()
		t.refreshing, t.offering = false, false
		if err == nil {
			c.refreshed(x, res)
		} else if !c.ended {
			c.refreshFailed(res, err)
		}
	}
	t.refreshing, t.offering = true, method == "INVITE"
	x.start()
}

func (c *Call) refreshed(x *exchange, res *message) {
	c.dialog.retarget(res)
	if !c.ended {
		c.follow(x.flow)
	}
	if x.method == "INVITE" {
		c.acknowledge(&c.dialog, res, x.current.request.authorization())
		c.note(true, "ACK", time.Now())
	}
	if c.ended {
		return
	}
	if answer := res.description(); x.method == "INVITE" && answer != nil {
		if err := c.takeAnswer(answer); err != nil {
			c.hangUp(err, nil)
			return
		}
	}
	c.timerAgreed(res)
}

func (c *Call) refreshFailed(res *message, err error) {
	t := &c.timer
	switch {
	case meansGone(res): // RFC 4028 10
		if c.dialog.flow.usable() {
			c.hangUp(failure(SessionExpired, err, "the session could not be refreshed: %v", err), nil)
		} else {
			c.hangUp(failure(ConnectionLost, err, "the %s connection with %s broke during the call, and then: %v",
				c.dialog.flow.transport, c.dialog.flow.addr, err), nil)
		}
	case res.status == 491:
		t.alarm.set(&c.serial, c.glareDelay(), c.refreshSession)
	case res.status == 422 && t.raise(res):
		t.alarm.set(&c.serial, t1, c.refreshSession)
	case res.method == "UPDATE" && (res.status == 405 || res.status == 501):
		t.peerUpdates = false
		c.refreshSession()
	case t.interval > 0: // the peer is there and knows the call; try again well before it expires
		t.alarm.set(&c.serial, t.interval/8, c.refreshSession)
	}
}

// glareDelay follows RFC 3261 14.1: the side that chose the Call-ID waits longer.
func (c *Call) glareDelay() time.Duration {
	if c.caller {
		return 2100*time.Millisecond + rand.N(1900*time.Millisecond)
	}
	return rand.N(2 * time.Second)
}
