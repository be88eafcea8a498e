package sip

import (
	"fmt"
	"strings"
	"time"
)

// unacked is a response that we repeat until its ACK comes or, for a reliable
// provisional response, its PRACK (RFC 3261 13.3.1.4, RFC 3262 3).
type unacked struct {
	cseq    uint32
	rseq    uint32 // 0 for a final response
	offered bool   // it carried our offer, so the answer comes with the confirmation
	first   bool   // it is the 200 that sets up the call
	then    func() // runs on confirmation; may be nil
	over    func() // runs when the repeats stop, for whatever reason; may be nil
	alarm   alarm
}

// reply responds to a request of this call, and returns the bytes sent.
func (c *Call) reply(req *message, r *reply) []byte {
	if r.status >= 200 {
		c.agent.remember(req, r)
	}
	c.note(true, statusLabel(r.status, r.phrase()), time.Now())
	return c.agent.sendReply(req, r)
}

func (c *Call) repeat(req *message, wire []byte, u *unacked) {
	f, deadline := req.replyFlow(), time.Now().Add(transactionTimeout)
	c.unacked = u
	var wait func(time.Duration)
	wait = func(interval time.Duration) {
		u.alarm.set(&c.serial, min(interval, time.Until(deadline)), func() {
			if !time.Now().Before(deadline) {
				c.neverConfirmed(u)
				return
			}
			_ = c.agent.send(f, wire) // the next repeat may get through
			wait(min(2*interval, t2))
		})
	}
	wait(t1)
}

func (c *Call) stopRepeating() {
	if u := c.unacked; u != nil {
		u.alarm.stop()
		c.unacked = nil
		if c.release(); u.over != nil {
			u.over()
		}
	}
}

func (c *Call) neverConfirmed(u *unacked) {
	c.stopRepeating()
	missing := "ACK"
	if u.rseq != 0 {
		missing = "PRACK"
	}
	cause := failure(NoACK, nil, "no %s from %s in %s: it may be unable to reach our Contact %s; behind NAT, set the public address",
		missing, c.dialog.flow.addr, transactionTimeout, c.agent.contact(c.dialog.flow, "", c.dialog.secure))
	if u.rseq != 0 {
		c.incoming.refuse(&reply{status: 504}, cause)
	} else {
		c.hangUp(cause, nil)
	}
}

// confirm takes the ACK or PRACK for c.unacked, with the description that it carried.
func (c *Call) confirm(answer []byte) {
	u := c.unacked
	if c.stopRepeating(); c.ended {
		return
	}
	if u.offered {
		if err := c.takeAnswer(answer); err != nil {
			c.hangUp(err, nil)
			return
		}
	}
	if u.then != nil {
		u.then()
	}
}

func (c *Call) receiveACK(req *message) {
	if u := c.unacked; u != nil && u.rseq == 0 && u.cseq == req.cseq {
		c.note(false, "ACK", req.at)
		c.confirm(req.description())
	}
}

func (c *Call) receivePRACK(req *message) {
	u := c.unacked
	if u == nil || u.rseq == 0 || !strings.EqualFold(strings.Join(strings.Fields(req.get("rack")), " "), fmt.Sprint(u.rseq, u.cseq, " INVITE")) {
		c.reply(req, replyNoCall)
		return
	}
	r, description := replyOK, req.description()
	if description != nil && !u.offered && c.incoming.delivered { // a new offer (RFC 3262 5)
		if answer, err := c.makeAnswer(description); err != nil {
			r = sessionRefusal(err)
		} else {
			r, c.incoming.description = &reply{status: 200, body: answer}, nil
		}
	}
	c.reply(req, r)
	c.confirm(description)
}
