// Package quality turns measurements into the Record's shape, for live calls
// and captures alike.
package quality

import (
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// rtpTick is the unit of jitter in reports about G.711.
const rtpTick = time.Second / 8000

// Inbound returns the direction that we measured. far is what the stream's
// sender said in RTCP, for the round trip and its share of the delay.
func Inbound(stats *media.Stats, far *rtcpsession.Peer) record.Quality {
	if stats.Packets == 0 {
		return record.Quality{Source: record.None}
	}
	q := record.Quality{
		Source:   record.Measured,
		Expected: new(stats.Expected), Lost: new(stats.Lost), Duplicates: new(stats.Duplicates),
		LossPct:  record.Percent(stats.Lost, stats.Expected),
		JitterMs: millis(stats.Jitter), JitterMaxMs: millis(stats.JitterMax),
		RTTMs: millis(far.MedianRoundTrip),
	}
	if !stats.G711 {
		q.Timeline = timeline(stats.Timeline, false, nil)
		return q
	}
	m := stats.Metrics
	m.RoundTrip = far.MedianRoundTrip
	describe(&q, &m)
	q.Discarded, q.DiscardPct = new(stats.Discarded), record.Percent(stats.Discarded, stats.Expected)
	describeBursts(&q, &m)
	q.Buffer.Shrunk = new(stats.Shrunk)
	conditions := m.Conditions(metricsOf(far))
	score(&q, conditions)
	q.Timeline = timeline(stats.Timeline, true, &conditions)
	return q
}

// Audio returns what a stream's packets show of its audio, without a reference.
func Audio(stats *media.Stats) record.Audio {
	return record.Audio{MissingPct: figure(stats.MissingPct), SpeechPct: figure(stats.SpeechPct), ClippedPct: figure(stats.ClippedPct)}
}

func metricsOf(peer *rtcpsession.Peer) voipmetrics.Metrics {
	if peer.Metrics == nil {
		return voipmetrics.Metrics{}
	}
	return *peer.Metrics
}

// describe fills in what a receiver says of itself and of the levels.
func describe(q *record.Quality, m *voipmetrics.Metrics) {
	q.EndSystemMs, q.BurstRatio = millis(m.EndSystemDelay), figure(m.BurstRatio)
	q.SignalDBm0, q.NoiseDBm0 = figure(m.SignalDBm0), figure(m.NoiseDBm0)
	if m.Concealment != voipmetrics.ConcealmentUnspecified {
		q.PLC = new(m.Concealment != voipmetrics.ConcealmentDisabled)
	}
	b := m.Buffer
	if b == (voipmetrics.Buffer{}) {
		return
	}
	q.Buffer = &record.Buffer{
		NominalMs: *record.Millis(b.Nominal), MaximumMs: *record.Millis(b.Maximum), AbsMaxMs: *record.Millis(b.AbsMax),
		Rate: int(b.Rate),
	}
	if b.Mode != voipmetrics.BufferUnknown {
		q.Buffer.Adaptive = new(b.Mode == voipmetrics.BufferAdaptive)
	}
}

func describeBursts(q *record.Quality, m *voipmetrics.Metrics) {
	q.BurstDensityPct, q.GapDensityPct = record.Figure(m.BurstDensityPct), record.Figure(m.GapDensityPct)
	q.BurstMs, q.GapMs = record.Millis(m.BurstDuration), record.Millis(m.GapDuration)
}

func score(q *record.Quality, c voipmetrics.Conditions) {
	s := c.Score()
	q.RFactor, q.MOSLQ, q.MOSCQ = record.Figure(s.R), record.Figure(s.MOSLQ), record.Figure(s.MOSCQ)
	q.OneWayMs, q.Extrapolated = millis(s.OneWay), s.Extrapolated
}

// timeline scores each step under the call's conditions, if there are any.
func timeline(t *media.Timeline, hasDiscards bool, conditions *voipmetrics.Conditions) *record.Timeline {
	if t == nil {
		return nil
	}
	out := &record.Timeline{StepS: t.Step.Seconds(), Points: make([]record.Point, len(t.Points))}
	for i, p := range t.Points {
		point := record.Point{Expected: p.Expected, Lost: p.Lost, DelayMs: millis(p.Delay), BufferMs: millis(p.Buffer)}
		if hasDiscards {
			point.Discarded = new(p.Discarded)
		}
		if conditions != nil && p.Expected > 0 {
			step := *conditions
			step.LossPct = 100 * float64(p.Lost+p.Discarded) / float64(p.Expected)
			point.MOSLQ = record.Figure(step.Score().MOSLQ)
		}
		out.Points[i] = point
	}
	return out
}

func figure(v voipmetrics.Optional[float64]) *float64 {
	if !v.Known {
		return nil
	}
	return record.Figure(v.Value)
}

func millis(d voipmetrics.Optional[time.Duration]) *float64 {
	if !d.Known {
		return nil
	}
	return record.Millis(d.Value)
}
