// Package tap describes the SIP and RTCP packets that a probe shows to an
// observer, so that neither needs to know the other.
package tap

import (
	"net/netip"
	"time"
)

// Protocol is what a Packet carries.
type Protocol uint8

// The protocols.
const (
	SIP  Protocol = iota + 1 // one whole message, as on the wire but without TLS
	RTCP                     // one compound packet, without SRTCP
)

// Packet is one message that the probe sent or received.
type Packet struct {
	Protocol Protocol
	// CallID names the call of an RTCP packet. A SIP message names its own.
	CallID   string
	From, To netip.AddrPort
	// TCP says that a SIP message travelled over TCP or TLS.
	TCP bool
	At  time.Time
	// Data is valid only until the Observer returns. It still holds SRTP keys
	// and digest responses.
	Data []byte
}

// Observer sees packets. It is called from many goroutines, the media loops
// among them, and must not block.
type Observer func(Packet)
