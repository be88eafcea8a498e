package collector

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"github.com/xrprobe/xrprobe/internal/tap"
)

// payloadType says what a HEP packet carries.
type payloadType uint8

const (
	hepSIP  payloadType = 1
	hepRTCP payloadType = 5 // as JSON
	// hepReport is JSON by the specification, but HOMER takes it as RFC 6035 text.
	hepReport payloadType = 35
)

// The generic chunks of HEP v3.
const (
	chunkFamily        = 0x01
	chunkProtocol      = 0x02
	chunkSourceIPv4    = 0x03
	chunkTargetIPv4    = 0x04
	chunkSourceIPv6    = 0x05
	chunkTargetIPv6    = 0x06
	chunkSourcePort    = 0x07
	chunkTargetPort    = 0x08
	chunkSeconds       = 0x09
	chunkMicroseconds  = 0x0a
	chunkPayloadType   = 0x0b
	chunkAgentID       = 0x0c
	chunkPayload       = 0x0f
	chunkCorrelationID = 0x11
)

// Linux's numbers, whatever system sends them.
const (
	familyIPv4, familyIPv6   = 2, 10
	protocolTCP, protocolUDP = 6, 17
)

// capture is a packet on its way to a HEP collector. It owns its Data.
type capture struct {
	tap.Packet
	kind payloadType
}

func (c capture) size() int64 { return int64(len(c.Data)) }

// hepPacket is "HEP3", a total length, and chunks of vendor, type, length and value.
type hepPacket []byte

func (c capture) encode(agentID uint32) (hepPacket, error) {
	p := append(make(hepPacket, 0, 160+len(c.CallID)+len(c.Data)), "HEP3\x00\x00"...)
	from, to := known(c.From.Addr(), c.To.Addr()), known(c.To.Addr(), c.From.Addr())
	protocol := byte(protocolUDP)
	if c.TCP {
		protocol = protocolTCP
	}
	if from.Is4() && to.Is4() {
		p.chunk(chunkFamily, familyIPv4)
		p.chunk(chunkSourceIPv4, from.AsSlice()...)
		p.chunk(chunkTargetIPv4, to.AsSlice()...)
	} else {
		from16, to16 := from.As16(), to.As16()
		p.chunk(chunkFamily, familyIPv6)
		p.chunk(chunkSourceIPv6, from16[:]...)
		p.chunk(chunkTargetIPv6, to16[:]...)
	}
	p.chunk(chunkProtocol, protocol)
	p.chunk(chunkSourcePort, binary.BigEndian.AppendUint16(nil, c.From.Port())...)
	p.chunk(chunkTargetPort, binary.BigEndian.AppendUint16(nil, c.To.Port())...)
	p.chunk(chunkSeconds, binary.BigEndian.AppendUint32(nil, uint32(c.At.Unix()))...)
	p.chunk(chunkMicroseconds, binary.BigEndian.AppendUint32(nil, uint32(c.At.Nanosecond()/1000))...)
	p.chunk(chunkPayloadType, byte(c.kind))
	p.chunk(chunkAgentID, binary.BigEndian.AppendUint32(nil, agentID)...)
	if c.CallID != "" {
		p.chunk(chunkCorrelationID, []byte(c.CallID)...)
	}
	p.chunk(chunkPayload, c.Data...)
	if len(p) > math.MaxUint16 {
		return nil, fmt.Errorf("a message of %d bytes does not fit into a HEP packet", len(c.Data))
	}
	binary.BigEndian.PutUint16(p[4:], uint16(len(p)))
	return p, nil
}

func (p *hepPacket) chunk(kind byte, value ...byte) {
	*p = append(binary.BigEndian.AppendUint16(append(*p, 0, 0, 0, kind), uint16(6+len(value))), value...)
}

// known returns addr, or for a wildcard the wildcard of the other end's family.
func known(addr, other netip.Addr) netip.Addr {
	switch {
	case addr.IsValid() && !addr.IsUnspecified():
		return addr.Unmap()
	case other.Unmap().Is6():
		return netip.IPv6Unspecified()
	}
	return netip.IPv4Unspecified()
}
