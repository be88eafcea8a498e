// Package capture reads pcap and pcapng files down to UDP datagrams and the SIP
// messages of TCP connections, and writes datagrams as a pcap file.
package capture

import (
	"net/netip"
	"time"
)

// Datagram is a UDP datagram, or one SIP message of a TCP connection.
type Datagram struct {
	Time     time.Time
	From, To netip.AddrPort
	TTL      uint8 // or hop limit
	TOS      uint8 // or traffic class, with the ECN bits
	Payload  []byte

	// The Reader sets the rest, and the Writer ignores it.

	// Length is the payload's size on the wire. A snap length makes Payload shorter.
	Length int
	TCP    bool
	// ID is the IPv4 identification, and 0 for IPv6.
	ID uint16
	// Point stands for the interface, direction and VLAN on which the packet was
	// seen, as far as the file tells. It means nothing but by comparison.
	Point uint32
}

const (
	ipv4HeaderBytes = 20
	ipv6HeaderBytes = 40
	udpHeaderBytes  = 8
	tcpHeaderBytes  = 20

	protocolTCP = 6
	protocolUDP = 17
)
