package analyze

import (
	"cmp"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/quality"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Call is one call of a capture. For RTP without its SIP, it holds the streams
// between two addresses, and has no ID.
type Call struct {
	ID, From, To string
	Started      time.Time
	// Status and Reason are the final response to the INVITE. Status is 0 if the capture has none.
	Status int
	Reason string
	// JoinedLate says that the call began before the capture.
	JoinedLate bool
	// Duration runs from the answer to the BYE, and is 0 unless the capture has both.
	Duration time.Duration
	Streams  []record.Stream
}

func wallTime(at time.Duration) time.Time { return time.Unix(0, int64(at)).UTC() }

func (c *call) result(thresholds verdict.Thresholds) Call {
	result := Call{
		ID: c.id, From: c.from, To: c.to, Started: wallTime(c.started),
		Status: c.status, Reason: c.reason, JoinedLate: c.hasSIP() && !c.fromStart,
	}
	if c.fromStart && c.isAnswered() && c.hungUp {
		result.Duration = c.ended - c.answered
	}
	slices.SortStableFunc(c.streams, func(a, b *stream) int { return cmp.Compare(a.origin, b.origin) })
	for _, s := range c.streams {
		s.start()
		s.receiver.Flush()
	}
	for _, s := range c.streams {
		if stats := s.receiver.Stats(); stats.Packets > 0 {
			r := s.record(&stats)
			verdict.JudgeStream(&r, thresholds)
			result.Streams = append(result.Streams, r)
		}
	}
	return result
}

func (s *stream) record(stats *media.Stats) record.Stream {
	r := record.Stream{
		Schema: record.Schema, Kind: record.KindStream,
		From: s.from.String(), To: s.to.String(), SSRC: s.key.ssrc,
		Started: wallTime(s.origin + stats.First), DurationS: *record.Figure((stats.Last - stats.First).Seconds()),
		Packets: stats.Packets,
	}
	if s.call.hasSIP() {
		r.CallID = new(s.call.id)
	}
	main := s.payloads.main()
	if main.Name != "" {
		r.Codec = new(main.Name)
	}
	g711 := stats.G711 && !s.payloads.mixed()
	stats.G711 = g711 && !s.timing.faulty()
	if s.payloads.mostly(s.payloads.cut + s.payloads.encrypted) {
		stats.Metrics.SignalDBm0, stats.Metrics.NoiseDBm0 = voipmetrics.Optional[float64]{}, voipmetrics.Optional[float64]{}
	} else if stats.G711 {
		r.Audio = quality.Audio(stats)
	}

	// Each end's echo times the way from the capture point to it and back. Only both make a round trip.
	receiver, sender := s.peer(), s.opposite().peer()
	var roundTrip voipmetrics.Optional[time.Duration]
	if receiver.MedianRoundTrip.Known && sender.MedianRoundTrip.Known {
		roundTrip = voipmetrics.Known(receiver.MedianRoundTrip.Value + sender.MedianRoundTrip.Value)
	}
	receiver.MedianRoundTrip, sender.MedianRoundTrip = roundTrip, roundTrip

	r.Quality = quality.Inbound(stats, &sender)
	sending := quality.Sending{PacketTime: stats.PacketTime}
	if sender.Metrics != nil {
		sending.Near = *sender.Metrics
	}
	r.Claimed = quality.Outbound(&receiver, sending)
	withoutGuesses(&r.Quality, stats.G711)
	withoutGuesses(&r.Claimed, g711)
	r.Claimed.JitterMs, r.Claimed.JitterMaxMs = atClockRate(r.Claimed.JitterMs, main.ClockRateHz), atClockRate(r.Claimed.JitterMaxMs, main.ClockRateHz)
	r.Findings = s.findings(&r, &receiver)
	s.timing.withhold(&r)
	return r
}

// peer returns what the stream's receiver has said. The stream may be nil.
func (s *stream) peer() rtcpsession.Peer {
	if s == nil || s.reports.reader == nil {
		return rtcpsession.Peer{}
	}
	return s.reports.reader.Peer()
}

// withoutGuesses removes the scores that need a model of another codec.
func withoutGuesses(q *record.Quality, g711 bool) {
	if !g711 {
		q.RFactor, q.MOSCQ, q.MOSLQ, q.OneWayMs, q.Extrapolated = nil, nil, nil, nil, false
	}
}

// atClockRate corrects a reported jitter that was read as G.711's.
func atClockRate(ms *float64, clockRateHz int) *float64 {
	const g711RateHz = 8000
	if ms == nil || clockRateHz == 0 {
		return nil
	}
	return record.Figure(*ms * g711RateHz / float64(clockRateHz))
}
