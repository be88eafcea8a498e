// Package compound splits an RTCP datagram into its packets and reads those of
// RFC 3550. Unlike rtcp.Unmarshal, it gives up on one packet at a time.
package compound

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/pion/rtcp"
)

var be = binary.BigEndian

// HeaderSize is the size of the header that every RTCP packet starts with.
const HeaderSize = 4

// ECNFeedbackFormat is the FMT of the transport feedback of RFC 6679 5.1.
const ECNFeedbackFormat = 8

// Packet is one RTCP packet (RFC 3550 6.4.1).
//
//	|V=2|P|  count  |      type     |             length            |
type Packet struct {
	Offset int // within the datagram
	Size   int // with header and padding
	Type   rtcp.PacketType
	Count  uint8
	Padded bool
	// Body follows the header. Well-formed padding has been taken off.
	Body []byte
}

// Walk yields each packet of a datagram. A packet whose framing is wrong comes
// with an error, and with a Body only if that can still be read.
func Walk(datagram []byte) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		searches := maxSearches
		for offset := 0; offset < len(datagram); {
			p, err := frame(datagram[offset:], &searches)
			p.Offset = offset
			offset += p.Size
			if !yield(p, err) {
				return
			}
		}
	}
}

func claimedSize(header []byte) int { return HeaderSize + 4*int(be.Uint16(header[2:])) }

func frame(data []byte, searches *int) (Packet, error) {
	if len(data) < HeaderSize {
		return Packet{Size: len(data)}, fmt.Errorf("%d bytes are too few for a packet header", len(data))
	}
	p := Packet{Size: claimedSize(data), Type: rtcp.PacketType(data[1]), Count: data[0] & 31, Padded: data[0]&0x20 != 0}
	if version := data[0] >> 6; version != 2 {
		p.Size = nextPacket(data, searches)
		return p, fmt.Errorf("version is %d, must be 2", version)
	}
	if claimed := p.Size; claimed > len(data) {
		p.Size = nextPacket(data, searches)
		p.Body = data[HeaderSize:p.Size]
		return p, fmt.Errorf("length says %d bytes, but there are %d", claimed, p.Size)
	}
	p.Body = data[HeaderSize:p.Size]
	if !p.Padded {
		return p, nil
	}
	padding := int(data[p.Size-1])
	if padding == 0 || padding%4 != 0 || padding > len(p.Body) {
		return p, fmt.Errorf("the padding bit is set, but the last byte, %d, is no count of whole words within the packet", padding)
	}
	p.Body = p.Body[:len(p.Body)-padding]
	return p, nil
}

// maxSearches keeps the search for packets after a broken one linear in the
// size of the datagram.
const maxSearches = 8

// nextPacket returns the first offset from which packets fill the rest of data
// exactly, or len(data).
func nextPacket(data []byte, searches *int) int {
	for offset := HeaderSize; offset < len(data) && *searches > 0; offset += 4 {
		rest := data[offset:]
		if !startsPacket(rest) {
			continue
		}
		*searches--
		for startsPacket(rest) {
			rest = rest[claimedSize(rest):]
		}
		if len(rest) == 0 {
			return offset
		}
	}
	return len(data)
}

func startsPacket(data []byte) bool {
	return len(data) >= HeaderSize && data[0]>>6 == 2 && data[1] >= 200 && data[1] <= 207 && claimedSize(data) <= len(data)
}

// SSRC returns the first word of the body, which in every packet type of use
// names the sender, and what follows it.
func (p Packet) SSRC() (ssrc uint32, rest []byte, ok bool) {
	if len(p.Body) < 4 {
		return 0, nil, false
	}
	return be.Uint32(p.Body), p.Body[4:], true
}
