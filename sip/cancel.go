package sip

import "time"

// cancelGrace is how long Dial waits for a CANCEL to take effect: time for
// three transmissions.
const cancelGrace = 4 * t1

// giveUp starts to cancel, and returns how long the outcome is worth waiting for.
func (d *dialling) giveUp() time.Duration {
	c, x := d.call, d.exchange
	if c.dialling == nil {
		return 0
	}
	x.abandoned = true
	x.failover.stop()
	c.end(x.errGaveUp(d.ctx), false, time.Now())
	d.patience.set(&c.serial, transactionTimeout, func() { x.abandon(c.Err()) })
	if !x.current.heard.Load() {
		// CANCEL must wait for a response (RFC 3261 9.1), which may be on its way.
		x.current.muted.Store(true)
		return max(0, 2*t1-time.Since(x.began))
	}
	d.cancel()
	return cancelGrace
}

// cancel sends CANCEL once, by the very path of the INVITE.
func (d *dialling) cancel() {
	if d.canceled {
		return
	}
	c, invite := d.call, d.exchange.current
	d.canceled = true
	c.note(true, "CANCEL", time.Now())
	c.agent.begin(invite.request.sibling("CANCEL", invite.request.to), invite.flow, func(res *message, _ error) {
		if res != nil {
			c.note(false, res.label(), res.at)
		}
	})
}

// lateAnswer handles a 2xx whose transaction is over: a repeat, or another fork.
func (c *Call) lateAnswer(res *message) {
	switch {
	case c.established && res.toTag == c.remoteTag:
		c.acknowledge(&c.dialog, res, nil)
	case c.caller && c.dialog.flow.addr.IsValid():
		c.agent.dismiss(c.dialog.origin, res, nil)
	}
}
