package media

import (
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Sequence numbers show a loss only when a later packet arrives. If none ever
// does, the sender's reports still say how many it sent.

const (
	// outageAfter is the silence after which no packet is still on its way.
	outageAfter = time.Second
	// outageMargin covers the packets that a report may have overtaken.
	outageMargin = 10
)

type outage struct {
	// lead is by how much the sender's count ran ahead of ours, if known.
	lead      uint32
	leadKnown bool
	// missed is how many packets the sender has sent since the last arrived.
	missed int64
}

// SenderReported takes the packet count of a sender report that arrived at now.
// It shows the loss in an outage from which the stream never returns.
func (r *Receiver) SenderReported(ssrc, packets uint32, now time.Duration) {
	s := r.find(ssrc)
	if s == nil || s != r.current {
		return
	}
	lead, silence := packets-uint32(s.expected()), now-s.lastAt
	if silence < 0 { // the report was read after packets that came later
		lead += uint32(-silence / s.frame)
	}
	if !s.outage.leadKnown || s.excused || silence < 2*s.frame {
		s.outage.lead, s.outage.leadKnown = lead, true
		return
	}
	missed := int64(int32(lead - s.outage.lead))
	if silence >= outageAfter && missed > outageMargin && time.Duration(missed-outageMargin)*minFrame <= silence {
		s.outage.missed = missed
	}
}

// settleOutage counts for good what no later sequence number of s will show.
func (r *Receiver) settleOutage(s *source) {
	if s.outage.missed == 0 {
		return
	}
	s.fates.AddLost(s.outage.missed, s.frame)
	if r.whole != nil {
		r.whole.AddLost(s.outage.missed, s.frame)
	}
	if r.timeline != nil {
		s.drawOutage(r.timeline, r.tally.first)
	}
	s.outage.missed = 0
}

func (s *source) drawOutage(t *Timeline, origin time.Duration) {
	for i := range s.outage.missed {
		t.noteFate(s.lastAt+time.Duration(i+1)*s.frame-origin, voipmetrics.Lost)
	}
}
