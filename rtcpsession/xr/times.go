package xr

import (
	"fmt"
	"iter"
)

// ReceiptTimes is a Packet Receipt Times block (RFC 3611 4.3): after the
// span, one word for each reported packet, in RTP timestamp units.
type ReceiptTimes struct {
	Span
	times []byte
}

// AppendReceiptTimes appends one block. Every packet that the span reports on
// must have been received, so a loss calls for a further block.
func AppendReceiptTimes(dst []byte, s Span, timeOf func(seq uint16) uint32) []byte {
	n := s.Count()
	dst = s.appendTo(appendHeader(dst, TypeReceiptTimes, s.shift(), spanSize/4+n))
	for i := range n {
		dst = be.AppendUint32(dst, timeOf(s.Seq(i)))
	}
	return dst
}

// ParseReceiptTimes reads a block that has exactly one time for each reported
// packet. On an error it still returns what it could read.
func ParseReceiptTimes(b Block) (ReceiptTimes, error) {
	s, times, err := parseSpan(b)
	if err == nil && len(times)/4 != s.Count() {
		err = fmt.Errorf("the block holds %d times, but the range needs %d", len(times)/4, s.Count())
	}
	return ReceiptTimes{s, times}, err
}

// All yields each reported sequence number with its receipt time.
func (r ReceiptTimes) All() iter.Seq2[uint16, uint32] {
	return func(yield func(uint16, uint32) bool) {
		for i := range min(r.Count(), len(r.times)/4) {
			if !yield(r.Seq(i), be.Uint32(r.times[4*i:])) {
				return
			}
		}
	}
}
