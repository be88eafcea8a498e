// Package xr reads and writes the report blocks of RTCP Extended Reports: the
// seven of RFC 3611, the ECN Summary of RFC 6679, and the per-packet ECN block
// of draft-carlberg-avt-rtcp-xr-ecn-01.
//
// Fields keep their wire units. Writers append to the caller's buffer and
// readers return views of it, so neither allocates. A reader refuses what the
// RFC tells a receiver to ignore, and overlooks reserved bits.
package xr

import (
	"encoding/binary"
	"fmt"
	"iter"
)

var be = binary.BigEndian

// BlockType is the BT field of a report block.
type BlockType uint8

// The block types that this package knows.
const (
	TypeLossRLE       BlockType = 1
	TypeDuplicateRLE  BlockType = 2
	TypeReceiptTimes  BlockType = 3
	TypeReferenceTime BlockType = 4
	TypeDLRR          BlockType = 5
	TypeSummary       BlockType = 6
	TypeVoIPMetrics   BlockType = 7
	TypeECNSummary    BlockType = 13
	// TypeECNRLE is a default only: IANA never gave the draft a number.
	TypeECNRLE BlockType = 254
)

var typeNames = [...]string{
	1: "Loss RLE", 2: "Duplicate RLE", 3: "Packet Receipt Times", 4: "Receiver Reference Time",
	5: "DLRR", 6: "Statistics Summary", 7: "VoIP Metrics", 8: "RTCP XR (XNQ)",
	9: "Texas Instruments Extended VoIP Quality", 10: "Post-repair Loss RLE",
	11: "Multicast Acquisition", 12: "IDMS", 13: "ECN Summary", 14: "Measurement Information",
	15: "Packet Delay Variation", 16: "Delay", 17: "Burst/Gap Loss Summary",
	18: "Burst/Gap Discard Summary", 19: "Frame Impairment Summary", 20: "Burst/Gap Loss",
	21: "Burst/Gap Discard", 22: "MPEG2-TS PSI-Independent Decodability", 23: "De-Jitter Buffer",
	24: "Discard Count", 25: "Discard RLE", 26: "Bytes Discarded", 27: "Initial Synchronization Delay",
	28: "Synchronization Offset", 29: "MOS", 30: "Loss Concealment", 31: "Concealed Seconds",
	32: "MPEG2-TS PSI Decodability", 33: "Post-Repair Loss Count", 34: "Video Loss Concealment",
	35: "Independent Burst/Gap Discard",
}

// String returns the type's name in IANA's registry.
func (t BlockType) String() string {
	switch {
	case t == 0 || t == 255:
		return "Reserved"
	case int(t) < len(typeNames):
		return typeNames[t]
	}
	return "Unassigned"
}

const headerSize = 4

// Block is one report block of any type (RFC 3611 3).
//
//	|      BT       | type-specific |         block length          |
//	:             type-specific block contents                      :
type Block struct {
	Type     BlockType
	Specific uint8
	Contents []byte
}

// Blocks walks what follows the SSRC of an XR packet. A block that overruns
// the data comes with an error and what there is of it, and ends the walk.
func Blocks(data []byte) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		for rest := data; len(rest) > 0; {
			if len(rest) < headerSize {
				yield(Block{}, fmt.Errorf("%d bytes are too few for a block header", len(rest)))
				return
			}
			b := Block{Type: BlockType(rest[0]), Specific: rest[1], Contents: rest[headerSize:]}
			size := 4 * int(be.Uint16(rest[2:]))
			if size > len(b.Contents) {
				yield(b, fmt.Errorf("block length says %d bytes of contents, but the packet has %d left", size, len(b.Contents)))
				return
			}
			b.Contents, rest = b.Contents[:size:size], b.Contents[size:]
			if !yield(b, nil) {
				return
			}
		}
	}
}

// needWords checks the length of a block of fixed size.
func (b Block) needWords(words int) error {
	if len(b.Contents) != 4*words {
		return fmt.Errorf("block length is %d, must be %d", len(b.Contents)/4, words)
	}
	return nil
}

// needEntries checks the length of a block that is a list.
func (b Block) needEntries(words int) error {
	if len(b.Contents)%(4*words) != 0 {
		return fmt.Errorf("block length is %d, must be a multiple of %d", len(b.Contents)/4, words)
	}
	return nil
}

func appendHeader(dst []byte, t BlockType, specific uint8, words int) []byte {
	return be.AppendUint16(append(dst, byte(t), specific), uint16(words))
}

func appendWords(dst []byte, words ...uint32) []byte {
	for _, w := range words {
		dst = be.AppendUint32(dst, w)
	}
	return dst
}
