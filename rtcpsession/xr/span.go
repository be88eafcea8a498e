package xr

import "fmt"

const (
	// MaxSpan is the most sequence numbers that one block may cover (RFC 3611 4.1).
	MaxSpan = 65533
	// MaxThinning is the largest value of the T field.
	MaxThinning = 15
)

// Span is the part that the packet-by-packet blocks share: whose packets they
// report on, and which.
//
//	|      BT       | rsvd. |   T   |         block length          |
//	|                        SSRC of source                         |
//	|          begin_seq            |             end_seq           |
type Span struct {
	SSRC uint32
	// End is one past the last sequence number.
	Begin, End uint16
	// Thinning keeps only the sequence numbers that are multiples of 2^Thinning.
	Thinning uint8
}

const spanSize = 8

// Len returns how many sequence numbers the span covers, before thinning.
func (s Span) Len() int { return int(s.End - s.Begin) }

// Count returns how many packets are reported on, after thinning.
func (s Span) Count() int {
	skipped := int(s.Seq(0) - s.Begin)
	if skipped >= s.Len() {
		return 0
	}
	return (s.Len()-skipped-1)>>s.shift() + 1
}

// Seq returns the sequence number of the i-th packet that is reported on.
func (s Span) Seq(i int) uint16 {
	below := uint16(1)<<s.shift() - 1
	return (s.Begin+below)&^below + uint16(i)<<s.shift()
}

func (s Span) shift() uint8 { return s.Thinning & MaxThinning }

func (s Span) appendTo(dst []byte) []byte {
	return appendWords(dst, s.SSRC, uint32(s.Begin)<<16|uint32(s.End))
}

func readSpan(contents []byte) Span {
	return Span{SSRC: be.Uint32(contents), Begin: be.Uint16(contents[4:]), End: be.Uint16(contents[6:])}
}

// parseSpan returns the span of a packet-by-packet block and what follows it.
func parseSpan(b Block) (Span, []byte, error) {
	if len(b.Contents) < spanSize || len(b.Contents)%4 != 0 {
		return Span{}, nil, fmt.Errorf("block length is %d, must be at least 2", len(b.Contents)/4)
	}
	s := readSpan(b.Contents)
	s.Thinning = b.Specific & MaxThinning
	if s.Len() > MaxSpan {
		return s, nil, fmt.Errorf("the range covers %d sequence numbers, and at most %d are allowed", s.Len(), MaxSpan)
	}
	return s, b.Contents[spanSize:], nil
}
