package analyze

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// reports follows the RTCP about one stream, and what the capture shows of the same packets.
type reports struct {
	reader   *rtcpsession.Reader // nil until the receiver's first report
	reporter uint32
	// early is the sender's last RTCP before that, which the first report may echo.
	early *control
	// fromStart says that the capture has the stream's first packets.
	fromStart bool

	// seen is the receiver's count as of the last RTP packet, unless stale.
	seen  progress
	stale bool

	// One for each way of claiming loss.
	blocks, metrics, summaries, traces comparison
	// baseline is where the first report stood, in a stream that was joined late.
	baseline    int64
	hasBaseline bool
	// jitter and jitterMax are ours as of the last report block.
	jitter, jitterMax voipmetrics.Optional[time.Duration]
	count             int
	summaryEnd        uint16
	traceEnd          uint16
}

type progress struct {
	voipmetrics.Counts
	duplicates        int64
	packetTime        time.Duration
	jitter, jitterMax voipmetrics.Optional[time.Duration]
}

// comparison sets a claim of loss beside the capture, over the same packets.
type comparison struct {
	packets, claimed, seen int64
	// slack is by how much an honest claim may fall short.
	slack int64
}

// sourcesOf returns the SSRCs that a message reports on, in any block.
func sourcesOf(m rtcpsession.Message) []uint32 {
	sources := m.Sources()
	for _, b := range m.Blocks {
		if (b.Type == xr.TypeLossRLE || b.Type == xr.TypeSummary) && len(b.Contents) >= 4 {
			sources = append(sources, binary.BigEndian.Uint32(b.Contents))
		}
	}
	return sources
}

// progress must be taken before a sender report adds packets that never came.
func (s *stream) progress() progress {
	if s.start(); s.reports.stale {
		stats := s.receiver.Stats()
		s.reports.seen = progress{stats.Counts, stats.Duplicates, stats.PacketTime, stats.Jitter, stats.JitterMax}
		s.reports.stale = false
	}
	return s.reports.seen
}

// sending takes RTCP from the stream's sender.
func (s *stream) sending(c *control) {
	s.call.last = c.at
	r := &s.reports
	switch {
	case r.reader != nil:
		r.reader.Sending(c.at-s.origin, c.messages)
	case r.early == nil || !bytes.Equal(r.early.data, c.data):
		r.early = parseControl(bytes.Clone(c.data), c.at)
	}
	for _, report := range c.reports {
		if report.IsSender && report.SSRC == s.key.ssrc && s.receiver != nil && s.successor == nil {
			const inFlight = 10
			if sent := int64(report.Packets); r.reader == nil && sent > 0 && sent <= s.progress().Expected+inFlight {
				r.fromStart = true
			}
			s.progress()
			s.receiver.SenderReported(report.SSRC, report.Packets, c.at-s.origin)
		}
	}
}

// receive takes RTCP from the stream's receiver.
func (s *stream) receive(c *control) {
	s.call.last = c.at
	r, seen := &s.reports, s.progress()
	if r.reader == nil {
		r.reader = rtcpsession.NewReader(s.key.ssrc, !r.fromStart)
		if r.early != nil {
			r.reader.Sending(r.early.at-s.origin, r.early.messages)
			r.early = nil
		}
	}
	ignored := r.reader.Peer().Ignored
	r.reader.Receive(c.at-s.origin, c.messages, rtcpsession.Sent{
		Packets: seen.Expected, HighestSeq: uint32(s.ledger.highest), PacketTime: seen.packetTime, OnHold: s.paused,
	})
	peer := r.reader.Peer()
	if peer.Ignored > ignored {
		return
	}
	upTo, exact := s.compareBlock(c, &peer)
	for _, m := range c.messages {
		if slices.Contains(sourcesOf(m), s.key.ssrc) {
			r.reporter = m.SSRC
		}
		for _, b := range m.Blocks {
			s.compareXR(b, upTo, exact)
		}
	}
}

// compareBlock holds a report block against the packets up to its highest
// sequence number, and returns the capture's counts up to there.
func (s *stream) compareBlock(c *control, peer *rtcpsession.Peer) (upTo voipmetrics.Counts, exact bool) {
	r := &s.reports
	upTo = r.seen.Counts
	for _, report := range c.reports {
		for _, b := range report.Blocks {
			highest := uint16(b.LastSequenceNumber)
			lostSince, known := s.ledger.missing(highest+1, s.ledger.highest+1)
			if b.SSRC != s.key.ssrc || !known || peer.Report == nil {
				continue
			}
			upTo.Expected, upTo.Lost = upTo.Expected-int64(s.ledger.highest-highest), max(upTo.Lost-lostSince, 0)
			if !r.fromStart && !r.hasBaseline {
				if peer.Report.Expected > 0 {
					return upTo, true // the reader counts from a report that we could not place
				}
				r.baseline, r.hasBaseline = upTo.Lost, true
			}
			// RFC 3550 lets each duplicate cancel a loss.
			r.blocks = comparison{peer.Report.Expected, max(peer.Report.NetLost, 0), upTo.Lost - r.baseline, r.seen.duplicates}
			r.jitter, r.jitterMax = r.seen.jitter, r.seen.jitterMax
			r.count++
			return upTo, true
		}
	}
	return upTo, false
}

func (s *stream) compareXR(b xr.Block, upTo voipmetrics.Counts, exact bool) {
	r := &s.reports
	switch b.Type {
	case xr.TypeVoIPMetrics:
		// Its rate covers the whole reception, and is rounded down to 1/256.
		if v, err := xr.ParseVoIPMetrics(b); err == nil && (v.SSRC == s.key.ssrc || v.SSRC == 0) && r.fromStart {
			slack := upTo.Expected/256 + 1
			if !exact { // the latest packets may not have reached the reporter yet
				recent, _ := s.ledger.missing(s.ledger.highest-uint16(min(s.ledger.known-1, 25)), s.ledger.highest)
				slack += recent
			}
			r.metrics = comparison{upTo.Expected, (int64(v.LossRate)*upTo.Expected + 128) / 256, upTo.Lost, slack}
		}
	case xr.TypeSummary:
		if sum, err := xr.ParseSummary(b); err == nil && sum.SSRC == s.key.ssrc && sum.HasLost {
			if seen, ok := s.ledger.missing(sum.Begin, sum.End); ok && r.summaries.extend(&r.summaryEnd, sum.Begin, sum.End) {
				r.summaries.add(int64(sum.End-sum.Begin), int64(sum.Lost), seen)
			}
		}
	case xr.TypeLossRLE:
		if trace, err := xr.ParseRLE(b); err == nil && trace.SSRC == s.key.ssrc {
			if _, ok := s.ledger.missing(trace.Begin, trace.End); ok && r.traces.extend(&r.traceEnd, trace.Begin, trace.End) {
				for seq, received := range trace.All() {
					r.traces.add(1, countIf(!received), countIf(!s.ledger.saw(seq)))
				}
			}
		}
	default:
	}
}

// extend reports whether a block's span is new, so that no packet is compared twice.
func (c *comparison) extend(lastEnd *uint16, begin, end uint16) bool {
	if overlap := *lastEnd - begin; c.packets > 0 && overlap > 0 && overlap < ledgerSize {
		return false
	}
	*lastEnd = end
	return true
}

func (c *comparison) add(packets, claimed, seen int64) {
	c.packets, c.claimed, c.seen = c.packets+packets, c.claimed+claimed, c.seen+seen
}

func countIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
