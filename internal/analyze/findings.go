package analyze

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// findings says what limited the measurement, and where the receiver's claims and the packets part.
func (s *stream) findings(r *record.Stream, peer *rtcpsession.Peer) (found []record.Finding) {
	for _, f := range [...]record.Finding{
		{Code: "claim_understates_loss", Message: s.lossClaims(comparison.understates,
			"Either the receiver counts wrongly, or the capture itself missed packets.")},
		{Code: "loss_beyond_capture", Message: s.lossClaims(comparison.overstates,
			"Either packets were lost between the capture point and the receiver, or the receiver counts wrongly. Capture next to it to tell.")},
		{Code: "claim_overstates_mos", Message: s.mosClaim(r)},
		{Code: "claim_jitter_differs", Message: s.jitterClaim(r)},
		{Code: "claim_rtt_differs", Message: rttClaim(r)},
		{Code: "receiver_deaf", Message: when(peer.Deaf,
			"The receiver's last report shows that these packets were not reaching it. Check the firewalls and NAT beyond the capture point.")},
		{Code: "encrypted", Message: when(s.payloads.mostly(s.payloads.encrypted),
			"The payload is encrypted, so its levels are not known.")},
		{Code: "payload_cut", Message: when(s.payloads.mostly(s.payloads.cut),
			"The capture's snap length cut the payload, so its levels are not known. Capture with -s 0.")},
		{Code: "capture_copies", Message: when(s.copies.removed > 0, fmt.Sprintf(
			"The capture saw packets more than once, as -i any and mirror ports do. %d copies were left out, and are not duplicates.", s.copies.removed))},
		{Code: "codec_mixed", Message: when(s.payloads.main().isG711() && s.payloads.mixed(),
			"Part of the stream is in another codec than G.711, so it has no discards, levels or score.")},
		{Code: "codec_unknown", Message: s.unknownCodec()},
	} {
		if f.Message != "" {
			found = append(found, f)
		}
	}
	return found
}

func when(condition bool, message string) string {
	if condition {
		return message
	}
	return ""
}

// tolerance allows for packets that were reordered around a report.
func (c comparison) tolerance() int64 { return 2 + c.seen/10 }

func (c comparison) understates() bool { return c.claimed+c.slack+c.tolerance() < c.seen }

// overstates allows 0.2% more, so that a stray loss beyond the capture is no finding.
func (c comparison) overstates() bool { return c.claimed > c.seen+c.tolerance()+c.packets/500 }

func (s *stream) lossClaims(differs func(comparison) bool, advice string) (message string) {
	r := &s.reports
	var parts []string
	for _, claim := range [...]struct {
		source string
		comparison
	}{
		{"Its report blocks count", r.blocks},
		{"Its VoIP Metrics amount to", s.metricsComparison()},
		{"Its Statistics Summaries count", r.summaries},
		{"Its Loss RLE blocks mark", r.traces},
	} {
		if claim.packets > 0 && differs(claim.comparison) {
			parts = append(parts, fmt.Sprintf("%s %d lost of %d packets, where the capture lacks %d of them.", claim.source, claim.claimed, claim.packets, claim.seen))
		}
	}
	return when(len(parts) > 0, "The receiver's claim disagrees with the packets. "+strings.Join(parts, " ")+" "+advice)
}

// metricsComparison is void after a change of SSRC, since the block may cover the earlier one too.
func (s *stream) metricsComparison() comparison {
	if slices.ContainsFunc(s.call.streams, func(o *stream) bool { return o.to == s.to && o.origin < s.origin && o.payloads.all > maxStep }) {
		return comparison{}
	}
	return s.reports.metrics
}

// mosClaim holds the claim against the best that the loss allows: no discards, no bursts, no delay.
func (s *stream) mosClaim(r *record.Stream) string {
	const margin = 0.5
	span, claim := s.metricsComparison(), r.Claimed.Reported
	if claim == nil || r.Quality.MOSLQ == nil || span.packets == 0 {
		return ""
	}
	name, mos := "MOS-LQ", claim.MOSLQ
	if mos == nil {
		name, mos = "MOS-CQ", claim.MOSCQ
	}
	lossPct := 100 * float64(span.seen) / float64(span.packets)
	best := voipmetrics.Conditions{LossPct: lossPct}.Score().MOSLQ
	if mos == nil || *mos <= best+margin {
		return ""
	}
	return fmt.Sprintf("The receiver claims %s %.1f, but with the %.1f%% loss up to that report, G.107 gives G.711 at most %.1f. Do not go by its score.",
		name, *mos, lossPct, best)
}

// jitterClaim is lenient, as reports sample an estimate that moves fast.
func (s *stream) jitterClaim(r *record.Stream) string {
	const floorMs, minReports = 5, 3
	if r.Claimed.JitterMs == nil || !s.reports.jitter.Known {
		return ""
	}
	mean, peak := milliseconds(s.reports.jitter.Value), milliseconds(s.reports.jitterMax.Value)
	switch {
	case *r.Claimed.JitterMs > 2*peak+floorMs:
		return fmt.Sprintf("The receiver reports %.1f ms of jitter, where the capture shows at most %.1f ms. "+
			"Either it arises beyond the capture point, or the receiver measures wrongly.", *r.Claimed.JitterMs, peak)
	case mean > floorMs && *r.Claimed.JitterMaxMs < mean/4 && s.reports.count >= minReports:
		return fmt.Sprintf("The receiver reports at most %.1f ms of jitter, where the capture shows %.1f ms on average. "+
			"Either it measures wrongly, or the capture's timestamps are coarse.", *r.Claimed.JitterMaxMs, mean)
	}
	return ""
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func rttClaim(r *record.Stream) string {
	const floorMs = 30
	if r.Claimed.Reported == nil || r.Claimed.Reported.RTTMs == nil || r.Quality.RTTMs == nil {
		return ""
	}
	claimed, seen := *r.Claimed.Reported.RTTMs, *r.Quality.RTTMs
	return when(math.Abs(claimed-seen) > floorMs+min(claimed, seen), fmt.Sprintf(
		"The receiver last claimed a round trip of %.0f ms, where the timing of the reports shows a median of %.0f ms.", claimed, seen))
}

func (s *stream) unknownCodec() string {
	main := s.payloads.main()
	clock := "Its clock rate is not known either, so there is no jitter figure."
	if main.ClockRateHz > 0 {
		clock = fmt.Sprintf("Jitter assumes a clock of %d Hz, which its timestamps follow.", main.ClockRateHz)
	}
	return when(main.Name == "", fmt.Sprintf("No SDP in the capture says what payload type %d is. %s", main.Type, clock))
}
