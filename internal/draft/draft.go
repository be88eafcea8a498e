// Package draft reads the report formats that came before RFC 3611, and maps
// them onto today's blocks. Their numbers now mean other things, so a dialect
// is only ever used because the user named it, and never on a live call.
package draft

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

var be = binary.BigEndian

// Dialect is a format of extended reports. The zero value is today's.
type Dialect uint8

// The dialects.
const (
	RFC3611 Dialect = iota
	Draft2000
	Draft2002
)

var dialectNames = [...]string{"rfc3611", "draft-2000", "draft-2002"}

func (d Dialect) String() string { return dialectNames[d] }

// ParseDialect reads a dialect's name. The empty name is RFC3611.
func ParseDialect(name string) (Dialect, error) {
	name = strings.TrimSpace(name)
	for d, known := range dialectNames {
		if name == "" || strings.EqualFold(name, known) {
			return Dialect(d), nil
		}
	}
	return RFC3611, fmt.Errorf("unknown dialect %.40q: use %s", name, strings.Join(dialectNames[:], ", "))
}

// Block is one block of a draft.
type Block struct {
	// Block is the block as it came.
	xr.Block
	Name string // the draft's; empty for a type that it does not define
	Err  error

	// Modern is the block of RFC 3611 that says the same. Its Type is 0 if there is none.
	Modern xr.Block
	// The rest is what Modern has no room for.
	Range        *Range
	Experimental *Experimental
	VoIP         *VoIP
}

// Range is a begin_seq and end_seq of 32 bits.
type Range struct{ Begin, End uint32 }

// Experimental is block type 0 of both drafts.
type Experimental struct{ Name, Data []byte }

// Blocks returns the blocks that a packet carries in this dialect, and whether
// it is a packet of the kind that carries any.
func (d Dialect) Blocks(p compound.Packet) ([]Block, bool) {
	switch {
	case d == Draft2000 && (p.Type == rtcp.TypeSenderReport || p.Type == rtcp.TypeReceiverReport):
		report, _ := p.Report()
		return walk(report.Extension, sizeInHeader, read2000), true
	case d == Draft2002 && p.Type == packetType2002:
		_, rest, _ := p.SSRC()
		return walk(rest, size2002, read2002), true
	}
	return nil, false
}

// Translate returns a datagram with each block of the dialect repeated as an XR
// block of RFC 3611, and without the packets that would be misread today.
func (d Dialect) Translate(datagram []byte) []byte {
	if d == RFC3611 {
		return datagram
	}
	var out []byte
	var heard []rtcp.ReceptionReport
	for p := range compound.Walk(datagram) { //nolint:errcheck // what is whole of a broken packet still counts
		sender, _, ok := p.SSRC()
		if !ok {
			continue
		}
		if p.Type == rtcp.TypeSenderReport || p.Type == rtcp.TypeReceiverReport {
			report, _ := p.Report()
			heard = report.Blocks
		}
		blocks, carries := d.Blocks(p)
		if !carries || p.Type != packetType2002 {
			out = appendPacket(out, p.Type, p.Count, sender, p.Body[4:len(p.Body)&^3])
		}
		if contents := modernBlocks(blocks, heard); len(contents) > 0 {
			out = appendPacket(out, rtcp.TypeExtendedReport, 0, sender, contents)
		}
	}
	return out
}

func appendPacket(dst []byte, t rtcp.PacketType, count uint8, sender uint32, rest []byte) []byte {
	start := len(dst)
	dst = append(compound.Begin(dst, t, count, sender), rest...)
	compound.End(dst[start:])
	return dst
}

func modernBlocks(blocks []Block, heard []rtcp.ReceptionReport) []byte {
	var out []byte
	for _, b := range blocks {
		m := b.Modern
		if b.Err != nil || m.Type == 0 {
			continue
		}
		out = be.AppendUint16(append(out, byte(m.Type), m.Specific), uint16(len(m.Contents)/4))
		out = append(out, m.Contents...)
		// The old VoIP block names no source: it can only be the one that its sender hears.
		if b.VoIP != nil && len(heard) == 1 {
			be.PutUint32(out[len(out)-len(m.Contents):], heard[0].SSRC)
		}
	}
	return out
}
