package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sip"
)

// stillFlowing is how recent the peer's last RTP must be, as we hang up, to show
// that the call was up.
const stillFlowing = 500 * time.Millisecond

// watch sees an answered call to its end, whichever of several things brings that.
type watch struct {
	call         *Call
	began        time.Time
	length       time.Duration
	mediaTimeout time.Duration
	done         func(ending)

	mu      sync.Mutex
	ended   bool
	asking  bool
	timer   *time.Timer
	release func() bool
}

// talk starts an answered call's media and returns. done is called once, when
// either end has hung up.
func (c *Call) talk(ctx context.Context, length, mediaTimeout time.Duration, done func(ending)) {
	c.endpoint.active.Add(1)
	c.earlyHold.Store(new(c.leg.Report().Hold))
	c.leg.Start()
	if digits := c.profile.DTMF; digits != "" && !c.leg.SendDigits(digits) {
		c.note("dtmf_not_sent", "No DTMF was sent, as the peer's SDP has no telephone-event. Set it to use RFC 4733 (RFC 2833) DTMF.")
	}
	w := &watch{call: c, began: time.Now(), length: length, mediaTimeout: cmp.Or(mediaTimeout, DefaultMediaTimeout), done: done}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(min(length, w.mediaTimeout), w.check)
	w.release = context.AfterFunc(ctx, func() { w.end(c.hangUp) })
	c.dialog.AfterEnd(func() { w.end(c.hungUp) })
}

func (w *watch) check() {
	left := w.length - time.Since(w.began)
	silent, excused := w.call.leg.Silent()
	switch overdue := silent >= w.mediaTimeout; {
	case overdue && !excused:
		w.drop(fmt.Sprintf("nothing came from the peer for %v, so we hung up: "+
			"it has gone, or a NAT or firewall on the way has closed", w.mediaTimeout))
	case left <= 0:
		w.end(w.call.hangUp)
	default:
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.ended {
			return
		}
		if overdue && !w.asking {
			w.asking = true
			go w.ask()
		}
		w.timer.Reset(min(left, w.mediaTimeout-silent%w.mediaTimeout))
	}
}

// ask finds out by SIP whether a peer that has a reason to be silent is still there.
func (w *watch) ask() {
	err := w.call.dialog.Ping(context.Background())
	if silent, _ := w.call.leg.Silent(); err != nil && silent >= w.mediaTimeout {
		w.drop(fmt.Sprintf("nothing came from the peer for %v of hold or silence, and it did not confirm the call, so we hung up: %v", w.mediaTimeout, err))
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asking = false
}

func (w *watch) drop(failure string) {
	w.end(func() ending {
		w.call.hangUp()
		return ending{record.Dropped, failure}
	})
}

// end lets only the first cause act.
func (w *watch) end(how func() ending) {
	w.mu.Lock()
	first := !w.ended
	w.ended = true
	w.timer.Stop()
	w.release()
	w.mu.Unlock()
	if first {
		w.call.talked = time.Since(w.began)
		end := how()
		w.call.endpoint.active.Add(-1)
		w.done(end)
	}
}

func (c *Call) hangUp() ending {
	peer, began := c.leg.Report().Peer, time.Since(c.endpoint.engine.Origin())
	// Only our own kind replies to an RTCP BYE. Behind a B2BUA, its CNAME shows it.
	c.leg.Stop(strings.HasPrefix(c.dialog.Info().PeerAgent, kin) || strings.HasPrefix(peer.CNAME, kin))
	err := c.dialog.Hangup(context.Background())
	if err == nil {
		return c.hungUp()
	}
	if !upToTheEnd(new(c.leg.Report()), began, peer.Bye) || saysGone(err) {
		return ending{record.Dropped, "the call was gone when we hung up: " + err.Error()}
	}
	c.note("bye_unanswered", "The call was up to its end, but our BYE was not confirmed: %v.", err)
	return c.hungUp()
}

// upToTheEnd reports whether the peer's media was alive when we began to hang up.
func upToTheEnd(last *media.Report, began time.Duration, hadLeft bool) bool {
	return last.Inbound.Packets > 0 && last.Inbound.Last > began-stillFlowing || last.Peer.Bye && !hadLeft
}

// saysGone reports whether the error of a BYE shows that the dialog had ended.
// Silence, a challenge or a proxy's failure says nothing of that.
func saysGone(err error) bool {
	e, ok := errors.AsType[*sip.Error](err)
	return !ok || e.Kind == sip.Closed || e.Status == statusNoSuchCall
}

func (c *Call) hungUp() ending {
	if err := c.dialog.Err(); err != nil {
		return ending{record.Dropped, err.Error()}
	}
	return ending{outcome: record.Completed}
}
