package media

import "time"

const (
	// maxLinger bounds the wait for the peer's last RTP.
	maxLinger = time.Second
	// lastWordWait, plus the round trip, is the wait for the last report of a
	// peer that is known to send RTCP. Other peers get shortWait.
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

// Stop ends our RTP and sends a report at once. Call it before the SIP BYE, as
// many relays pass nothing after that.
func (l *Leg) Stop() {
	now := l.lock()
	defer l.unlock()
	if l.phase == started && l.configured {
		l.sendReport(now, l.session.AppendReport)
	}
	l.stop(now)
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
	spoke := l.ending.spoke
	l.phase = closed
	if spoke {
		l.phase, l.choresAt = lingering, now
		l.ending.since, l.ending.done = now, make(chan struct{})
	}
	l.unlock()
	if spoke {
		<-l.ending.done
	}
	l.engine.release(l)
	// No loop reaches the Leg any more, but Report may still be called.
	l.loop.mu.Lock()
	l.receiver.Flush()
	l.loop.mu.Unlock()
	return l.Report()
}

// proceedToClose is called on every visit to a Leg that is closing.
func (l *Leg) proceedToClose(now time.Duration) {
	waited := now - l.ending.since
	if l.phase == lingering {
		if s := l.receiver.current; s != nil && waited < maxLinger && now-s.lastAt < s.buffer.State().Nominal+2*s.frame {
			return
		}
		l.receiver.finish()
		l.sendReport(now, l.session.AppendBye)
		l.phase, l.ending.since, waited = leaving, now, 0
	}
	patience := shortWait
	if l.rtcpHeard != 0 || l.terms.PeerXR {
		patience = lastWordWait + min(l.session.RoundTrip().Value, lostAfter)
	}
	if l.inTransit == 0 && (waited >= patience || l.session.Covered(l.sent(now))) {
		l.phase = closed
		close(l.ending.done)
	}
}
