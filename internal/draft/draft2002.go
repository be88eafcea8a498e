package draft

import (
	"fmt"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// draft-ietf-avt-rtcp-report-extns, versions 00 and 01. What one has and the
// other lacks (the experimental block; thinning beyond Loss RLE) does not clash.
const (
	packetType2002        = 205 // today's transport feedback
	receiverTimestamp2002 = 2
	voipMetrics2002       = 64
	voipSize2002          = 28
)

// VoIP holds the fields of the 2002 VoIP Metrics block that have no modern
// form: its levels are not in dBm0, and its buffer sizes not in milliseconds.
//
//	|     BT=64     |   reserved    |           length=6            |
//	|   loss rate   | discard rate  |        burst duration         |
//	| burst density |         gap duration          |  gap density  |
//	|       round trip delay        |       end system delay        |
//	| signal power  |  doubletalk   |  noise level  |     Gmin      |
//	|   R factor    | ext. R factor |    MOS-LQ     |    MOS-CQ     |
//	|   RX config   |  JB nominal   |  JB maximum   |  JB abs max   |
type VoIP struct {
	// SignalDB and NoiseDB are relative to the overflow level; 127 is unavailable.
	SignalDB, NoiseDB int8
	// Doubletalk is in 1/256 of the frames; 255 is unavailable.
	Doubletalk                                 uint8
	Buffer                                     xr.BufferKind
	BufferRate                                 uint8
	NominalFrames, MaximumFrames, AbsMaxFrames uint8
}

func size2002(data []byte) int {
	size := sizeInHeader(data)
	switch {
	case data[0] == receiverTimestamp2002:
		return 12 // it has no length field
	case data[0] == voipMetrics2002 && size == voipSize2002+4 && (len(data) < size || be.Uint32(data[voipSize2002:]) != 0):
		// Version 00 draws length=7 over a block of length 6. Unless a sender
		// padded the block to fit, the next one starts here.
		return voipSize2002
	}
	return size
}

func read2002(b *Block) {
	thinning := b.Specific & xr.MaxThinning
	switch b.Type {
	case 0:
		b.readExperimental()
	case 1:
		b.readSummary()
	case receiverTimestamp2002:
		b.Name, b.Modern = "Receiver Timestamp", xr.Block{Type: xr.TypeReferenceTime, Contents: b.Contents}
	case 3:
		b.Name, b.Modern = "DLRR", xr.Block{Type: xr.TypeDLRR, Specific: b.Specific, Contents: b.Contents}
	case 17:
		b.Name, b.Modern = "Loss RLE", xr.Block{Type: xr.TypeLossRLE, Specific: b.Specific, Contents: b.Contents}
	case 33:
		b.readTrace("Duplicate RLE", xr.TypeDuplicateRLE, thinning)
	case 48:
		b.readTrace("Timestamp Report", xr.TypeReceiptTimes, thinning)
	case voipMetrics2002:
		b.readVoIP()
	}
}

func (b *Block) readVoIP() {
	b.Name = "VoIP Metrics"
	c := b.Contents
	if len(c) != voipSize2002-4 && len(c) != voipSize2002 {
		b.Err = fmt.Errorf("block length is %d, must be 6", len(c)/4)
		return
	}
	b.VoIP = &VoIP{
		SignalDB: int8(c[12]), Doubletalk: c[13], NoiseDB: int8(c[14]),
		Buffer: xr.BufferKind(c[20] >> 4 & 3), BufferRate: c[20] & 15,
		NominalFrames: c[21], MaximumFrames: c[22], AbsMaxFrames: c[23],
	}
	b.Modern = blockOf(xr.AppendVoIPMetrics(nil, xr.VoIPMetrics{
		LossRate: c[0], DiscardRate: c[1], BurstMs: be.Uint16(c[2:]),
		BurstDensity: c[4], GapMs: be.Uint16(c[5:]), GapDensity: c[7],
		RoundTripMs: be.Uint16(c[8:]), EndSystemMs: be.Uint16(c[10:]),
		SignalDBm0: xr.Unavailable, NoiseDBm0: xr.Unavailable, RERL: xr.Unavailable, Gmin: c[15],
		R: c[16], ExternalR: c[17], MOSLQ: c[18], MOSCQ: c[19], PLC: xr.Concealment(c[20] >> 6),
	}))
}
