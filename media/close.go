package media

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

const (
	// maxLinger bounds the wait for the peer's last RTP.
	maxLinger = time.Second
	// lastWordWait, plus the round trip, is the wait for the last report of a
	// peer that is likely to send one. Other peers get shortWait.
	lastWordWait = 700 * time.Millisecond
	shortWait    = 200 * time.Millisecond
)

// ending is the state of a Leg that is being closed.
type ending struct {
	// spoke says that the Leg ever had leave to send, and so owes a BYE.
	spoke            bool
	stoppedAt, since time.Duration
	done             chan struct{}
}

// Stop ends our RTP, and sends a report with an RTCP BYE. Call it before the
// SIP BYE, as many relays pass nothing after that. A Leg at the far end replies
// at once; with await, Stop waits briefly for that reply.
func (l *Leg) Stop(await bool) {
	now := l.lock()
	running := l.phase == started && l.configured
	l.stop(now)
	if running {
		l.port.drain(l.port.rtp)
		l.sendReport(now, l.session.AppendBye)
	}
	if !running || !await {
		l.unlock()
		return
	}
	l.enter(asking, now)
}

// enter moves to a phase that the loop ends, unlocks, and waits for that end.
func (l *Leg) enter(p phase, now time.Duration) {
	done := make(chan struct{})
	l.phase, l.choresAt, l.ending.since, l.ending.done = p, now, now, done
	l.unlock()
	<-done
}

func (l *Leg) stop(now time.Duration) {
	if l.phase < stopped {
		l.sender.enable(false)
		l.ending.spoke = l.phase == started && l.configured
		l.hold.total, l.hold.held = l.hold.until(now), false
		l.phase, l.ending.stoppedAt = stopped, now
	}
}

// Close lets the peer's last packets arrive, sends the last report with an RTCP
// BYE, waits briefly for the peer's, and frees the port. It returns the figures
// of the whole call, and must be called once.
func (l *Leg) Close() Report {
	now := l.lock()
	l.stop(now)
	if l.ending.spoke {
		l.enter(lingering, now)
	} else {
		l.phase = closed
		l.unlock()
	}
	l.engine.release(l)
	// No loop reaches the Leg any more, but Report may still be called.
	l.loop.mu.Lock()
	l.receiver.Flush()
	l.loop.mu.Unlock()
	return l.Report()
}

// windDown moves on a Leg that Stop or Close waits for.
func (l *Leg) windDown(now time.Duration) {
	waited := now - l.ending.since
	if l.phase == lingering {
		if s := l.receiver.current; s != nil {
			if until := min(l.ending.since+maxLinger, s.lastAt+s.buffer.State().Nominal+2*s.frame); now < until {
				l.choresAt = until
				return
			}
		}
		l.receiver.finish()
		l.sendReport(now, l.session.AppendBye)
		l.phase, l.ending.since, waited = leaving, now, 0
	}
	if l.inTransit > 0 || waited < l.patience() && !l.session.Covered(l.sent(now)) {
		return
	}
	if l.choresAt = rtcpsession.Never; l.phase == asking {
		l.phase = stopped
	} else {
		l.phase = closed
	}
	close(l.ending.done)
}

// patience is how long to wait for a report that covers our last packet.
func (l *Leg) patience() time.Duration {
	trip := min(l.session.RoundTrip().Value, lostAfter)
	switch {
	case l.phase == asking:
		return shortWait + rtcpEvery + trip // the far end may read its RTCP port that seldom
	case l.terms.PeerXR || l.rtcpHeard != 0 && !l.peerLeft:
		return lastWordWait + trip
	default:
		return shortWait
	}
}
