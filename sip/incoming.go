package sip

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

const (
	// maxRinging bounds the incoming calls that wait for their owner's decision.
	maxRinging  = 10000
	tryingDelay = 200 * time.Millisecond // RFC 3261 17.2.1
)

// Incoming is a call that a peer is placing to us. Either Reject it, or Accept
// it and then, after Ring or EarlyMedia if wanted, Answer it.
type Incoming struct {
	call   *Call
	source netip.AddrPort

	// These belong to the call's serial.
	invite      *message // nil once final
	key         uint64
	description []byte // ours
	offering    bool   // description is an offer that is not answered yet
	delivered   bool   // description has gone out reliably
	provisional []byte // the last one sent, for repeats of the INVITE
	rseq        uint32
	trying      alarm
	final       bool
}

// OnCall sets the function that gets each incoming call, on a goroutine of its
// own. A call that it leaves undecided is refused when it returns. While there
// is no function, calls get 480.
func (a *Agent) OnCall(handle func(*Incoming)) { a.onCall.Store(&handle) }

func (a *Agent) receiveInvite(req *message) {
	handle := a.onCall.Load()
	refused := checkInvite(req)
	switch {
	case handle == nil || *handle == nil:
		refused = refusal(480, "this endpoint takes no calls")
	case a.ringing.Load() >= maxRinging:
		refused = refusal(503, "too many calls at once")
	}
	if refused != nil {
		a.sendReply(req, refused)
		return
	}
	in := a.newIncoming(req)
	c := in.call
	if !a.add(c) {
		return
	}
	a.ringing.Add(1)
	c.post(func() {
		if !in.final {
			in.trying.set(&c.serial, tryingDelay, func() { in.provisional = c.reply(req, &reply{status: 100}) })
		}
	})
	go func() {
		defer c.post(func() { in.refuse(refusal(500, ""), nil) })
		defer a.survive()
		(*handle)(in)
	}()
}

func (a *Agent) newIncoming(req *message) *Incoming {
	c := a.newCall(req.callID, a.localTag(req))
	from, to := parseAddress(req.from), parseAddress(req.to)
	self, _ := parseURI(to.uri)
	d := &c.dialog
	d.origin = origin{credentials: a.credentialsFor(req), flow: req.replyFlow(), secure: self.secure && req.flow.transport == TLS}
	d.local, d.remote, d.target, d.route = req.to+";tag="+c.tag, req.from, from.uri, req.list("record-route")
	d.pinned = len(d.route) == 0 // until a Contact says otherwise
	d.retarget(req)
	c.remoteTag, c.remoteSequence, c.heardRequest = req.fromTag, req.cseq, true
	c.timer.peerUpdates = req.lists("allow", "UPDATE")
	i := &c.info
	i.RemoteTag, i.Local, i.Remote = req.fromTag, printable(to.uri), printable(from.uri)
	i.PeerName, i.PeerAgent = printable(from.name), printable(req.get("user-agent"))
	i.Transport, i.Started = req.flow.transport, req.at
	c.incoming = &Incoming{call: c, source: req.flow.addr, invite: req, key: a.requestKey(req, "INVITE")}
	return c.incoming
}

// checkInvite returns the refusal for an INVITE or UPDATE that no Session need see.
func checkInvite(req *message) *reply {
	if len(req.body) > 0 && req.description() == nil && req.get("content-type") != "" &&
		!isSDP(req.get("content-type")) && !strings.HasPrefix(strings.ToLower(req.get("content-type")), "multipart/") {
		return &reply{status: 415, headers: []gosip.Header{acceptHeader}}
	}
	return checkInterval(req)
}

// Source returns the address that the INVITE came from.
func (in *Incoming) Source() netip.AddrPort { return in.source }

// Call returns the call. Its Done channel closes if the caller cancels.
func (in *Incoming) Call() *Call { return in.call }

// KeepLadder keeps the call's messages in its Info. Call it first.
func (in *Incoming) KeepLadder() {
	c := in.call
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	if !c.keepLadder {
		c.keepLadder, c.info.Ladder = true, []Rung{{Time: c.info.Started, Label: "INVITE"}}
	}
}

// Reject refuses the call with a status from 400 to 699, and with warning, if
// it is not empty, in a Warning header. It does nothing after a final response.
func (in *Incoming) Reject(status int, warning string) {
	if status < 400 || status > 699 {
		status = 500
	}
	in.call.run(func() { in.refuse(refusal(status, warning), nil) })
}

// Accept gives the call its Session, and asks that for the answer or, if the
// INVITE has no offer, for an offer. It sends nothing, unless the Session fails:
// then it refuses the call and returns a [BadSession] error that wraps the cause.
func (in *Incoming) Accept(session Session) (err error) {
	c := in.call
	c.run(func() {
		if err = in.undecided(); err != nil {
			return
		}
		c.session = session
		if offer := in.invite.description(); offer != nil {
			in.description, err = c.makeAnswer(offer)
		} else {
			in.description, err = c.makeOffer()
			in.offering = true
		}
		if err != nil {
			refused := sessionRefusal(err)
			err = errSession(err)
			in.refuse(refused, err)
			return
		}
		c.agent.watch(c, flow{}, c.dialog.flow)
	})
	return err
}

func (in *Incoming) undecided() error {
	if in.final {
		return cmp.Or(in.call.Err(), errors.New("the call has been answered already"))
	}
	return nil
}

// Ring sends 180. If the caller requires reliable responses, it waits for PRACK.
func (in *Incoming) Ring(ctx context.Context) error { return in.step(ctx, 180) }

// EarlyMedia sends 183 with our description. If the caller requires reliable
// responses, it waits for PRACK. If the INVITE had no offer, the Session may
// have no answer until the call is answered.
func (in *Incoming) EarlyMedia(ctx context.Context) error { return in.step(ctx, 183) }

// Answer sends 200 and waits for the ACK, for 32 s at most. When it returns
// nil the call is established, the Session has both descriptions, and media may
// start. After an error the call is over.
//
// If ctx ends first, the 200 is still repeated, and BYE follows its ACK. Answer
// waits up to 4 s for that. If ctx has ended already, the caller gets 480.
func (in *Incoming) Answer(ctx context.Context) error { return in.step(ctx, 200) }
