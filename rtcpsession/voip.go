package rtcpsession

import (
	"cmp"
	"math"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

type (
	figure   = voipmetrics.Optional[float64]
	duration = voipmetrics.Optional[time.Duration]
)

// voipBlock puts metrics into the units of RFC 3611 4.7.
func voipBlock(ssrc uint32, m *voipmetrics.Metrics) xr.VoIPMetrics {
	return xr.VoIPMetrics{
		SSRC:     ssrc,
		LossRate: rateField(m.LossPct), DiscardRate: rateField(m.DiscardPct),
		BurstDensity: rateField(m.BurstDensityPct), GapDensity: rateField(m.GapDensityPct),
		BurstMs: millisField(m.BurstDuration), GapMs: millisField(m.GapDuration),
		RoundTripMs: delayField(m.RoundTrip), EndSystemMs: delayField(m.EndSystemDelay),
		SignalDBm0: byteField(m.SignalDBm0, 1, -128, 126), NoiseDBm0: byteField(m.NoiseDBm0, 1, -128, 126),
		RERL: uint8(byteField(m.RERLDB, 1, 0, 126)),
		Gmin: cmp.Or(m.Gmin, voipmetrics.Gmin),
		R:    uint8(byteField(m.R, 1, 0, 100)), ExternalR: uint8(byteField(m.ExternalR, 1, 0, 100)),
		MOSLQ: uint8(byteField(m.MOSLQ, 10, 10, 50)), MOSCQ: uint8(byteField(m.MOSCQ, 10, 10, 50)),
		PLC: xr.Concealment(m.Concealment), Buffer: xr.BufferKind(m.Buffer.Mode), BufferRate: m.Buffer.Rate,
		NominalMs: millisField(m.Buffer.Nominal), MaximumMs: millisField(m.Buffer.Maximum), AbsMaxMs: millisField(m.Buffer.AbsMax),
	}
}

// rateField takes the integer part, as the RFC says. The epsilon keeps a ratio
// that is a whole number of 256ths from falling short after its trip through percent.
func rateField(percent float64) uint8 {
	if !(percent > 0) {
		return 0
	}
	return uint8(min(percent*256/100+1e-9, 255))
}

func millisField(d time.Duration) uint16 {
	return uint16(min(max(d.Round(time.Millisecond).Milliseconds(), 0), math.MaxUint16))
}

// delayField gives a known delay at least 1 ms, since 0 means unknown.
func delayField(d duration) uint16 {
	if !d.Known {
		return 0
	}
	return max(millisField(d.Value), 1)
}

func byteField(f figure, scale, low, high float64) int8 {
	if !f.Known || math.IsNaN(f.Value) {
		return xr.Unavailable
	}
	return int8(min(max(math.Round(f.Value*scale), low), high))
}

// metricsOf puts a block into physical units. What is unavailable, or outside
// its valid range, is unknown (RFC 3611 4.7.5).
func metricsOf(b xr.VoIPMetrics) voipmetrics.Metrics {
	m := voipmetrics.Metrics{
		LossPct: percentOf(b.LossRate), DiscardPct: percentOf(b.DiscardRate),
		BurstDensityPct: percentOf(b.BurstDensity), GapDensityPct: percentOf(b.GapDensity),
		BurstDuration: millis(b.BurstMs), GapDuration: millis(b.GapMs), Gmin: b.Gmin,
		RoundTrip:      duration{Value: millis(b.RoundTripMs), Known: b.RoundTripMs != 0},
		EndSystemDelay: duration{Value: millis(b.EndSystemMs), Known: b.EndSystemMs != 0},
		// Zero is what an endpoint that does not measure leaves in these three, and
		// G.711 overloads at +3 dBm0, so that even a square wave stays under +7.
		SignalDBm0: nonZero(within(float64(b.SignalDBm0), -128, 6, 1)),
		NoiseDBm0:  nonZero(within(float64(b.NoiseDBm0), -128, 6, 1)),
		RERLDB:     within(float64(b.RERL), 1, 126, 1),
		R:          within(float64(b.R), 0, 100, 1), ExternalR: within(float64(b.ExternalR), 0, 100, 1),
		MOSLQ: within(float64(b.MOSLQ), 10, 50, 10), MOSCQ: within(float64(b.MOSCQ), 10, 50, 10),
		Concealment: voipmetrics.Concealment(b.PLC),
		Buffer: voipmetrics.Buffer{
			Rate: b.BufferRate, Nominal: millis(b.NominalMs), Maximum: millis(b.MaximumMs), AbsMax: millis(b.AbsMaxMs),
		},
	}
	if b.Buffer == xr.BufferFixed || b.Buffer == xr.BufferAdaptive {
		m.Buffer.Mode = voipmetrics.BufferMode(b.Buffer)
	}
	return m
}

// showsReception reports whether a block could only have come from an endpoint
// that received some audio.
func showsReception(b xr.VoIPMetrics) bool {
	m := metricsOf(b)
	return m.SignalDBm0.Known || m.MOSLQ.Known || m.MOSCQ.Known || b.LossRate > 0 || b.DiscardRate > 0
}

func percentOf(rate uint8) float64   { return float64(rate) * 100 / 256 }
func millis(ms uint16) time.Duration { return time.Duration(ms) * time.Millisecond }

func within(v, low, high, scale float64) figure {
	if v < low || v > high {
		return figure{}
	}
	return voipmetrics.Known(v / scale)
}

func nonZero(f figure) figure { return figure{Value: f.Value, Known: f.Value != 0} }
