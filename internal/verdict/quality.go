package verdict

import "fmt"

const (
	noticeableLossPct    = 1
	noticeableDiscardPct = 0.5
	manyDuplicatesPct    = 1
	largeBufferMs        = 100
	longOneWayMs         = 150 // G.114
	longAudioRoundTripMs = 400
	quietDBm0            = -30
	loudDBm0             = -10
	noisyDBm0            = -40

	// Loss is bursty where it comes in runs, or where bursts are both larger and
	// denser than random loss makes them.
	burstyRatio      = 1.5
	burstyLossPct    = 0.5
	burstyPackets    = 5
	burstyDensityPct = 25
)

var qualityRules = []rule{
	{"bursty_loss", eachWay(burstyLoss,
		"Concealment cannot hide bursts. Look for a queue that overflows, weak Wi-Fi or a link that flaps.")},
	{"packet_loss", eachWay(scatteredLoss,
		"Look for errors and drops on the interfaces of the path, and for a policer set below the call's rate.")},
	{"late_packets", eachWay(latePackets,
		"Give voice priority on the slowest link, or try a larger jitter buffer at the receiving end.")},
	{"high_jitter", eachWay(largeBuffer,
		"That adds to the delay. Give voice priority on the slowest link.")},
	{"high_delay", highDelay},
	{"duplicates", eachWay(duplicates,
		"Look for a switching loop, or two relays that both forward the stream.")},
	{"level_low", eachWay(lowLevel,
		"Speech is usually between -20 and -15 dBm0. Check the gain of the sender and of each gateway.")},
	{"level_high", eachWay(highLevel,
		"Speech is usually between -20 and -15 dBm0, and louder speech clips and echoes. Lower the gain of the sender or gateway.")},
	{"noise_high", eachWay(highNoise,
		"Check the sender's surroundings, any analogue line, and automatic gain control.")},
}

func (d direction) harmedPct() float64 { return orZero(d.LossPct) + orZero(d.DiscardPct) }

func (s *subject) bursty(d direction) bool {
	// Bursts that are mostly discards have another cause, and late_packets names it.
	if lost := orZero(d.LossPct); lost == 0 || lost >= 100 || lost < orZero(d.DiscardPct)/2 {
		return false
	}
	few := d.Lost != nil && *d.Lost < burstyPackets
	if !few && atLeast(d.BurstRatio, burstyRatio) && d.harmedPct() >= burstyLossPct {
		return true
	}
	packetMs := 20.0
	if s.media != nil && s.media.PtimeMs > 0 {
		packetMs = float64(s.media.PtimeMs)
	}
	density := orZero(d.BurstDensityPct)
	return !few && density >= max(burstyDensityPct, 3*d.harmedPct()) && density/100*orZero(d.BurstMs)/packetMs >= burstyPackets
}

func burstyLoss(s *subject, d direction) string {
	if !s.bursty(d) {
		return ""
	}
	text := fmt.Sprintf("%s of packets were lost, in bursts", percent(*d.LossPct))
	if orZero(d.BurstMs) > 0 && d.BurstDensityPct != nil {
		text += fmt.Sprintf(" that last %.0f ms on average and take out %.0f%% of the audio", *d.BurstMs, *d.BurstDensityPct)
	}
	return text
}

func scatteredLoss(s *subject, d direction) string {
	if !atLeast(d.LossPct, noticeableLossPct) || s.bursty(d) {
		return ""
	}
	return percent(*d.LossPct) + " of packets were lost"
}

func latePackets(_ *subject, d direction) string {
	if !atLeast(d.DiscardPct, noticeableDiscardPct) {
		return ""
	}
	return percent(*d.DiscardPct) + " of packets arrived, but too late or too early to play"
}

func largeBuffer(_ *subject, d direction) string {
	b := d.Buffer
	// A peer may keep a large buffer on a steady link, so only ours is evidence.
	if d.outbound() || b == nil || b.Adaptive == nil || !*b.Adaptive || b.NominalMs < largeBufferMs || !atLeast(d.JitterMaxMs, 10) {
		return ""
	}
	return fmt.Sprintf("jitter reached %.0f ms and the buffer stands at %.0f ms", *d.JitterMaxMs, b.NominalMs)
}

func highDelay(s *subject) string {
	const effect = "Above 150 ms each way, people start to talk over each other."
	for _, d := range [...]direction{s.in, s.out} {
		if d.Quality == nil || orZero(d.OneWayMs) <= longOneWayMs {
			continue
		}
		network := orZero(d.RTTMs) / 2
		advice := "Look for a long route, a tunnel, a distant relay or a full queue."
		if network < *d.OneWayMs/2 {
			advice = "Most of it is jitter buffers and packet time: reduce the jitter, or the buffers' size."
		}
		return fmt.Sprintf("Speech takes %.0f ms from mouth to ear, %.0f ms of it in the network. %s %s", *d.OneWayMs, network, effect, advice)
	}
	if atLeast(s.audio.RoundTripMs, longAudioRoundTripMs) {
		return fmt.Sprintf("Our audio takes %.0f ms to come back. %s Look at the jitter buffers in the PBX, and at the legs behind it.",
			*s.audio.RoundTripMs, effect)
	}
	return ""
}

func duplicates(_ *subject, d direction) string {
	if d.Duplicates == nil || d.Expected == nil || *d.Duplicates == 0 || *d.Duplicates*100 < *d.Expected*manyDuplicatesPct {
		return ""
	}
	return fmt.Sprintf("%d duplicates came with %d packets", *d.Duplicates, *d.Expected)
}

func lowLevel(_ *subject, d direction) string {
	if !below(d.SignalDBm0, quietDBm0) {
		return ""
	}
	return fmt.Sprintf("the signal is quiet, at %.0f dBm0", *d.SignalDBm0)
}

// measured is false for the zero that some peers send in place of "unknown".
func (d direction) measured(level *float64) bool {
	return level != nil && (*level != 0 || !d.outbound())
}

func highLevel(_ *subject, d direction) string {
	if !d.measured(d.SignalDBm0) || *d.SignalDBm0 <= loudDBm0 {
		return ""
	}
	return fmt.Sprintf("the signal is loud, at %.0f dBm0", *d.SignalDBm0)
}

func highNoise(_ *subject, d direction) string {
	if !d.measured(d.NoiseDBm0) || *d.NoiseDBm0 <= noisyDBm0 {
		return ""
	}
	return fmt.Sprintf("the background is loud, at %.0f dBm0", *d.NoiseDBm0)
}

// percent keeps a small share from reading as none.
func percent(pct float64) string {
	if 0 < pct && pct < 0.1 {
		return fmt.Sprintf("%.1g%%", max(pct, 0.001))
	}
	return fmt.Sprintf("%.1f%%", pct)
}
