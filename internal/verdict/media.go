package verdict

import (
	"fmt"

	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	// rtcpDueS is more than the longest interval that RFC 3550 gives two parties.
	rtcpDueS = 6.5
	// stoppedS is longer than a pause between sentences.
	stoppedS = 3
	// unreportedS is more than two of the longest RTCP intervals.
	unreportedS = 15
)

// reachRules are about whether audio got through at all, which comes first.
var reachRules = []rule{
	{"one_way_audio", withMedia(oneWayAudio)},
	{"held_throughout", withMedia(heldThroughout)},
	{"audio_stopped", withMedia(audioStopped)},
	{"undecryptable", withMedia(undecryptable)},
}

var mediaRules = []rule{
	{"no_rtcp", withMedia(noRTCP)},
	{"xr_not_negotiated", withMedia(xrNotNegotiated)},
	{"xr_not_received", withMedia(xrNotReceived)},
	{"reports_ignored", withMedia(reportsIgnored)},
	{"outbound_partial", withMedia(outboundPartial)},
	{"latched", withMedia(latched)},
	{"stray_packets", withMedia(strayPackets)},
	{"dscp_remarked", withMedia(dscpRemarked)},
	{"ecn_not_negotiated", withECN(ecnNotNegotiated)},
	{"ecn_bleached", withECN(ecnBleached)},
	{"ecn_blocked", withECN(ecnBlocked)},
	{"ecn_congestion", withECN(ecnCongestion)},
}

// withMedia confines a rule to calls that were answered and had media.
func withMedia(message func(*subject, *record.Media) string) func(*subject) string {
	return func(s *subject) string {
		if s.media == nil || s.call.Outcome == record.Rejected || s.call.Outcome == record.Timeout {
			return ""
		}
		return message(s, s.media)
	}
}

func withECN(message func(*record.ECN) string) func(*subject) string {
	return withMedia(func(_ *subject, m *record.Media) string {
		if m.ECN == nil {
			return ""
		}
		return message(m.ECN)
	})
}

func oneWayAudio(s *subject, m *record.Media) string {
	var deaf string
	if m.PeerDeaf {
		deaf = fmt.Sprintf("The peer's reports show that our audio does not reach it at %s. "+
			"Check that its SDP gives an address that we can reach, and the firewalls on the way.", m.Remote)
	}
	unscored := s.in.Source == record.Measured && s.in.MOSLQ == nil // packets came, but without audio
	if s.call.Outcome != record.NoMedia || m.Undecryptable > 0 || unscored {
		return deaf
	}
	unheard := fmt.Sprintf("No audio reached us at %s. "+
		"Check that the firewall lets UDP in on the RTP ports, and behind NAT try --public-address.", m.Local)
	if deaf == "" {
		return unheard
	}
	return unheard + " " + deaf
}

func heldThroughout(s *subject, m *record.Media) string {
	if s.call.Outcome != record.Completed || m.HoldS == 0 || s.in.MOSLQ != nil {
		return ""
	}
	return "The peer's SDP kept the call on hold, so no audio came and there is no inbound score. " +
		"Use --trace to look for a=inactive or a=recvonly, and call a number that plays audio."
}

func audioStopped(s *subject, m *record.Media) string {
	if m.QuietTailS < stoppedS || s.call.Outcome == record.NoMedia {
		return ""
	}
	return fmt.Sprintf("The peer's audio stopped %.0f s before the call ended, and the scores cover only the time before. "+
		"Unless it had nothing more to play, look for a NAT or firewall that closed, or a relay that failed.", m.QuietTailS)
}

func undecryptable(_ *subject, m *record.Media) string {
	if m.Undecryptable == 0 {
		return ""
	}
	return packets(m.Undecryptable) + " failed SRTP authentication and went unused. " +
		"Check for a relay that changes the keys in the SDP but not the media, or that sends plain RTP."
}

func noRTCP(s *subject, m *record.Media) string {
	if m.RTCPReceived > 0 || s.durationS < rtcpDueS || m.Undecryptable > 0 {
		return ""
	}
	return "The peer sent no RTCP, so the outbound direction and the round trip time are unknown, and no score includes the network's delay. " +
		"Turn RTCP on at the peer, and check that the port above the RTP port is open."
}

func xrNotNegotiated(s *subject, m *record.Media) string {
	if m.XRNegotiated || len(m.XRReceived) > 0 {
		return ""
	}
	text := "The peer's SDP has no a=rtcp-xr"
	if s.out.Source == record.FromRR {
		text += ", so the outbound figures are estimates from plain receiver reports, which leave out discards and bursts"
	}
	return text + ". Turn RTCP XR on at the peer if it has it, or call an xrprobe answer on a path that relays RTCP."
}

