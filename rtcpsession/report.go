package rtcpsession

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// MaxSize bounds a compound packet, even after SRTCP has added its trailer.
const MaxSize = 1200

const (
	srtcpTrailer = 24 // the index, the longest tag, and a 4-byte MKI
	// tailSize is the most that follows the packet-by-packet blocks, summaries
	// aside: reference time, DLRR, ECN summary, and ECN feedback or BYE.
	tailSize    = 12 + 16 + 24 + 32
	summarySize = 40
	dlrrSize    = 16
	xrHeader    = 8
)

// priorReception is the state at the last report, for the fraction lost.
type priorReception struct {
	ssrc               uint32
	expected, received int64
}

// occasion is why a compound is sent.
type occasion uint8

const (
	regular occasion = iota
	feedback
	leaving
)

// AppendReport appends one compound packet (SR or RR, SDES, XR) and sets the
// next deadline. It does not allocate if dst has room for MaxSize bytes.
func (s *Session) AppendReport(dst []byte, now time.Duration, sent Sent, rx Reception) []byte {
	why := regular
	if s.schedule.isEarly(now) {
		why = feedback
	}
	return s.appendCompound(dst, now, sent, &rx, why)
}

// AppendBye appends the last compound, which reports on all that the Log holds
// and ends in BYE. It appends nothing if RTCP is off, or if the session has
// nothing to report and has sent nothing (RFC 3550 6.3.7). Afterwards no report
// is due, but Receive still works, and AppendBye can report on late packets.
func (s *Session) AppendBye(dst []byte, now time.Duration, sent Sent, rx Reception) []byte {
	unknown := sent.Packets == 0 && s.reportsSent == 0 && rx.Received == 0
	if s.left = true; unknown || s.schedule.off() {
		return dst
	}
	s.log.flush()
	return s.appendCompound(dst, now, sent, &rx, leaving)
}

func (s *Session) appendCompound(dst []byte, now time.Duration, sent Sent, rx *Reception, why occasion) []byte {
	start := len(dst)
	ntp := xr.NTPOf(s.origin.Add(now))
	isSender := sent.Packets > s.sentAtReports[1]
	if why == regular {
		s.sentAtReports = [2]int64{sent.Packets, s.sentAtReports[0]}
		s.schedule.weSend = isSender
		s.schedule.peerSends = rx.Received != s.prior.received
	}

	report := compound.Report{
		SSRC: s.ssrc, IsSender: isSender,
		NTP: ntp, RTPTime: sent.RTPTime, Packets: uint32(sent.Packets), Octets: uint32(sent.Octets),
	}
	if rx.Received > 0 {
		report.Blocks = []rtcp.ReceptionReport{s.reportBlock(now, rx)}
	}
	dst = append(report.Append(dst), s.sdes...)
	if isSender || s.blocks.ReferenceTime {
		s.reader.trips.sent(ntp, now)
	}

	xrStart := len(dst)
	dst = compound.Begin(dst, rtcp.TypeExtendedReport, 0, s.ssrc)
	if s.blocks.VoIPMetrics {
		dst = xr.AppendVoIPMetrics(dst, voipBlock(rx.SSRC, &rx.Metrics))
	}
	if why != feedback {
		dst = s.appendIntervals(dst, s.schedule.sizeLimit()-(len(dst)-start)-tailSize)
	}
	dst = s.appendECNSummary(dst, rx)
	dst = s.appendRoundTrip(dst, now, ntp, isSender)
	dst = s.endXR(dst, xrStart)

	switch {
	case why == leaving:
		dst = compound.Begin(dst, rtcp.TypeGoodbye, 1, s.ssrc)
		compound.End(dst[len(dst)-8:])
	case s.schedule.early != Never && rx.Received > 0:
		dst = compound.ECNFeedback{HighestSeq: rx.HighestSeq, ECNSummary: ecnSummary(rx)}.Append(dst, s.ssrc)
	}
	s.reportsSent++
	s.schedule.sent(now, len(dst)-start, why == feedback)
	return dst
}

