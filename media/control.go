package media

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// takeRTP measures a packet that the latch has let through.
func (l *Leg) takeRTP(d *datagram) {
	if l.tap != nil {
		l.tap(Tapped{Packet: d.Packet, From: d.peer, To: l.port.local})
	}
	p := d.Packet
	var ok bool
	if p.Data, ok = l.cipher.openRTP(l.loop, &d.Packet); !ok {
		l.undecryptable++
		return
	}
	if mark := ecnOf(p.TOS); l.receiver.Push(p) && mark != xr.NotECT && l.phase == started {
		l.session.ECNArrived(p.At, mark)
		l.choresAt = min(l.choresAt, l.session.Deadline())
	}
}

func (l *Leg) receiveRTCP(d *datagram) {
	if !l.configured || !l.admitsRTCP(d) {
		return
	}
	plain, ok := l.cipher.openRTCP(l.loop, d.Data)
	if !ok {
		return // not counted: baresip, for one, sends some RTCP in the clear
	}
	if l.tap != nil {
		to := l.port.local
		if !l.terms.Mux {
			to = nextPort(to)
		}
		l.tap(Tapped{Packet: d.Packet, From: d.peer, To: to, RTCP: plain})
	}
	heard, ok := l.session.Receive(d.At, plain, l.sent(d.At))
	if !ok {
		return
	}
	// A report that waited in the socket may have come through a mapping that is gone.
	if l.rtcpHeard = d.At; d.At >= l.reboundAt {
		l.rtcpLatch.source = d.peer
	}
	if heard.HasSenderReport {
		l.receiver.SenderReported(heard.SSRC, heard.Packets, d.At)
	}
	// A peer that is about to hang up learns how its last packets fared while
	// the relays between us still pass RTCP.
	if heard.Bye && !l.peerLeft {
		l.owesReply, l.choresAt = true, 0
	}
	l.peerLeft = heard.Bye // it may come back under another SSRC
}

// chores does what is due besides sending frames, and plans the next time.
func (l *Leg) chores(now time.Duration) {
	switch l.phase {
	case started:
		if l.owesReply && l.session.Deadline() != rtcpsession.Never || l.session.Due(now) {
			l.owesReply = false
			l.sendReport(now, l.session.AppendReport)
		}
		l.choresAt = l.session.Deadline()
	case asking, lingering, leaving:
		l.windDown(now)
	case opened, stopped, closed:
		l.choresAt = rtcpsession.Never
	}
}

type reportBuilder func([]byte, time.Duration, rtcpsession.Sent, rtcpsession.Reception) []byte

func (l *Leg) sendReport(now time.Duration, build reportBuilder) {
	rx := l.receiver.reception(now)
	m := &rx.Metrics
	m.RoundTrip = l.session.RoundTrip() // the latest, with or without audio (RFC 3611 4.7.3)
	if rx.Received > 0 && l.receiver.tally.mostlyG711() {
		score := m.Conditions(l.session.PeerMetrics()).Score()
		m.R, m.MOSLQ, m.MOSCQ = voipmetrics.Known(score.R), voipmetrics.Known(score.MOSLQ), voipmetrics.Known(score.MOSCQ)
	}
	plain := build(l.loop.report[:0], now, l.sent(now), rx)
	target := l.rtcpTarget()
	if len(plain) == 0 || !target.IsValid() {
		return
	}
	packet, err := l.cipher.sealRTCP(plain)
	if err != nil {
		l.health.SendErrors++
		return
	}
	d := datagram{Packet{Data: packet, At: now, TOS: l.port.tos}, target}
	if l.link != nil && l.link.meanDelay() > 0 {
		d.At += l.link.meanDelay()
		l.loop.delayed.add(l, d, plain)
		return
	}
	l.transmit(&d, plain, notAFrame)
	l.loop.outbox.flush(l.loop)
}
