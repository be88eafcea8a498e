package rtcpsession

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// ECNPath is what the path to the peer does with ECN marks.
type ECNPath uint8

// What is known of a path.
const (
	ECNUnknown   ECNPath = iota
	ECNCarried           // marks arrive as they were sent
	ECNCongested         // and some were changed to CE
	ECNBleached          // marks are cleared
	ECNBlocked           // marked packets are dropped
)

// String returns the name in lower case, such as "bleached".
func (p ECNPath) String() string {
	return [...]string{"unknown", "carried", "congested", "bleached", "blocked"}[min(p, ECNBlocked)]
}

// NextECN returns the codepoint for the next RTP packet. Once ECN is agreed,
// call it exactly once for each packet that Sent counts. RTCP is never marked.
func (s *Session) NextECN() xr.ECN { return s.marker.next() }

// ECNArrived takes the ECN bits of an RTP packet as it arrives; those that are
// not-ECT may be left out. Where AVPF allows, the first mark and each CE bring
// the deadline forward, for early feedback (RFC 6679 7.2.1, 7.3.2).
func (s *Session) ECNArrived(now time.Duration, mark xr.ECN) {
	if s.ecnFeedback && (mark == xr.CE || mark != xr.NotECT && !s.sawECT) {
		s.sawECT = true
		s.schedule.wantEarly(now)
	}
}

const (
	// probeEvery is the share of packets that is marked until the path has proved
	// itself. A path that drops them all leaves the call usable.
	probeEvery = 8
	// enoughMarks is the number of marked packets from which their absence means
	// something (RFC 6679 7.2.1: more than 3).
	enoughMarks = 4
)

// marking is a state of the sender (RFC 6679 7.2.1, 7.4).
type marking uint8

const (
	notMarking marking = iota
	probing
	markingAll
	// pausing sends no marks, to see whether they are why packets were lost.
	pausing
	gaveUp
)

// phase is a stretch of packets in one state.
type phase struct {
	state                marking
	packets, markedSoFar int64 // at its start
}

// marked returns the marks among the first n packets of the stream. The first
// of a probing phase has none: a receiver cannot count its loss.
func (p phase) marked(n int64) int64 {
	switch p.state {
	case probing:
		return p.markedSoFar + (n-p.packets+probeEvery-2)/probeEvery
	case markingAll:
		return p.markedSoFar + n - p.packets
	}
	return p.markedSoFar
}

// ecnAccount sets what was sent, up to the peer's highest packet, against what arrived.
type ecnAccount struct {
	marked, plain               int64
	arrivedMarked, arrivedPlain int64
	duplicates                  int64
}

func (a ecnAccount) minus(b ecnAccount) ecnAccount {
	return ecnAccount{
		a.marked - b.marked, a.plain - b.plain,
		a.arrivedMarked - b.arrivedMarked, a.arrivedPlain - b.arrivedPlain, a.duplicates - b.duplicates,
	}
}

func (a ecnAccount) sent() int64 { return a.marked + a.plain }
func (a ecnAccount) lost() int64 { return a.sent() + a.duplicates - a.arrivedMarked - a.arrivedPlain }

// cleared is the least number of marks that the path must have removed.
func (a ecnAccount) cleared() int64 { return a.arrivedPlain - a.plain - a.duplicates }

// marker chooses codepoints and judges the path.
type marker struct {
	ect             xr.ECN
	path            ECNPath
	packets, marked int64
	now, before     phase
	// base is the account when the evidence was last acted on.
	base ecnAccount
	// suspect says that probes vanished, and that the pause is to confirm it.
	suspect bool
	// lossy says that a pause has shown the path to lose packets anyway.
	lossy bool
}

func (m *marker) configure(e sdpxr.ECN) {
	m.ect = xr.ECT0
	if e.ECT1 {
		m.ect = xr.ECT1
	}
	switch {
	case !e.Mark:
		m.enter(notMarking)
	case m.now.state == notMarking:
		m.enter(probing)
	}
}

func (m *marker) enter(state marking) {
	if state != m.now.state {
		m.before, m.now = m.now, phase{state, m.packets, m.marked}
	}
}

func (m *marker) next() xr.ECN {
	m.packets++
	if m.now.marked(m.packets) == m.marked {
		return xr.NotECT
	}
	m.marked++
	return m.ect
}

// account returns false if the peer's report is older than the last two phases.
func (m *marker) account(r *Reader, sent Sent) (ecnAccount, bool) {
	n, p := m.packets-(sent.Packets-r.tally.position), m.now
	if n < p.packets {
		p = m.before
	}
	e := &r.ecn
	marked := p.marked(n)
	return ecnAccount{marked, r.tally.position - marked, e.ECT0 + e.ECT1 + e.CE, e.NotECT, e.duplicates}, n >= p.packets
}

func (m *marker) hear(n news, r *Reader, sent Sent) {
	if m.now.state == notMarking || m.now.state == gaveUp {
		return
	}
	if r.deaf && m.now.state == markingAll {
		m.enter(pausing)
	}
	total, ok := m.account(r, sent)
	switch {
	case !n.report || !ok:
	case n.ecn:
		m.judge(total, r.ecn.CE > 0)
	case !r.ecn.known && !n.feedback && total.marked >= enoughMarks:
		m.enter(gaveUp) // the peer does not report on ECN
	}
}

func (m *marker) judge(total ecnAccount, congested bool) {
	recent := total.minus(m.base)
	if recent.cleared() >= enoughMarks || recent.cleared() > 0 && total.arrivedMarked == 0 && recent.marked >= enoughMarks {
		m.path = ECNBleached
		m.enter(gaveUp)
		return
	}
	if recent.arrivedMarked > 0 {
		m.path = ECNCarried
		if congested {
			m.path = ECNCongested
		}
	}
	if m.step(recent) {
		m.base = total
	}
}

// step changes state if the recent packets are evidence enough, and reports whether they were.
func (m *marker) step(recent ecnAccount) bool {
	const enoughPackets = enoughMarks * probeEvery
	switch state := m.now.state; {
	case state == probing && recent.arrivedMarked > 0:
		m.enter(markingAll)
	case state == probing && recent.marked >= enoughMarks:
		// No probe arrived. That is their own fault only if the others did.
		m.suspect = recent.lost() <= recent.marked+recent.plain/(2*probeEvery)
		if m.suspect && !m.lossy {
			m.path = ECNBlocked
		}
		m.enter(pausing)
	case state == probing || recent.sent() < enoughPackets:
		return false
	case state == markingAll && 2*recent.lost() > recent.sent():
		m.suspect = false
		m.enter(pausing)
	case state == pausing && recent.marked > recent.plain/probeEvery:
		// These packets are mostly from before the pause.
	case state == pausing && m.suspect && recent.lost()-recent.marked <= recent.plain/(2*probeEvery):
		m.path = ECNBlocked
		m.enter(gaveUp)
	case state == pausing:
		if m.suspect {
			m.path, m.lossy = ECNUnknown, true
		}
		m.enter(probing)
	}
	return true
}
