package xr

// Unavailable stands in a VoIPMetrics for a level, RERL, R factor or MOS that
// is not known.
const Unavailable = 127

// Concealment is the PLC field (RFC 3611 4.7.6).
type Concealment uint8

// The values of PLC.
const (
	PLCUnspecified Concealment = iota
	PLCDisabled
	PLCEnhanced
	PLCStandard
)

// BufferKind is the JBA field (RFC 3611 4.7.6).
type BufferKind uint8

// The values of JBA; 1 is reserved.
const (
	BufferUnknown  BufferKind = 0
	BufferFixed    BufferKind = 2
	BufferAdaptive BufferKind = 3
)

// VoIPMetrics is a VoIP Metrics block (RFC 3611 4.7).
//
//	|     BT=7      |   reserved    |       block length = 8        |
//	|                        SSRC of source                         |
//	|   loss rate   | discard rate  | burst density |  gap density  |
//	|       burst duration          |         gap duration          |
//	|     round trip delay          |       end system delay        |
//	| signal level  |  noise level  |     RERL      |     Gmin      |
//	|   R factor    | ext. R factor |    MOS-LQ     |    MOS-CQ     |
//	|PLC|JBA|JB rate|   reserved    |          JB nominal           |
//	|          JB maximum           |          JB abs max           |
type VoIPMetrics struct {
	SSRC uint32
	// Rates and densities are in 1/256.
	LossRate, DiscardRate, BurstDensity, GapDensity uint8
	BurstMs, GapMs                                  uint16
	// The delays are 0 where they are not known.
	RoundTripMs, EndSystemMs uint16
	SignalDBm0, NoiseDBm0    int8
	RERL                     uint8 // dB
	Gmin                     uint8
	R, ExternalR             uint8 // 0 to 100
	MOSLQ, MOSCQ             uint8 // in tenths, 10 to 50

	PLC                            Concealment
	Buffer                         BufferKind
	BufferRate                     uint8 // 0 to 15
	NominalMs, MaximumMs, AbsMaxMs uint16
}

const voipWords = 8

// AppendVoIPMetrics appends the block.
func AppendVoIPMetrics(dst []byte, m VoIPMetrics) []byte {
	dst = be.AppendUint32(appendHeader(dst, TypeVoIPMetrics, 0, voipWords), m.SSRC)
	dst = append(dst, m.LossRate, m.DiscardRate, m.BurstDensity, m.GapDensity)
	dst = appendWords(dst, uint32(m.BurstMs)<<16|uint32(m.GapMs), uint32(m.RoundTripMs)<<16|uint32(m.EndSystemMs))
	dst = append(dst, byte(m.SignalDBm0), byte(m.NoiseDBm0), m.RERL, m.Gmin, m.R, m.ExternalR, m.MOSLQ, m.MOSCQ)
	dst = append(dst, byte(m.PLC)<<6|byte(m.Buffer&3)<<4|min(m.BufferRate, 15), 0)
	return appendWords(be.AppendUint16(dst, m.NominalMs), uint32(m.MaximumMs)<<16|uint32(m.AbsMaxMs))
}

// ParseVoIPMetrics reads the block. Values out of range are left as they came:
// the RFC has a receiver ignore those, not the block.
func ParseVoIPMetrics(b Block) (VoIPMetrics, error) {
	if err := b.needWords(voipWords); err != nil {
		return VoIPMetrics{}, err
	}
	c := b.Contents
	return VoIPMetrics{
		SSRC:     be.Uint32(c),
		LossRate: c[4], DiscardRate: c[5], BurstDensity: c[6], GapDensity: c[7],
		BurstMs: be.Uint16(c[8:]), GapMs: be.Uint16(c[10:]),
		RoundTripMs: be.Uint16(c[12:]), EndSystemMs: be.Uint16(c[14:]),
		SignalDBm0: int8(c[16]), NoiseDBm0: int8(c[17]), RERL: c[18], Gmin: c[19],
		R: c[20], ExternalR: c[21], MOSLQ: c[22], MOSCQ: c[23],
		PLC: Concealment(c[24] >> 6), Buffer: BufferKind(c[24] >> 4 & 3), BufferRate: c[24] & 15,
		NominalMs: be.Uint16(c[26:]), MaximumMs: be.Uint16(c[28:]), AbsMaxMs: be.Uint16(c[30:]),
	}, nil
}
