package rtcpsession

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Peer is what the far end's RTCP has said about one stream.
type Peer struct {
	// Compounds counts datagrams with anything readable in them.
	Compounds int64
	// Ignored counts reports that were stale, impossible, or about another source.
	Ignored    int64
	CNAME      string
	Bye        bool
	BlockTypes []xr.BlockType

	// Deaf says that the stream is not reaching the peer, as of its last report:
	// its highest sequence number is seconds behind, or it reports on no source.
	// The figures below are then true only of the packets before that.
	Deaf bool

	// Report is nil until there is a valid report block.
	Report *Report
	// Metrics is the latest VoIP Metrics block, or nil. Its scores are the peer's claims.
	Metrics   *voipmetrics.Metrics
	Summaries Summaries
	// ECN is nil until the peer has reported its counters.
	ECN *ECNCounts

	// MedianRoundTrip stands for the whole call.
	MedianRoundTrip voipmetrics.Optional[time.Duration]
}

// Report is the sum of the peer's report blocks about a stream.
type Report struct {
	// Expected counts the packets sent, from the first to the highest that the
	// peer has had, as far as its reports show which was the first.
	Expected int64
	// Lost is the best count of those that it missed. Duplicates hide loss in a
	// report block, so they are added back where the peer has counted them.
	// Where it has not, Lost is at least what its VoIP Metrics' loss rate implies.
	Lost int64
	// NetLost is the report blocks' own figure, which duplicates can make negative.
	NetLost int64
	// MeanJitter and MaxJitter are over the reports, in RTP timestamp units.
	MeanJitter, MaxJitter float64
}

// Feedback is one valid report about a stream, for a timeline. A packet's
// position is its number in the stream, from 1.
type Feedback struct {
	// Position is that of the highest packet that the peer has had, and Highest
	// its sequence number. Position is 0 if no report block has come yet.
	Position int64
	Highest  uint16
	// Metrics is nil if this report had none.
	Metrics *voipmetrics.Metrics
	// Loss and Times point into the datagram, and are valid during the call only.
	Loss  []xr.RLE
	Times []xr.ReceiptTimes
}

// Peer returns what has been read so far.
func (r *Reader) Peer() Peer {
	p := Peer{
		Compounds: r.compounds, Ignored: r.ignored, CNAME: r.cname, Bye: r.bye, BlockTypes: r.types.list(),
		Deaf: r.deaf, Summaries: r.summaries.Summaries, MedianRoundTrip: r.trips.median(),
	}
	if t, expected := &r.tally, r.tally.position-r.start(); expected > 0 {
		p.Report = &Report{
			Expected: expected, Lost: min(max(r.lost(), 0), expected), NetLost: t.totalLost(),
			MeanJitter: t.jitterSum / float64(t.reports), MaxJitter: float64(t.maxJitter),
		}
	}
	if r.hasVoIP {
		p.Metrics = new(metricsOf(r.voip))
	}
	if r.ecn.known {
		p.ECN = new(r.ecn.ECNCounts)
	}
	return p
}

// start returns the position from which the peer counts. A first summary that
// begins this early is not preceded by one that went missing.
func (r *Reader) start() int64 {
	const early = 25
	if r.summaries.first <= early && !r.midStream {
		return max(r.tally.start, r.summaries.first)
	}
	return r.tally.start
}

func (r *Reader) lost() int64 {
	s := &r.summaries
	lost := r.tally.totalLost() + max(s.Duplicates.N, r.ecn.duplicates)
	// Summaries that leave nothing out are exact. They also count as lost a packet
	// that came too late to matter, which a report block counts as received.
	if !s.missed && s.end == r.tally.position && s.first >= r.tally.start {
		return max(lost, s.Lost.N)
	}
	if s.Duplicates.Of == 0 && !r.ecn.known {
		return max(lost, r.tally.leastLost)
	}
	return lost
}
