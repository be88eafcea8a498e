package collector

import (
	"encoding/binary"
	"encoding/json"

	"github.com/pion/rtcp"
)

// rtcpSummary is a compound packet in the JSON that HOMER reads, in wire units.
// What the packet does not hold is left out.
type rtcpSummary struct {
	SSRC        uint32          `json:"ssrc"`
	Type        rtcp.PacketType `json:"type"`
	ReportCount int             `json:"report_count"`
	Sender      *senderInfo     `json:"sender_information,omitempty"`
	Blocks      []reportBlock   `json:"report_blocks,omitempty"`
	XR          *voipBlock      `json:"report_blocks_xr,omitempty"`
	SDESSSRC    *uint32         `json:"sdes_ssrc,omitempty"`
}

type senderInfo struct {
	NTPSeconds  uint32 `json:"ntp_timestamp_sec"`
	NTPFraction uint32 `json:"ntp_timestamp_usec"` // not microseconds, in spite of the name
	RTPTime     uint32 `json:"rtp_timestamp"`
	Packets     uint32 `json:"packets"`
	Octets      uint32 `json:"octets"`
}

type reportBlock struct {
	Source       uint32 `json:"source_ssrc"`
	FractionLost uint8  `json:"fraction_lost"`
	PacketsLost  int32  `json:"packets_lost"`
	HighestSeq   uint32 `json:"highest_seq_no"`
	Jitter       uint32 `json:"ia_jitter"`
	LSR          uint32 `json:"lsr"`
	DLSR         uint32 `json:"dlsr"`
}

type voipBlock struct {
	Type           rtcp.BlockTypeType `json:"type"`
	Source         uint32             `json:"id"`
	LossRate       uint8              `json:"fraction_lost"`
	DiscardRate    uint8              `json:"fraction_discard"`
	BurstDensity   uint8              `json:"burst_density"`
	GapDensity     uint8              `json:"gap_density"`
	BurstDuration  uint16             `json:"burst_duration"`
	GapDuration    uint16             `json:"gap_duration"`
	RoundTripDelay uint16             `json:"round_trip_delay"`
	EndSystemDelay uint16             `json:"end_system_delay"`
}

// rtcpJSON returns nil for a compound packet without a report. Each packet is
// decoded alone, so that a bad one does not cost the others.
func rtcpJSON(compound []byte) []byte {
	var s rtcpSummary
	for len(compound) > 0 {
		var header rtcp.Header
		err := header.Unmarshal(compound)
		size := 4 * (int(header.Length) + 1)
		if err != nil || size > len(compound) {
			break
		}
		s.add(header.Type, compound[:size])
		compound = compound[size:]
	}
	if s.Type == 0 {
		return nil
	}
	text, _ := json.Marshal(s) // numbers always marshal
	return text
}

func (s *rtcpSummary) add(kind rtcp.PacketType, packet []byte) {
	switch kind {
	case rtcp.TypeSenderReport:
		var sr rtcp.SenderReport
		if sr.Unmarshal(packet) == nil {
			s.Sender = &senderInfo{uint32(sr.NTPTime >> 32), uint32(sr.NTPTime), sr.RTPTime, sr.PacketCount, sr.OctetCount}
			s.report(kind, sr.SSRC, sr.Reports)
		}
	case rtcp.TypeReceiverReport:
		var rr rtcp.ReceiverReport
		if rr.Unmarshal(packet) == nil {
			s.report(kind, rr.SSRC, rr.Reports)
		}
	case rtcp.TypeSourceDescription:
		if len(packet) >= 8 {
			s.SDESSSRC = new(binary.BigEndian.Uint32(packet[4:]))
		}
	case rtcp.TypeExtendedReport:
		var xr rtcp.ExtendedReport
		if xr.Unmarshal(packet) == nil {
			s.extended(xr)
		}
	}
}

func (s *rtcpSummary) report(kind rtcp.PacketType, ssrc uint32, reports []rtcp.ReceptionReport) {
	if s.Type == 0 {
		s.Type, s.SSRC = kind, ssrc
	}
	for _, r := range reports {
		// Duplicates make the 24-bit count negative. HOMER has no sign, and would show 16 million lost.
		lost := max(int32(r.TotalLost<<8)>>8, 0)
		s.Blocks = append(s.Blocks, reportBlock{r.SSRC, r.FractionLost, lost, r.LastSequenceNumber, r.Jitter, r.LastSenderReport, r.Delay})
	}
	s.ReportCount = len(s.Blocks)
}

func (s *rtcpSummary) extended(xr rtcp.ExtendedReport) {
	for _, block := range xr.Reports {
		if v, ok := block.(*rtcp.VoIPMetricsReportBlock); ok && s.XR == nil {
			s.report(rtcp.TypeExtendedReport, xr.SenderSSRC, nil)
			s.XR = &voipBlock{
				rtcp.VoIPMetricsReportBlockType, v.SSRC, v.LossRate, v.DiscardRate, v.BurstDensity, v.GapDensity,
				v.BurstDuration, v.GapDuration, v.RoundTripDelay, v.EndSystemDelay,
			}
		}
	}
}
