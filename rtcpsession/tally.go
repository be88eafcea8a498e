package rtcpsession

import (
	"math"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// position returns how many packets had been sent up to and including seq.
// Only 16 bits are compared, because the peer counts cycles from its own start.
func (s Sent) position(seq uint16) (int64, bool) {
	position := s.Packets - int64(uint16(s.HighestSeq)-seq)
	return position, position > 0
}

// tally follows the report blocks about one stream across restarts and changes
// of the reporter.
type tally struct {
	reports int64
	// start and position bound the packets that the reports cover.
	start, position int64
	// carried is the loss from before the reporter last began to count, which
	// was no later than the position restartedBy.
	carried, restartedBy int64
	// leastLost is the loss that VoIP Metrics has shown, where report blocks show less.
	leastLost int64

	// These are the last block's.
	lost     int32
	fraction uint8
	highest  uint32

	maxJitter uint32
	jitterSum float64
}

func (t *tally) totalLost() int64 { return t.carried + int64(t.lost) }

// add takes a block that reaches at least as far as the last.
func (t *tally) add(b rtcp.ReceptionReport, position int64, newReporter bool) {
	if t.reports > 0 && t.restarted(b, position-t.position, newReporter) {
		t.carried, t.restartedBy = t.totalLost(), position
	}
	if t.reports == 0 && t.start == 0 {
		t.start = lateStart(b, position)
	}
	t.position, t.lost, t.highest = position, compound.Lost(b), b.LastSequenceNumber
	t.fraction = b.FractionLost
	t.reports++
	t.jitterSum += float64(b.Jitter)
	t.maxJitter = max(t.maxJitter, b.Jitter)
}

// addLossRate takes the loss rate of VoIP Metrics. It is coarser than a report
// block's count, but no duplicate lowers it (RFC 3611 4.7.1).
func (t *tally) addLossRate(lossRate uint8) {
	rate, packets := int64(lossRate), t.position-max(t.start, t.restartedBy)
	switch beyond := rate - int64(t.fraction); {
	case (rate-1)*packets <= 256*max(int64(t.lost), 0):
		t.leastLost = 0 // the two agree, even if the peer rounds up
	case beyond < -1 || beyond > 1: // or else the rate may be of the last interval alone
		t.leastLost = t.carried + (rate*packets+255)/256
	}
}

// lateStart returns how many packets went by before the reporter began to
// count, where its first block shows that plainly: lost and fraction lost then
// are of the same packets, and so bound their number.
func lateStart(b rtcp.ReceptionReport, position int64) int64 {
	const plain = 500 // more than a report or two that went missing would explain
	if b.FractionLost == 0 || compound.Lost(b) <= 0 {
		return 0
	}
	counted := 256 * int64(compound.Lost(b)) / int64(b.FractionLost)
	if start := position - counted; start > max(counted, plain) {
		return start
	}
	return 0
}

// restarted tells a cumulative loss that began again at zero from one that
// went on, or that duplicates and late packets lowered.
func (t *tally) restarted(b rtcp.ReceptionReport, advance int64, newReporter bool) bool {
	lost := compound.Lost(b)
	if newReporter {
		// A relay that changes its SSRC goes on counting; another device does not.
		recent := float64(b.FractionLost) / 256 * float64(advance)
		return lost < t.lost || math.Abs(recent-float64(lost)) < math.Abs(recent-float64(lost-t.lost))
	}
	if lost < 0 || lost >= t.lost {
		return false
	}
	const reordered = 4 // as many late packets as are likely to straddle a report
	drop := int64(t.lost - lost)
	cyclesChanged := int64(b.LastSequenceNumber)-int64(t.highest) != advance
	return cyclesChanged || b.FractionLost > 0 || drop > reordered && (lost == 0 || drop > advance/4)
}

// Summaries adds up the peer's Statistics Summary blocks about a stream.
type Summaries struct {
	// Lost and Duplicates count only the blocks that flagged them.
	Lost, Duplicates Count
	// Hops is the TTL or hop limit of the last block that had one.
	Hops    xr.Spread[uint8]
	HasHops bool
}

// Count is a number of events among some of a stream's packets.
type Count struct {
	N int64
	// Of is how many sequence numbers were reported on. It is 0 if N is unknown.
	Of int64
}

// summaryTally sums the blocks so that no packet counts twice.
type summaryTally struct {
	Summaries
	// begin and end are the last block's, as positions in the stream.
	begin, end       int64
	lost, duplicates Count // the last block's share
	// first is the position before the first block; missed says that a later
	// interval was never reported, or not with its loss.
	first  int64
	missed bool
}

func (t *summaryTally) add(s xr.Summary, sent Sent) {
	length := int64(s.End - s.Begin)
	end, ok := sent.position(s.End - 1)
	begin := end - length
	if !ok || length == 0 || begin < 0 || end <= t.end || int64(s.Lost) > length {
		return
	}
	switch {
	case t.end == 0:
		t.first = begin
	case begin == t.begin: // some endpoints report from the start of the call each time
		t.Lost, t.Duplicates = t.Lost.plus(t.lost, -1), t.Duplicates.plus(t.duplicates, -1)
	case begin < t.end-1: // and some take end_seq for the last packet
		return
	case begin > t.end:
		t.missed = true
	}
	t.begin, t.end, t.lost, t.duplicates = begin, end, Count{}, Count{}
	if s.HasLost {
		t.lost = Count{int64(s.Lost), length}
	} else {
		t.missed = true
	}
	if s.HasDuplicates {
		t.duplicates = Count{int64(s.Duplicates), length}
	}
	t.Lost, t.Duplicates = t.Lost.plus(t.lost, 1), t.Duplicates.plus(t.duplicates, 1)
	if s.HopKind != xr.NoHops {
		t.Hops, t.HasHops = s.Hops, true
	}
}

func (c Count) plus(d Count, sign int64) Count { return Count{c.N + sign*d.N, c.Of + sign*d.Of} }

// ECNCounts counts packets by the ECN bits with which they arrived, duplicates included.
type ECNCounts struct {
	ECT0, ECT1, CE, NotECT int64
}

// Add counts one packet.
func (c *ECNCounts) Add(mark xr.ECN) {
	switch mark & xr.CE {
	case xr.ECT0:
		c.ECT0++
	case xr.ECT1:
		c.ECT1++
	case xr.CE:
		c.CE++
	default:
		c.NotECT++
	}
}

// ecnTally extends the peer's wrapping counters (RFC 6679 5.1).
type ecnTally struct {
	ECNCounts
	duplicates int64
	last       xr.ECNSummary
	position   int64 // that last reaches
	known      bool
}

// add takes the counters up to a position, unless later ones have overtaken them.
func (t *ecnTally) add(e xr.ECNSummary, position int64) bool {
	last := t.last
	if int32(e.ECT0-last.ECT0) < 0 || int32(e.ECT1-last.ECT1) < 0 || int16(e.CE-last.CE) < 0 || int16(e.NotECT-last.NotECT) < 0 {
		if position <= t.position {
			return false
		}
		last = xr.ECNSummary{} // the peer began again
	}
	t.ECT0 += int64(e.ECT0 - last.ECT0)
	t.ECT1 += int64(e.ECT1 - last.ECT1)
	t.CE += int64(e.CE - last.CE)
	t.NotECT += int64(e.NotECT - last.NotECT)
	t.duplicates += int64(e.Duplicates - last.Duplicates)
	t.last, t.position, t.known = e, max(t.position, position), true
	return true
}