func xrNotReceived(s *subject, m *record.Media) string {
	if !m.XRNegotiated || len(m.XRSent) == 0 || len(m.XRReceived) > 0 || m.RTCPReceived == 0 || s.durationS < rtcpDueS {
		return ""
	}
	return "RTCP XR was negotiated, but the peer's RTCP had none. Check for a relay that strips it or writes RTCP of its own."
}

func reportsIgnored(_ *subject, m *record.Media) string {
	if m.ReportsIgnored == 0 {
		return ""
	}
	return fmt.Sprintf("We ignored %d of the reception reports as stale or about another stream. "+
		"A relay that has left the media path, or that changes SSRCs in RTP but not in RTCP, does this; check its settings.", m.ReportsIgnored)
}

func outboundPartial(s *subject, m *record.Media) string {
	if s.out.Expected == nil || m.PeerDeaf {
		return ""
	}
	covered, sent := *s.out.Expected*int64(m.PtimeMs)/1000, m.PacketsSent*int64(m.PtimeMs)/1000
	if sent-covered < unreportedS {
		return ""
	}
	return fmt.Sprintf("The peer's reports cover only %d s of the %d s of audio that we sent, and so do the outbound figures. "+
		"Look for a relay that left the path, or a NAT or firewall that closed the RTCP port.", covered, sent)
}

func latched(_ *subject, m *record.Media) string {
	if m.LatchedTo == "" {
		return ""
	}
	return fmt.Sprintf("The peer's audio came from %s, not from %s as its SDP said, so we sent ours there too. "+
		"It is probably behind NAT: phones that do not latch will need a relay, or the peer its public address.", m.LatchedTo, m.Remote)
}

func strayPackets(_ *subject, m *record.Media) string {
	if m.Strangers == 0 {
		return ""
	}
	return "We ignored " + packets(m.Strangers) + " from addresses that are no part of the call. " +
		"Use --pcap to see who sends to the media port."
}

// dscpRemarked cannot see what the peer sent. It speaks up where the peer is a
// probe like us, or where a lack of priority may be the cause of harm.
func dscpRemarked(s *subject, m *record.Media) string {
	if m.DSCPReceived == nil || *m.DSCPReceived == m.DSCPSent || m.DSCPSent == 0 {
		return ""
	}
	fromProbe := s.audio.Path != nil && *s.audio.Path == record.PathProbe
	if !fromProbe && s.in.harmedPct() < noticeableLossPct {
		return ""
	}
	return fmt.Sprintf("The peer's audio arrived with DSCP %d, while we send %d. "+
		"Either the peer marks it so or the path re-marks it, and it may get no priority. Check where the network trusts DSCP.",
		*m.DSCPReceived, m.DSCPSent)
}

func ecnNotNegotiated(e *record.ECN) string {
	if e.Negotiated {
		return ""
	}
	return "The peer did not agree to ECN, so the path was not tested for it. Call an xrprobe answer that runs with --ecn."
}

func ecnBleached(e *record.ECN) string {
	if e.Path != record.ECNBleached {
		return ""
	}
	return "The path clears the ECN bits of our packets, so it can signal congestion only by loss. " +
		"Look for a relay, tunnel or QoS rule that rewrites the whole TOS byte."
}

func ecnBlocked(e *record.ECN) string {
	if e.Path != record.ECNBlocked {
		return ""
	}
	return "The path drops packets that are marked as ECN-capable. Look for the firewall that does so, and leave ECN off until then."
}

func ecnCongestion(e *record.ECN) (text string) {
	for _, way := range [...]struct {
		name   string
		counts *record.ECNCounts
	}{{"Inbound", e.Inbound}, {"Outbound", e.Outbound}} {
		if c := way.counts; c != nil && c.CE > 0 {
			text += fmt.Sprintf("%s, %d of %d packets were marked CE. ", way.name, c.CE, c.CE+c.ECT0+c.ECT1+c.NotECT)
		}
	}
	if text == "" && e.Path != record.ECNCongested {
		return ""
	}
	return text + "The path carries ECN, and a queue on it is congested. Find the slowest link, and give voice priority there."
}

func packets(n int64) string {
	if n == 1 {
		return "1 packet"
	}
	return fmt.Sprintf("%d packets", n)
}
