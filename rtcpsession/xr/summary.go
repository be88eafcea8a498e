package xr

import "errors"

// HopKind is the ToH field: what a Summary's Hops count.
type HopKind uint8

// The values of ToH.
const (
	NoHops       HopKind = 0
	IPv4TTL      HopKind = 1
	IPv6HopLimit HopKind = 2
)

// Spread is the four statistics that a Summary gives of one quantity.
type Spread[T uint8 | uint32] struct {
	Min, Max, Mean, Dev T
}

// Summary is a Statistics Summary block (RFC 3611 4.6).
//
//	|     BT=6      |L|D|J|ToH|rsvd.|       block length = 9        |
//	|                        SSRC of source                         |
//	|          begin_seq            |             end_seq           |
//	|                        lost_packets                           |
//	|                        dup_packets                            |
//	:            min, max, mean and dev jitter, a word each         :
//	| min_ttl_or_hl | max_ttl_or_hl |mean_ttl_or_hl | dev_ttl_or_hl |
type Summary struct {
	SSRC uint32
	// End is one past the last sequence number.
	Begin, End uint16

	HasLost, HasDuplicates, HasJitter bool
	HopKind                           HopKind

	Lost, Duplicates uint32
	// Jitter is of |D| between pairs of packets, in RTP timestamp units (erratum 2262).
	Jitter Spread[uint32]
	Hops   Spread[uint8]
}

const (
	summaryWords   = 9
	lostFlag       = 0x80
	duplicatesFlag = 0x40
	jitterFlag     = 0x20
	hopKindShift   = 3
)

// reported returns s with zero in each field whose flag is clear.
func (s Summary) reported() Summary {
	if !s.HasLost {
		s.Lost = 0
	}
	if !s.HasDuplicates {
		s.Duplicates = 0
	}
	if !s.HasJitter {
		s.Jitter = Spread[uint32]{}
	}
	if s.HopKind != IPv4TTL && s.HopKind != IPv6HopLimit {
		s.HopKind, s.Hops = NoHops, Spread[uint8]{}
	}
	return s
}

// AppendSummary appends the block, with zero in the fields that are not flagged.
func AppendSummary(dst []byte, s Summary) []byte {
	s = s.reported()
	flags := uint8(s.HopKind) << hopKindShift
	if s.HasLost {
		flags |= lostFlag
	}
	if s.HasDuplicates {
		flags |= duplicatesFlag
	}
	if s.HasJitter {
		flags |= jitterFlag
	}
	dst = appendHeader(dst, TypeSummary, flags, summaryWords)
	dst = Span{SSRC: s.SSRC, Begin: s.Begin, End: s.End}.appendTo(dst)
	dst = appendWords(dst, s.Lost, s.Duplicates, s.Jitter.Min, s.Jitter.Max, s.Jitter.Mean, s.Jitter.Dev)
	return append(dst, s.Hops.Min, s.Hops.Max, s.Hops.Mean, s.Hops.Dev)
}

// ParseSummary reads the block. One that a receiver must ignore for its flags
// is returned with an error.
func ParseSummary(b Block) (Summary, error) {
	if err := b.needWords(summaryWords); err != nil {
		return Summary{}, err
	}
	c, span := b.Contents, readSpan(b.Contents)
	s := Summary{
		SSRC: span.SSRC, Begin: span.Begin, End: span.End,
		HasLost:       b.Specific&lostFlag != 0,
		HasDuplicates: b.Specific&duplicatesFlag != 0,
		HasJitter:     b.Specific&jitterFlag != 0,
		HopKind:       HopKind(b.Specific >> hopKindShift & 3),
		Lost:          be.Uint32(c[8:]),
		Duplicates:    be.Uint32(c[12:]),
		Jitter:        Spread[uint32]{be.Uint32(c[16:]), be.Uint32(c[20:]), be.Uint32(c[24:]), be.Uint32(c[28:])},
		Hops:          Spread[uint8]{c[32], c[33], c[34], c[35]},
	}
	switch {
	case s.HopKind > IPv6HopLimit:
		return s, errors.New("ToH is 3, which must not be used")
	case s != s.reported():
		return s, errors.New("a field that is flagged as unreported is not zero")
	}
	return s, nil
}
