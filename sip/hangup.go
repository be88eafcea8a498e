package sip

import (
	"cmp"
	"context"
	"time"
)

// Hangup ends the call. It sends BYE even if ctx has ended, and waits for the
// response until ctx ends or, if ctx has no deadline, for 8 s. An error means
// that the peer was gone or had forgotten the call. On a call that has ended
// it does nothing. While our 200 waits for its ACK, so does the BYE.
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
	case c.unacked != nil && c.unacked.first: // BYE must wait for the ACK (RFC 3261 15)
		c.leaving = true
		c.end(cause, false, time.Now())
		c.unacked.over = func() {
			if c.crossed {
				c.left(nil, done)
			} else {
				c.bye(done).start()
			}
		}
	default:
		x := c.bye(done)
		c.leaving = true
		c.stopRepeating()
		c.end(cause, false, time.Now())
		x.start()
	}
}

func (c *Call) bye(done func(error)) *exchange {
	x := c.request("BYE")
	x.onFinal = func(res *message, err error) {
		// After a repeat, 481 means that the first BYE worked and its 200 was lost.
		if c.crossed || res != nil && res.status == 481 && res.at.Sub(x.began) >= t1 {
			err = nil
		}
		c.left(err, done)
	}
	return x
}

func (c *Call) left(err error, done func(error)) {
	c.leaving = false
	c.release()
	done(err)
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
	if !c.ended || c.dialling != nil || c.unacked != nil || c.leaving {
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
