package sip

import (
	"fmt"
	"net/netip"
)

// Session is the owner's side of offer and answer (RFC 3264). Its methods are
// called one at a time for each call, in the order in which messages arrived,
// and not after the call has ended. They may call Info, but no method of the
// call that waits.
//
// local is the address of this host that routes to the peer.
type Session interface {
	// Offer returns our offer: for our INVITE, for an INVITE that came without
	// one, and to refresh a session. It is asked again if failover or a redirect
	// changes local. While nothing has changed it should return the same session.
	Offer(local netip.Addr) ([]byte, error)
	// Answer returns our answer to the peer's offer in an INVITE, UPDATE or
	// PRACK. An error refuses the offer with 488, and leaves an established call
	// as it was. An [*Error] with a Status is sent as that status.
	Answer(local netip.Addr, offer []byte) ([]byte, error)
	// Answered gives the peer's answer to our last offer. Early media and forks
	// can bring several answers to one offer, of which the latest holds; the same
	// one is not given twice in a row. One fork may answer after another has made
	// an offer by UPDATE. An error for a final answer ends the call.
	Answered(answer []byte) error
}

// describe calls the Session, and turns a panic there into an error.
func (c *Call) describe(f func(Session, netip.Addr) ([]byte, error)) (description []byte, err error) {
	defer func() {
		if r := recover(); r != nil {
			c.agent.log.Error("recovered from a panic in a Session", "panic", r)
			err = fmt.Errorf("internal error: %v", r)
		}
	}()
	return f(c.session, c.dialog.flow.local.Addr())
}

func (c *Call) makeOffer() ([]byte, error) { return c.describe(Session.Offer) }

func (c *Call) makeAnswer(offer []byte) ([]byte, error) {
	return c.describe(func(s Session, local netip.Addr) ([]byte, error) { return s.Answer(local, offer) })
}

// takeAnswer gives the Session the answer that must have come.
func (c *Call) takeAnswer(answer []byte) error {
	if answer == nil {
		return failure(BadSession, nil, "%s sent no SDP in answer to ours: look at a SIP trace, and at the peer's media settings", c.dialog.flow.addr)
	}
	if _, err := c.describe(func(s Session, _ netip.Addr) ([]byte, error) { return nil, s.Answered(answer) }); err != nil {
		return errSession(err)
	}
	return nil
}
