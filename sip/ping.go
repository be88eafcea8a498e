package sip

import "context"

// Ping asks the peer, by OPTIONS, whether it still has the call. It returns an
// error after 408, 481 or 32 s without a response (RFC 3261 12.2.1.2), or if ctx
// ends first. Any other response, a refusal too, shows that the call lives.
// Ping does not end the call, and does nothing on one that is not established.
func (c *Call) Ping(ctx context.Context) error {
	result := make(chan error, 1)
	var x *exchange // belongs to the serial
	c.post(func() {
		if c.ended || !c.established {
			result <- nil
			return
		}
		x = c.request("OPTIONS")
		x.headers = append(x.headers, acceptHeader)
		x.onFinal = func(res *message, err error) {
			if !meansGone(res) {
				err = nil
			}
			result <- err
		}
		x.start()
	})
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		err := failure(Canceled, ctx.Err(), "the OPTIONS was canceled before it was answered")
		c.post(func() {
			if x != nil {
				x.abandon(err)
			}
		})
		return err
	}
}

// meansGone reports whether the final response in a dialog, or nil for none,
// says that the peer no longer has the dialog.
func meansGone(res *message) bool { return res == nil || res.status == 408 || res.status == 481 }
