package xr

import (
	"fmt"
	"iter"
)

// Chunks (RFC 3611 4.1.1 to 4.1.3):
//
//	|0|R|        run length         |   a run of R
//	|1|         bit vector          |   15 events, from left to right
//	|0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0|   padding to a whole word
const (
	vectorFlag = 0x8000
	onesFlag   = 0x4000
	maxRun     = 0x3FFF
	vectorBits = 15
)

// RLE is a Loss RLE or Duplicate RLE block (RFC 3611 4.1, 4.2). A set bit
// means "received" in the first and "no duplicate" in the second.
type RLE struct {
	Span
	chunks []byte
}

// AppendRLE appends a block of type t that holds bit(seq) for each packet
// that the span reports on.
func AppendRLE(dst []byte, t BlockType, s Span, bit func(seq uint16) bool) []byte {
	return appendChunked(dst, t, s, s.Count(), func(i int) bool { return bit(s.Seq(i)) })
}

// ParseRLE reads a block whose chunks cover at least its span. On an error it
// still returns what it could read.
func ParseRLE(b Block) (RLE, error) {
	s, chunks, err := parseChunked(b, 1)
	return RLE{s, chunks}, err
}

// All yields each reported sequence number with its bit.
func (r RLE) All() iter.Seq2[uint16, bool] {
	return func(yield func(uint16, bool) bool) {
		for i, bit := range expand(r.chunks, r.Count()) {
			if !yield(r.Seq(i), bit) {
				return
			}
		}
	}
}

// appendChunked writes a run where it covers more than a vector would, or all
// that is left, and a vector elsewhere.
func appendChunked(dst []byte, t BlockType, s Span, n int, bit func(i int) bool) []byte {
	start := len(dst)
	dst = s.appendTo(appendHeader(dst, t, s.shift(), 0))
	for i := 0; i < n; {
		first, run := bit(i), 1
		for i+run < n && run < maxRun && bit(i+run) == first {
			run++
		}
		var chunk uint16
		if run >= vectorBits || i+run == n {
			chunk = uint16(run)
			if first {
				chunk |= onesFlag
			}
			i += run
		} else {
			chunk = vectorFlag
			for place := vectorBits - 1; place >= 0 && i < n; place, i = place-1, i+1 {
				if bit(i) {
					chunk |= 1 << place
				}
			}
		}
		dst = be.AppendUint16(dst, chunk)
	}
	if (len(dst)-start)%4 != 0 {
		dst = append(dst, 0, 0)
	}
	be.PutUint16(dst[start+2:], uint16((len(dst)-start)/4-1))
	return dst
}

func parseChunked(b Block, bitsPerPacket int) (Span, []byte, error) {
	s, chunks, err := parseSpan(b)
	if err != nil {
		return s, nil, err
	}
	have := 0
	for i := 0; i < len(chunks); i += 2 {
		have += chunkLen(be.Uint16(chunks[i:]))
	}
	if want := s.Count() * bitsPerPacket; have < want {
		err = fmt.Errorf("the chunks hold %d bits, but the range needs %d", have, want)
	}
	return s, chunks, err
}

func chunkLen(chunk uint16) int {
	if chunk&vectorFlag != 0 {
		return vectorBits
	}
	return int(chunk & maxRun)
}

// expand yields the first n bits of the chunks.
func expand(chunks []byte, n int) iter.Seq2[int, bool] {
	return func(yield func(int, bool) bool) {
		i := 0
		for rest := chunks; len(rest) >= 2 && i < n; rest = rest[2:] {
			chunk := be.Uint16(rest)
			for k := range min(chunkLen(chunk), n-i) {
				mask := uint16(onesFlag)
				if chunk&vectorFlag != 0 {
					mask >>= k
				}
				if !yield(i, chunk&mask != 0) {
					return
				}
				i++
			}
		}
	}
}
