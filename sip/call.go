package sip

import (
	"slices"
	"sync"
	"time"
)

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
	leaving        bool      // our BYE is due, or has no final response yet
	crossed        bool      // and the peer's BYE came meanwhile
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

func (c *Call) request(method string) *exchange {
	x := c.within(&c.dialog, &c.sequence, method)
	x.note = c.note
	return x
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
