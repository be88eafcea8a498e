package quality

import (
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Sending is what is known of a G.711 stream at its sender.
type Sending struct {
	PacketTime time.Duration
	// Near is the sender's own reception, whose end system delay counts too.
	Near     voipmetrics.Metrics
	Timeline *media.Timeline
	// LossBurstRatio is known where the peer reported on each packet.
	LossBurstRatio voipmetrics.Optional[float64]
}

// Outbound returns the direction that the peer heard, from its RTCP. The score
// is ours, from the peer's figures; its own is kept apart as a claim.
func Outbound(peer *rtcpsession.Peer, sending Sending) record.Quality {
	if peer.Report == nil && peer.Metrics == nil {
		return record.Quality{Source: record.None}
	}
	q := record.Quality{Source: record.FromRR, RTTMs: millis(peer.MedianRoundTrip)}
	m := metricsOf(peer)
	m.RoundTrip = peer.MedianRoundTrip.Or(m.RoundTrip)
	if r := peer.Report; r != nil && r.Expected > 0 {
		// The Report counts packets, where VoIP Metrics rounds down to 1/256.
		m.LossPct = 100 * float64(r.Lost) / float64(r.Expected)
		q.Expected, q.Lost = new(r.Expected), new(r.Lost)
		q.JitterMs = record.Millis(time.Duration(r.MeanJitter * float64(rtpTick)))
		q.JitterMaxMs = record.Millis(time.Duration(r.MaxJitter * float64(rtpTick)))
	} else if peer.Metrics == nil {
		return record.Quality{Source: record.None}
	}
	q.LossPct = record.Figure(m.LossPct)
	if duplicates := peer.Summaries.Duplicates; duplicates.Of > 0 {
		q.Duplicates = new(duplicates.N)
	}
	if peer.Metrics != nil {
		q.Source, q.Reported, q.DiscardPct = record.FromXR, reported(peer.Metrics), record.Figure(m.DiscardPct)
		m.BurstRatio = burstRatio(&m, &sending)
		describe(&q, &m)
		// Any stream has a burst or a gap. A peer that gives neither has not measured.
		if m.BurstDuration > 0 || m.GapDuration > 0 {
			describeBursts(&q, &m)
		}
	}
	if peer.Deaf { // the figures end where our audio stopped arriving
		q.Timeline = timeline(sending.Timeline, false, nil)
		return q
	}
	conditions := m.Conditions(sending.Near)
	score(&q, conditions)
	q.Timeline = timeline(sending.Timeline, false, &conditions)
	return q
}

// burstRatio takes the exact pattern for the share that was lost. That of the
// discards can only be estimated.
func burstRatio(m *voipmetrics.Metrics, sending *Sending) voipmetrics.Optional[float64] {
	estimate, exact := m.EstimateBurstRatio(sending.PacketTime), sending.LossBurstRatio
	if !estimate.Known || !exact.Known {
		return estimate.Or(exact)
	}
	lostShare := m.LossPct / (m.LossPct + m.DiscardPct)
	return voipmetrics.Known(lostShare*exact.Value + (1-lostShare)*estimate.Value)
}

func reported(m *voipmetrics.Metrics) *record.Reported {
	return &record.Reported{
		LossPct: record.Figure(m.LossPct), DiscardPct: record.Figure(m.DiscardPct), RTTMs: millis(m.RoundTrip),
		RERLDB: figure(m.RERLDB), RFactor: figure(m.R), ExtRFactor: figure(m.ExternalR),
		MOSLQ: figure(m.MOSLQ), MOSCQ: figure(m.MOSCQ), GapThreshold: int(m.Gmin),
	}
}
