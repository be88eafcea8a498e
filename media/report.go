package media

import (
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// A Report is all that a Leg knows of its call so far.
type Report struct {
	Inbound Stats
	// Peer is what the peer's RTCP says of what we sent.
	Peer rtcpsession.Peer
	// Outbound is drawn from the peer's per-packet blocks, and nil without them.
	Outbound *Timeline
	// OutboundBurstRatio is that of the loss in the peer's Loss RLE.
	OutboundBurstRatio voipmetrics.Optional[float64]
	RTCP               rtcpsession.Totals

	PacketsSent int64
	DigitsSent  string
	Injected    *Injected // nil without an Impairment
	Health      Health

	// LatchedTo is where the peer's RTP comes from, if not from its SDP's address.
	LatchedTo netip.AddrPort
	// Strangers counts RTP from other addresses, and Undecryptable the RTP that
	// failed SRTP's authentication. Neither is measured.
	Strangers, Undecryptable int64
	// Ambiguous says that the Leg shares its port with a call whose packets
	// cannot be told from its own. It then has no figures.
	Ambiguous bool

	Hold time.Duration
	// Quiet is how long the peer has sent no RTP, hold and announced pauses aside.
	Quiet time.Duration
}

// Report returns the figures so far.
func (l *Leg) Report() Report {
	now := l.lock()
	defer l.unlock()
	if l.phase >= stopped {
		now = l.ending.stoppedAt
	}
	r := Report{
		RTCP: l.session.Totals(), PacketsSent: l.sender.packets, Health: l.health,
		Strangers: l.strangers + int64(len(l.trial)), Undecryptable: l.undecryptable,
		Ambiguous: l.contested && !l.identified, Hold: l.hold.until(now),
	}
	if !r.Ambiguous {
		r.Inbound, r.Peer, r.Outbound = l.receiver.Stats(), l.session.Peer(), l.outbound.result()
		r.OutboundBurstRatio = l.outbound.burstRatio()
	}
	if s := l.receiver.current; s != nil && !s.quiet && !l.hold.muted {
		r.Quiet = max(now-max(s.lastAt, l.hold.unmutedAt), 0)
	}
	if l.sender.dialler != nil {
		r.DigitsSent = string(l.sender.dialler.sent)
	}
	if l.link != nil {
		r.Injected = new(l.link.injected)
	}
	if l.rtpLatch.elsewhere() {
		r.LatchedTo = l.rtpLatch.source
	}
	return r
}

// Silent returns how long the peer has given no sign of life, by RTP or RTCP.
// excused says that a live peer may have a reason: it is on hold, or in a pause
// that it announced while it has no RTCP to show that it is still there.
func (l *Leg) Silent() (d time.Duration, excused bool) {
	now := l.lock()
	defer l.unlock()
	if l.phase != started {
		return 0, false
	}
	s := l.receiver.current
	return now - max(l.startedAt, l.hold.since, l.rtcpHeard, l.receiver.tally.last), l.hold.held || s != nil && s.quiet && l.rtcpHeard == 0
}
