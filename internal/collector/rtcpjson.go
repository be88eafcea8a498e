package collector

import (
	"encoding/json"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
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
	Type           xr.BlockType `json:"type"`
	Source         uint32       `json:"id"`
	LossRate       uint8        `json:"fraction_lost"`
	DiscardRate    uint8        `json:"fraction_discard"`
	BurstDensity   uint8        `json:"burst_density"`
	GapDensity     uint8        `json:"gap_density"`
	BurstDuration  uint16       `json:"burst_duration"`
	GapDuration    uint16       `json:"gap_duration"`
	RoundTripDelay uint16       `json:"round_trip_delay"`
	EndSystemDelay uint16       `json:"end_system_delay"`
}

// rtcpJSON returns nil for a compound packet without a report. A bad packet or
// block does not cost the others.
func rtcpJSON(datagram []byte) []byte {
	var s rtcpSummary
	for packet, err := range compound.Walk(datagram) {
		ssrc, rest, ok := packet.SSRC()
		if err != nil || !ok {
			continue
		}
		switch packet.Type {
		case rtcp.TypeSenderReport, rtcp.TypeReceiverReport:
			s.addReport(packet)
		case rtcp.TypeSourceDescription:
			s.SDESSSRC = &ssrc
		case rtcp.TypeExtendedReport:
			s.addExtended(ssrc, rest)
		}
	}
	if s.Type == 0 {
		return nil
	}
	text, _ := json.Marshal(s) // numbers always marshal
	return text
}

func (s *rtcpSummary) begin(kind rtcp.PacketType, ssrc uint32) {
	if s.Type == 0 {
		s.Type, s.SSRC = kind, ssrc
	}
}

func (s *rtcpSummary) addReport(packet compound.Packet) {
	r, err := packet.Report()
	if err != nil {
		return
	}
	s.begin(packet.Type, r.SSRC)
	if r.IsSender {
		s.Sender = &senderInfo{uint32(r.NTP >> 32), uint32(r.NTP), r.RTPTime, r.Packets, r.Octets}
	}
	for _, b := range r.Blocks {
		// Duplicates can make the count negative, which HOMER's format cannot hold.
		lost := max(compound.Lost(b), 0)
		s.Blocks = append(s.Blocks, reportBlock{b.SSRC, b.FractionLost, lost, b.LastSequenceNumber, b.Jitter, b.LastSenderReport, b.Delay})
	}
	s.ReportCount = len(s.Blocks)
}

func (s *rtcpSummary) addExtended(ssrc uint32, blocks []byte) {
	for block, err := range xr.Blocks(blocks) {
		if err != nil || block.Type != xr.TypeVoIPMetrics || s.XR != nil {
			continue
		}
		if v, err := xr.ParseVoIPMetrics(block); err == nil {
			s.begin(rtcp.TypeExtendedReport, ssrc)
			s.XR = &voipBlock{block.Type, v.SSRC, v.LossRate, v.DiscardRate, v.BurstDensity, v.GapDensity, v.BurstMs, v.GapMs, v.RoundTripMs, v.EndSystemMs}
		}
	}
}
