package sip

import (
	"math/rand/v2"
	"strconv"

	gosip "github.com/emiago/sipgo/sip"
)

// receive handles a request that carries this call's Call-ID and our tag.
func (c *Call) receive(req *message) {
	a := c.agent
	switch {
	case a.repeatReply(req): // it was queued behind its first copy
	case !c.knows(req.fromTag):
		if req.method != "ACK" {
			a.sendReply(req, replyNoCall)
		}
	case req.method == "ACK":
		c.receiveACK(req)
	case req.toTag == "" && c.incoming != nil && (req.method == "INVITE" || req.method == "CANCEL"):
		c.incoming.receive(req)
	case req.method == "CANCEL":
		a.sendReply(req, replyOK) // too late to have an effect (RFC 3261 9.2)
	case req.toTag == "" && req.method == "INVITE":
		a.sendReply(req, &reply{status: 482})
	case c.leaving && req.method == "BYE":
		c.crossed = true
		c.note(false, "BYE", req.at)
		c.reply(req, replyOK)
		c.stopRepeating()
	case c.ended || req.toTag == "":
		a.sendReply(req, outsideCall(req))
	case c.heardRequest && req.cseq < c.remoteSequence && req.method != "BYE":
		a.sendReply(req, refusal(500, "CSeq is out of order")) // RFC 3261 12.2.2
	default:
		c.remoteSequence, c.heardRequest = req.cseq, c.dialling == nil // each fork counts for itself
		c.note(false, req.label(), req.at)
		c.receiveInDialog(req)
	}
}

// knows reports whether a tag is the peer's. While we dial any is, since the
// response that brings it may be lost or overtaken.
func (c *Call) knows(tag string) bool { return c.dialling != nil || tag == c.remoteTag }

func (c *Call) receiveInDialog(req *message) {
	switch {
	case c.dialling != nil && req.method == "BYE":
		// Its 2xx is lost and being repeated, and so will this be.
	case req.method == "BYE":
		c.reply(req, replyOK)
		if c.incoming != nil {
			c.incoming.withdrawn()
			return
		}
		c.stopRepeating()
		c.end(nil, true, req.at)
	case req.method == "PRACK":
		c.receivePRACK(req)
	case req.method == "INVITE" || req.method == "UPDATE":
		c.renegotiate(req)
	default:
		c.reply(req, plainReply(req))
	}
}

// renegotiate answers a re-INVITE or UPDATE (RFC 3261 14.2, RFC 3311 5.2).
func (c *Call) renegotiate(req *message) {
	invite, offer := req.method == "INVITE", req.description()
	if u := c.unacked; invite && u != nil && u.rseq == 0 && !u.offered {
		c.confirm(nil) // the peer has our 2xx; its ACK is lost or overtaken
	}
	refused := checkInvite(req)
	if refused == nil && (invite || offer != nil) {
		refused = c.busy(req)
	}
	if refused != nil {
		c.reply(req, refused)
		return
	}
	r := &reply{status: 200, headers: c.capabilities(req.flow, supportedHeader)}
	var err error
	if offer != nil {
		r.body, err = c.makeAnswer(offer)
	} else if invite {
		r.body, err = c.makeOffer()
	}
	if err != nil {
		c.reply(req, sessionRefusal(err))
		return
	}
	switch {
	case c.established:
		c.follow(req.replyFlow())
		c.dialog.retarget(req)
		r.headers = append(r.headers, c.timerRequested(req)...)
	case c.incoming != nil && offer != nil:
		c.incoming.description = nil // outdated, so the 200 must not repeat it
	case c.dialling != nil && offer != nil:
		c.dialling.updated = c.dialling.forks[req.fromTag]
	}
	if wire := c.reply(req, r); invite {
		c.repeat(req, wire, &unacked{cseq: req.cseq, offered: offer == nil})
	}
}

// busy returns the refusal for an offer that comes while another is open, or nil.
func (c *Call) busy(req *message) *reply {
	invite := req.method == "INVITE"
	switch {
	case c.timer.offering, c.unacked != nil && c.unacked.offered:
		return &reply{status: 491}
	case c.dialling != nil && (invite || c.dialling.answer == nil):
		return &reply{status: 491}
	case c.incoming != nil && (invite || !c.incoming.delivered):
		return &reply{status: 500, headers: []gosip.Header{gosip.NewHeader("Retry-After", strconv.Itoa(1+rand.N(10)))}}
	}
	return nil
}

// follow moves the call to a flow on which the peer has just been heard, if the
// old connection is gone or a NAT has given the peer a new port.
func (c *Call) follow(f flow) {
	old := c.dialog.flow
	moved := c.dialog.pinned && old.transport == UDP && f.addr.Addr() == old.addr.Addr()
	if f != old && f.transport == old.transport && (moved || !old.usable()) && c.dialog.credentials.allow.allows(f.addr.Addr()) {
		c.agent.watch(c, old, f)
		c.dialog.flow = f
	}
}

// flowLost finds out whether the call has outlived its connection: a dialog
// does not depend on one, and the refresh tells the peer our new Contact.
func (c *Call) flowLost() {
	c.offer(func() {
		switch {
		case c.ended || c.dialog.flow.usable():
		case c.incoming != nil:
			c.incoming.refuse(refusal(480, ""), c.dialog.flow.stream.errLost(errBeforeAnswer))
		case c.established:
			// The pause lets a BYE on a new connection, or a restart, come first.
			// The side that opened the connection is the likelier to manage again.
			pause := 2 * t1
			if c.dialog.flow.stream.accepted {
				pause = t2
			}
			c.timer.alarm.set(&c.serial, jitter(pause), c.refreshSession)
		}
	})
}
