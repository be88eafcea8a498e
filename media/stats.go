package media

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Stats is what a Receiver has measured, over all sources.
type Stats struct {
	// Packets counts those that arrived, with duplicates. While it is 0, nothing else is known.
	Packets int64
	voipmetrics.Counts
	Duplicates int64
	// Shrunk counts frames dropped to shrink the buffer. They are not discards.
	Shrunk      int64
	First, Last time.Duration
	SSRCs       []uint32

	// PayloadType is that of the latest audio.
	PayloadType uint8
	// G711 says that most of the audio is. Otherwise only loss, duplicates and
	// jitter mean anything.
	G711       bool
	PacketTime time.Duration
	// Metrics lacks the round trip time and the scores, which need the far end.
	Metrics voipmetrics.Metrics
	// Jitter is the mean of RFC 3550's estimate over all packets.
	Jitter, JitterMax voipmetrics.Optional[time.Duration]

	// MissingPct is the audio that the timestamps show to have vanished before
	// the packets were numbered.
	MissingPct voipmetrics.Optional[float64]
	SpeechPct  voipmetrics.Optional[float64]
	// ClippedPct is the share of speech samples at full scale.
	ClippedPct voipmetrics.Optional[float64]

	// Digits holds the telephone events, as the keys of a telephone.
	Digits string
	// DSCP and ECN are known if HasTOS.
	HasTOS bool
	DSCP   uint8
	ECN    rtcpsession.ECNCounts

	Timeline *Timeline // nil unless asked for
}

// Stats returns the figures so far. Packets that are missing but may yet arrive
// count as lost.
func (r *Receiver) Stats() Stats {
	s, t := r.current, &r.tally
	if s == nil {
		return Stats{}
	}
	fates := s.fates
	if r.whole != nil {
		fates = *r.whole
	}
	for _, each := range r.sources {
		each.addUnsettled(&fates)
	}
	stats := Stats{
		Packets: t.packets, Counts: fates.Counts(), Duplicates: t.duplicates, Shrunk: t.shrunk,
		First: t.first, Last: t.last, SSRCs: slices.Clone(r.ssrcs),
		PayloadType: t.payloadType, G711: t.mostlyG711(), PacketTime: s.frame,
		Metrics:    r.metrics(&fates),
		MissingPct: t.holes.missingPct(),
		SpeechPct:  t.levels.Levels().SpeechPct,
		ClippedPct: percent(t.clipped, t.speechSamples),
		Digits:     string(r.digits.keys),
		HasTOS:     t.ecn != rtcpsession.ECNCounts{}, DSCP: t.dscp, ECN: t.ecn,
		Timeline: r.timelineSoFar(),
	}
	if t.jitterCount > 0 {
		stats.Jitter = voipmetrics.Known(time.Duration(t.jitterSumNs / float64(t.jitterCount)))
		stats.JitterMax = voipmetrics.Known(time.Duration(t.jitterMaxNs))
	}
	return stats
}

func percent(part, whole int64) voipmetrics.Optional[float64] {
	if whole == 0 {
		return voipmetrics.Optional[float64]{}
	}
	return voipmetrics.Known(100 * float64(part) / float64(whole))
}

// metrics completes the figures of fates with the levels and the current buffer.
func (r *Receiver) metrics(fates *voipmetrics.Collector) voipmetrics.Metrics {
	m, levels, buffer := fates.Metrics(), r.tally.levels.Levels(), r.current.buffer.State()
	m.SignalDBm0, m.NoiseDBm0 = levels.SignalDBm0, levels.NoiseDBm0
	m.Buffer = voipmetrics.Buffer{Mode: voipmetrics.BufferFixed, Rate: buffer.Rate, Nominal: buffer.Nominal, Maximum: buffer.Maximum, AbsMax: buffer.AbsMax}
	if buffer.Adaptive {
		m.Buffer.Mode = voipmetrics.BufferAdaptive
	}
	delay := buffer.Nominal + r.current.frame
	m.Concealment = voipmetrics.ConcealmentDisabled
	if !r.config.NoConcealment {
		m.Concealment = voipmetrics.ConcealmentStandard
		delay += concealDelay * samplePeriod
	}
	m.EndSystemDelay = voipmetrics.Known(delay)
	return m
}

func (r *Receiver) timelineSoFar() *Timeline {
	t := r.timeline.clone()
	if t == nil {
		return nil
	}
	for _, s := range r.sources {
		for seq := s.settled; seq <= s.highest; seq++ {
			slot := s.window.at(seq)
			t.noteFate(slot.time(s.lastAt)-r.tally.first, slot.fate())
		}
		s.drawOutage(t, r.tally.first)
	}
	return t
}
