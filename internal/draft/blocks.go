package draft

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// The layouts that the two drafts share.

func sizeInHeader(data []byte) int { return 4 + 4*int(be.Uint16(data[2:])) }

func walk(data []byte, sizeOf func([]byte) int, read func(*Block)) []Block {
	var blocks []Block
	for len(data) >= 4 {
		size := sizeOf(data)
		end := min(size, len(data))
		b := Block{Block: xr.Block{Type: xr.BlockType(data[0]), Specific: data[1], Contents: data[4:end]}}
		read(&b)
		if size > end {
			b = Block{Block: b.Block, Name: b.Name, Err: fmt.Errorf("the block needs %d bytes, but the packet has %d left", size, end)}
		}
		blocks, data = append(blocks, b), data[end:]
	}
	return blocks
}

func (b *Block) readExperimental() {
	b.Name = "Experimental"
	if len(b.Contents) < 4 {
		b.Err = errors.New("the block has no name")
		return
	}
	b.Experimental = &Experimental{Name: b.Contents[:4], Data: b.Contents[4:]}
}

// readRange reads the SSRC and the two 32-bit sequence numbers, and returns what follows.
func (b *Block) readRange() (rest []byte, ok bool) {
	c := b.Contents
	if len(c) < 12 {
		b.Err = fmt.Errorf("block length is %d, must be at least 3", len(c)/4)
		return nil, false
	}
	r := Range{be.Uint32(c[4:]), be.Uint32(c[8:])}
	b.Range = &r
	// A sender that keeps only 16 bits wraps at 65,536.
	if wraps := r.Begin <= 0xFFFF && r.End < r.Begin; !wraps && r.End-r.Begin > xr.MaxSpan {
		b.Err = fmt.Errorf("the range covers %d sequence numbers, and at most %d can be read", r.End-r.Begin, xr.MaxSpan)
		return nil, false
	}
	return c[12:], true
}

// readTrace maps a packet-by-packet block, which differs from today's only in
// the width of its sequence numbers.
func (b *Block) readTrace(name string, t xr.BlockType, thinning uint8) {
	b.Name = name
	if rest, ok := b.readRange(); ok {
		c := b.Contents
		b.Modern = xr.Block{Type: t, Specific: thinning, Contents: slices.Concat(c[:4], c[6:8], c[10:12], rest)}
	}
}

// readSummary maps the Statistics Summary, which leaves out each field whose flag is clear.
func (b *Block) readSummary() {
	const lost, duplicates, jitter, ttl = 0x80, 0x40, 0x20, 0x10
	b.Name = "Statistics Summary"
	rest, ok := b.readRange()
	if !ok {
		return
	}
	s := xr.Summary{
		SSRC: be.Uint32(b.Contents), Begin: uint16(b.Range.Begin), End: uint16(b.Range.End),
		HasLost: b.Specific&lost != 0, HasDuplicates: b.Specific&duplicates != 0, HasJitter: b.Specific&jitter != 0,
	}
	words := bits.OnesCount8(b.Specific&(lost|duplicates|ttl)) + 4*bits.OnesCount8(b.Specific&jitter)
	if len(rest) != 4*words {
		b.Err = fmt.Errorf("block length is %d, but the flags call for %d", len(b.Contents)/4, 3+words)
		return
	}
	next := func() (word uint32) {
		word, rest = be.Uint32(rest), rest[4:]
		return word
	}
	if s.HasLost {
		s.Lost = next()
	}
	if s.HasDuplicates {
		s.Duplicates = next()
	}
	if s.HasJitter {
		s.Jitter = xr.Spread[uint32]{Min: next(), Max: next(), Mean: next(), Dev: next()}
	}
	if b.Specific&ttl != 0 {
		s.HopKind, s.Hops = xr.IPv4TTL, xr.Spread[uint8]{Min: rest[0], Max: rest[1], Mean: rest[2], Dev: rest[3]}
	}
	b.Modern = blockOf(xr.AppendSummary(nil, s))
}

func blockOf(wire []byte) xr.Block {
	return xr.Block{Type: xr.BlockType(wire[0]), Specific: wire[1], Contents: wire[4:]}
}
