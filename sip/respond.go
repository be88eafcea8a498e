package sip

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// ackGrace is how long an Answer that is given up waits for the ACK and for the
// outcome of its BYE: time for four transmissions of the 200.
const ackGrace = 8 * t1

// step sends a response, and waits for whatever confirms it.
func (in *Incoming) step(ctx context.Context, status int) (err error) {
	c := in.call
	var confirmed bool // belongs to the serial
	wake := make(chan struct{})
	c.run(func() {
		if err = in.undecided(); err == nil && (c.session == nil || c.unacked != nil) {
			err = errors.New("call Accept first, and then Ring, EarlyMedia and Answer one at a time")
		}
		if err == nil && ctx.Err() == nil {
			in.respond(status, func() {
				confirmed = true
				close(wake)
			})
		}
	})
	if err != nil {
		return err
	}
	select {
	case <-wake:
		return nil
	case <-c.done:
	case <-ctx.Done():
	}
	left := make(chan struct{})
	c.run(func() {
		if !confirmed {
			c.hangUp(failure(Canceled, ctx.Err(), "the call was given up before the caller confirmed it"), func(error) { close(left) })
			err = cmp.Or[error](c.Err(), failure(Canceled, nil, "the call was hung up before the caller confirmed it"))
		}
	})
	if err != nil {
		select {
		case <-left:
		case <-time.After(ackGrace):
		}
	}
	return err
}

func (in *Incoming) respond(status int, confirmed func()) {
	c, req := in.call, in.invite
	in.trying.stop()
	r := &reply{status: status, headers: c.capabilities(req.flow, supportedHeader)}
	reliable := status == 200 || req.lists("require", "100rel")
	switch {
	case in.offering: // it goes in the first reliable response (RFC 3261 13.2.1)
		if reliable {
			r.body = in.description
		}
	case status != 180:
		r.body = in.description
	}
	u := &unacked{cseq: req.cseq, offered: in.offering, first: status == 200, then: confirmed}
	if status == 200 {
		r.headers = append(r.headers, c.timerRequested(req)...)
		in.conclude(r)
		c.established, c.incoming = true, nil
		c.repeat(req, c.reply(req, r), u)
		return
	}
	if reliable {
		in.rseq = cmp.Or(in.rseq, rand.Uint32N(1<<30)) + 1
		u.rseq = in.rseq
		r.headers = append(r.headers, gosip.NewHeader("Require", "100rel"), gosip.NewHeader("RSeq", strconv.FormatUint(uint64(u.rseq), 10)))
	}
	c.update(func(i *Info) { i.Ringing = cmp.Or(i.Ringing, time.Now()) })
	if in.provisional = c.reply(req, r); !reliable {
		confirmed()
		return
	}
	if in.delivered = in.delivered || r.body != nil; in.offering {
		in.offering, in.description = false, nil
	}
	c.repeat(req, in.provisional, u)
}

// conclude notes the final response.
func (in *Incoming) conclude(r *reply) {
	in.call.update(func(i *Info) {
		if i.Status, i.Reason = r.status, r.phrase(); r.status == 200 {
			i.Answered = time.Now()
		}
	})
	in.settle()
}

func (in *Incoming) settle() {
	if !in.final {
		in.trying.stop()
		in.final, in.invite, in.description, in.provisional = true, nil, nil, nil
		in.call.agent.ringing.Add(-1)
	}
}

// refuse sends a failure and ends the call, for a cause that may be nil.
func (in *Incoming) refuse(r *reply, cause error) {
	if in.final {
		return
	}
	c, req, heard := in.call, in.invite, in.provisional != nil
	in.conclude(r)
	c.stopRepeating()
	// A caller that has heard nothing still repeats its INVITE, and each repeat
	// is answered. Not repeating here keeps a forged INVITE from being amplified.
	if wire := c.reply(req, r); heard && req.flow.transport == UDP {
		c.repeat(req, wire, &unacked{cseq: req.cseq})
	}
	if cause == nil {
		e := failure(Rejected, nil, "refused the call from %s with %s", in.source, statusLabel(r.status, r.phrase()))
		e.Status, e.Reason, cause = r.status, r.phrase(), e
	}
	c.end(cause, r.status == 487, time.Now())
}

// receive handles a repeat of the INVITE, a copy by another path, or its CANCEL.
func (in *Incoming) receive(req *message) {
	c := in.call
	switch {
	case req.method == "CANCEL":
		c.note(false, "CANCEL", req.at)
		c.reply(req, replyOK)
		in.withdrawn()
	case c.agent.requestKey(req, "INVITE") != in.key:
		c.agent.sendReply(req, &reply{status: 482}) // RFC 3261 8.2.2.2
	case in.provisional != nil:
		_ = c.agent.send(req.replyFlow(), in.provisional) // if it is lost, the INVITE comes again
	}
}

func (in *Incoming) withdrawn() {
	in.refuse(&reply{status: 487}, failure(Canceled, nil, "the caller gave up before the call was answered"))
}
