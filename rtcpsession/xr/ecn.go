package xr

import "iter"

// ECN is the two low bits of an IP packet's TOS or traffic class (RFC 3168 5).
type ECN uint8

// The codepoints.
const (
	NotECT ECN = 0b00
	ECT1   ECN = 0b01
	ECT0   ECN = 0b10
	CE     ECN = 0b11
)

func (e ECN) String() string { return [...]string{"not-ECT", "ECT(1)", "ECT(0)", "CE"}[e&CE] }

// ECNSummary is one entry of an ECN Summary block (RFC 6679 5.2). The counters
// run from the start of reception, and wrap.
//
//	|                     SSRC of media sender                      |
//	|                        ECT(0) counter                         |
//	|                        ECT(1) counter                         |
//	|        ECN-CE counter         |        not-ECT counter        |
//	|     lost packets counter      |      duplication counter      |
type ECNSummary struct {
	SSRC                         uint32
	ECT0, ECT1                   uint32
	CE, NotECT, Lost, Duplicates uint16
}

const ecnSummaryWords = 5

// AppendECNSummary appends the block, which is empty if there is no sender.
func AppendECNSummary(dst []byte, entries ...ECNSummary) []byte {
	dst = appendHeader(dst, TypeECNSummary, 0, ecnSummaryWords*len(entries))
	for _, e := range entries {
		dst = appendWords(dst, e.SSRC, e.ECT0, e.ECT1,
			uint32(e.CE)<<16|uint32(e.NotECT), uint32(e.Lost)<<16|uint32(e.Duplicates))
	}
	return dst
}

// ParseECNSummary appends the block's entries to dst.
func ParseECNSummary(dst []ECNSummary, b Block) ([]ECNSummary, error) {
	if err := b.needEntries(ecnSummaryWords); err != nil {
		return dst, err
	}
	for c := b.Contents; len(c) > 0; c = c[4*ecnSummaryWords:] {
		dst = append(dst, ECNSummary{
			SSRC: be.Uint32(c), ECT0: be.Uint32(c[4:]), ECT1: be.Uint32(c[8:]),
			CE: be.Uint16(c[12:]), NotECT: be.Uint16(c[14:]), Lost: be.Uint16(c[16:]), Duplicates: be.Uint16(c[18:]),
		})
	}
	return dst, nil
}

// ECNRLE is the block of draft-carlberg-avt-rtcp-xr-ecn-01, laid out as an
// RLE. The draft does not say what the chunks hold. Here it is two bits for
// each reported packet, high bit first, in sequence order; a lost packet is 00.
type ECNRLE struct {
	Span
	chunks []byte
}

// AppendECNRLE appends a block of type t that holds mark(seq) for each packet
// that the span reports on.
func AppendECNRLE(dst []byte, t BlockType, s Span, mark func(seq uint16) ECN) []byte {
	return appendChunked(dst, t, s, 2*s.Count(), func(i int) bool { return mark(s.Seq(i/2))&(2>>(i%2)) != 0 })
}

// ParseECNRLE reads a block whose chunks cover at least its span. On an error
// it still returns what it could read.
func ParseECNRLE(b Block) (ECNRLE, error) {
	s, chunks, err := parseChunked(b, 2)
	return ECNRLE{s, chunks}, err
}

// All yields each reported sequence number with its codepoint.
func (r ECNRLE) All() iter.Seq2[uint16, ECN] {
	return func(yield func(uint16, ECN) bool) {
		var mark ECN
		for i, bit := range expand(r.chunks, 2*r.Count()) {
			mark = mark << 1 & CE
			if bit {
				mark |= 1
			}
			if i%2 == 1 && !yield(r.Seq(i/2), mark) {
				return
			}
		}
	}
}
