package analyze

import (
	"time"
)

// How long a call may be silent, in the capture's time, before it is handed over.
const (
	afterEnd     = 5 * time.Second // for the last packets and reports
	withoutSIP   = time.Minute
	withoutBye   = 5 * time.Minute
	withoutMedia = time.Hour // on hold, or where the capture has only the signalling
)

// call is a Call-ID with its streams, or the streams between two addresses where there is no SIP.
type call struct {
	serial        int
	started, last time.Duration
	streams       []*stream
	pair          streamKey // without SIP

	id, from, to string
	// fromStart says that the capture has the first INVITE.
	fromStart bool
	invite    uint64 // the CSeq of the latest attempt
	branch    string // of its first sighting. A proxy's forks have others.
	status    int
	reason    string
	// refused says that the attempt has failed, and not just one fork of it.
	refused bool
	// answerTag is that of the first answer, and forked says that another party answered too.
	answerTag string
	forked    bool
	hungUp    bool
	// answered and ended count only once status and hungUp say so.
	answered, ended time.Duration

	ports   []*port
	parties map[string]*party // by tag
}

func (a *analyzer) openCall(now time.Duration) *call {
	a.serial++
	c := &call{serial: a.serial, started: now, last: now}
	a.calls[c] = struct{}{}
	return c
}

func (c *call) hasSIP() bool { return c.id != "" }

func (c *call) isAnswered() bool { return c.status >= 200 && c.status < 300 }

func (c *call) hasEnded() bool { return c.hungUp || c.refused }

// follow notes how the call is set up and ended.
func (c *call) follow(m *message, now time.Duration) {
	c.last = now
	switch {
	case m.method == "BYE" && !c.hungUp:
		// Where two forks answer, the second is hung up while the call goes on.
		if !c.isAnswered() || !c.forked || m.fromTag == c.answerTag || m.toTag == c.answerTag {
			c.hungUp, c.ended = true, now
		}
	case m.method != "INVITE":
	case c.isAnswered():
		c.forked = c.forked || m.status/100 == 2 && m.toTag != c.answerTag && m.fromTag != c.answerTag
	case m.startsCall() && m.sequence > c.invite: // again, with credentials or after a redirect
		c.invite, c.branch, c.status, c.reason, c.refused = m.sequence, m.branch, 0, "", false
	case m.status >= 200 && m.status < 300:
		c.status, c.reason, c.refused, c.answered, c.answerTag = m.status, m.reason, false, now, m.toTag
	case m.status >= 300 && c.fromStart && m.sequence >= c.invite && !c.refused:
		c.status, c.reason, c.refused = m.status, m.reason, m.branch == c.branch
	}
}

// over reports whether nothing more is to be expected of the call.
func (c *call) over(now time.Duration) bool {
	patience := withoutBye
	switch {
	case !c.hasSIP():
		patience = withoutSIP
	case c.hasEnded():
		patience = afterEnd
	case c.isAnswered() && (len(c.streams) == 0 || c.onHold()):
		patience = withoutMedia
	}
	return (now - c.last).Abs() > patience
}

func (c *call) onHold() bool {
	for _, s := range c.streams {
		if s.paused {
			return true
		}
	}
	return false
}
