package sip

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"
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
	// one is not given twice in a row. An error for a final answer ends the call.
	Answered(answer []byte) error
}

// Info is what is known of a call's signalling. What has not happened is zero.
type Info struct {
	CallID              string
	LocalTag, RemoteTag string
	Local, Remote       string // URIs
	PeerName            string // its display name
	PeerAgent           string // its User-Agent or Server
	Transport           Transport
	// Status and Reason are the final response to the INVITE.
	Status int
	Reason string
	// Started is the time of the first INVITE, Ringing that of the first 180 or
	// 183, and Answered that of the 2xx, each as it left or arrived.
	Started, Ringing, Answered, Ended time.Time
	// EndedByPeer says that the peer sent the BYE, the CANCEL or the refusal.
	EndedByPeer bool
	// Ladder is kept on request. It has the first 63 messages and the latest.
	Ladder []Rung
}

// Rung is one message of a call.
type Rung struct {
	Time  time.Time
	Sent  bool   // by us
	Label string // the method, or the status and reason
}

const maxRungs = 64

// Call is one call, placed or taken.
type Call struct {
	serial
	done chan struct{}

	// These belong to the serial. The Call-ID in dialog never changes.
	dialog         dialog
	tag, remoteTag string
	session        Session
	sequence       uint32 // our last CSeq
	remoteSequence uint32
	heardRequest   bool // remoteSequence is set
	caller         bool
	established    bool
	ended          bool
	dialling       *dialling // until our INVITE has its final response
	incoming       *Incoming // until the peer's INVITE is done with
	unacked        *unacked  // our response that waits for ACK or PRACK
	timer          sessionTimer

	infoMu     sync.Mutex
	info       Info
	keepLadder bool
	err        error
	afterEnd   []func()
}

func (a *Agent) newCall(callID, tag string) *Call {
	return &Call{
		serial: serial{agent: a}, done: make(chan struct{}), tag: tag,
		dialog: dialog{callID: callID}, info: Info{CallID: callID, LocalTag: tag},
	}
}

// add makes c reachable by messages. It fails once the agent is closed.
func (a *Agent) add(c *Call) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed() || a.calls[c.tag] != nil {
		return false
	}
	a.calls[c.tag] = c
	return true
}

// Info returns the call's signalling so far.
func (c *Call) Info() Info {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	info := c.info
	info.Ladder = slices.Clone(info.Ladder)
	return info
}

// Done is closed when the call has ended: for a hang-up, as the BYE leaves or arrives.
func (c *Call) Done() <-chan struct{} { return c.done }

// Err returns why the call ended, as an [*Error]. It is nil while the call
// lasts, and after either side hung up an established call.
func (c *Call) Err() error {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	return c.err
}

// AfterEnd runs f on its own goroutine once the call has ended. It spares the
// owner a goroutine that waits on Done.
func (c *Call) AfterEnd(f func()) {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	if c.info.Ended.IsZero() {
		c.afterEnd = append(c.afterEnd, f)
	} else {
		go f()
	}
}

// Hangup ends the call. It sends BYE even if ctx has ended, and waits for the
// response until ctx ends or, if ctx has no deadline, for 8 s. An error means
// that the peer was gone or had forgotten the call. On a call that has ended
// it does nothing.
func (c *Call) Hangup(ctx context.Context) error {
	ctx, cancel := farewell(ctx)
	defer cancel()
	result := make(chan error, 1)
	var peer hop
	c.run(func() {
		peer = c.dialog.flow.hop
		c.hangUp(nil, func(err error) { result <- err })
	})
	began := time.Now()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		if len(result) > 0 {
			return <-result
		}
		return errSilence(peer, time.Since(began), ctx.Err())
	}
}

// farewell bounds the wait for a last response to five transmissions.
func farewell(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, 16*t1)
}

// hangUp ends the call from our side, for a cause that may be nil. done, which
// may be nil too, gets the outcome of the BYE.
func (c *Call) hangUp(cause error, done func(error)) {
	if done == nil {
		done = func(error) {}
	}
	switch {
	case c.ended:
		done(nil)
	case c.incoming != nil && !c.incoming.final:
		c.incoming.refuse(refusal(480, ""), cause)
		done(nil)
	default:
		x := c.request("BYE")
		x.onFinal = func(res *message, err error) {
			// After a repeat, 481 means that the first BYE worked and its 200 was lost.
			if res != nil && res.status == 481 && res.at.Sub(x.began) >= t1 {
				err = nil
			}
			done(err)
		}
		c.stopRepeating()
		c.end(cause, false, time.Now())
		x.start()
	}
}

func (c *Call) request(method string) *exchange {
	x := c.within(&c.dialog, &c.sequence, method)
	x.note = c.note
	return x
}

// end tells the owner, once, that the call is over.
func (c *Call) end(cause error, byPeer bool, at time.Time) {
	if c.ended {
		return
	}
	c.ended, c.session = true, nil
	c.timer.alarm.stop()
	c.agent.watch(c, c.dialog.flow, flow{})
	c.release()
	c.infoMu.Lock()
	c.err, c.info.Ended, c.info.EndedByPeer = cause, at, byPeer
	waiting := c.afterEnd
	c.afterEnd = nil
	c.infoMu.Unlock()
	close(c.done)
	for _, f := range waiting {
		go f()
	}
}

// release forgets an ended call once no transaction needs it.
func (c *Call) release() {
	if !c.ended || c.dialling != nil || c.unacked != nil {
		return
	}
	a := c.agent
	if c.caller && c.dialog.flow.addr.IsValid() && time.Since(cmp.Or(c.info.Answered, time.Now())) < transactionTimeout {
		a.dialled.put(c.tag, c.dialog.origin)
		if c.established {
			a.dismissed.put(a.hash(0, c.tag, c.remoteTag), struct{}{})
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.calls[c.tag] == c {
		delete(a.calls, c.tag)
	}
}

func (c *Call) shutDown() {
	if c.incoming != nil {
		c.incoming.settle()
	}
	c.stopRepeating()
	c.end(errClosed(), false, time.Now())
}

func (c *Call) update(change func(*Info)) {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	change(&c.info)
}

func (c *Call) note(sent bool, label string, at time.Time) {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	if c.keepLadder {
		c.info.Ladder = append(c.info.Ladder[:min(len(c.info.Ladder), maxRungs-1)], Rung{Time: at, Sent: sent, Label: label})
	}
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