// reportBlock follows RFC 3550 A.3. It is sent even if the source has been
// silent since the last report: numbers that stand still tell the peer so.
func (s *Session) reportBlock(now time.Duration, rx *Reception) rtcp.ReceptionReport {
	if rx.SSRC != s.prior.ssrc || rx.Expected < s.prior.expected || rx.Received < s.prior.received {
		s.prior = priorReception{}
	}
	expected := rx.Expected - s.prior.expected
	lost := expected - (rx.Received - s.prior.received)
	s.prior = priorReception{rx.SSRC, rx.Expected, rx.Received}

	b := rtcp.ReceptionReport{
		SSRC: rx.SSRC, LastSequenceNumber: rx.HighestSeq, Jitter: rx.Jitter,
		TotalLost: uint32(min(max(rx.Expected-rx.Received, -1<<23), 1<<23-1)),
	}
	if lost > 0 {
		b.FractionLost = uint8(min(256*lost/expected, 255))
	}
	if sr := s.reader.senderTime; sr.known && sr.ssrc == rx.SSRC {
		b.LastSenderReport, b.Delay = sr.middle, uint32(sr.delay(now))
	}
	return b
}

// appendIntervals appends the packet-by-packet blocks and the summaries. The
// former are thinned to what the latter leave of room.
func (s *Session) appendIntervals(dst []byte, room int) []byte {
	var buffer [maxClosed + 1]interval
	intervals := s.log.take(buffer[:0])
	want := s.blocks.StatSummary
	if want.On {
		room -= summarySize * len(intervals)
	}
	dst = s.appendTraces(dst, intervals, room)
	if !want.On {
		return dst
	}
	for _, in := range intervals {
		summary := xr.Summary{
			SSRC: in.ssrc, Begin: in.begin, End: in.begin + in.length,
			HasLost: want.Loss, Lost: in.lost,
			HasDuplicates: want.Duplicates, Duplicates: in.duplicates,
			HasJitter: want.Jitter && in.jitter.n > 0, Jitter: spreadOf[uint32](in.jitter),
			Hops: spreadOf[uint8](in.hops),
		}
		if (want.TTL || want.HopLimit) && in.hops.n > 0 {
			summary.HopKind = s.hopKind
		}
		dst = xr.AppendSummary(dst, summary)
	}
	return dst
}

func (s *Session) appendECNSummary(dst []byte, rx *Reception) []byte {
	switch {
	case !s.blocks.ECNSummary:
		return dst
	case rx.Received == 0:
		return xr.AppendECNSummary(dst)
	}
	return xr.AppendECNSummary(dst, ecnSummary(rx))
}

func ecnSummary(rx *Reception) xr.ECNSummary {
	return xr.ECNSummary{
		SSRC: rx.SSRC, ECT0: uint32(rx.ECN.ECT0), ECT1: uint32(rx.ECN.ECT1),
		CE: uint16(rx.ECN.CE), NotECT: uint16(rx.ECN.NotECT),
		Lost: uint16(max(0, rx.Expected-rx.Received+rx.Duplicates)), Duplicates: uint16(rx.Duplicates),
	}
}

func (s *Session) appendRoundTrip(dst []byte, now time.Duration, ntp xr.NTP, isSender bool) []byte {
	if s.blocks.ReferenceTime {
		dst = xr.AppendReferenceTime(dst, ntp)
	}
	want, heard := s.blocks.DLRR, s.reader.referenceTime
	fits := want.MaxBytes == 0 || want.MaxBytes >= dlrrSize
	if want.On && fits && heard.known && (isSender || !s.blocks.DLRRSendersOnly) {
		dst = xr.AppendDLRR(dst, xr.DLRR{SSRC: heard.ssrc, LastRR: heard.middle, Delay: heard.delay(now)})
	}
	return dst
}

// endXR completes the XR packet that begins at start, or removes it if it is empty.
func (s *Session) endXR(dst []byte, start int) []byte {
	if len(dst) == start+xrHeader {
		return dst[:start]
	}
	compound.End(dst[start:])
	var last xr.BlockType
	for b := range xr.Blocks(dst[start+xrHeader:]) { //nolint:errcheck // we have just written them
		s.typesSent.add(b.Type)
		last = b.Type
	}
	// Wireshark 4.0 reads 8 bytes past an RLE block, and calls a datagram that ends
	// in one malformed. An XR packet may be empty (RFC 3611 2), and has that size.
	if last == xr.TypeLossRLE || last == xr.TypeDuplicateRLE {
		dst = compound.Begin(dst, rtcp.TypeExtendedReport, 0, s.ssrc)
		compound.End(dst[len(dst)-xrHeader:])
	}
	return dst
}
