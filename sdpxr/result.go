// Package sdpxr negotiates one G.711 audio stream by SDP offer and answer
// (RFC 3264), with the a=rtcp-xr attribute of RFC 3611 section 5, SDES keys
// (RFC 4568) and ECN (RFC 6679).
//
// A [Negotiator] serves one call and gives a [Result] for each exchange. [Parse]
// reads a lone description, whatever its codecs.
package sdpxr

import (
	"net/netip"
	"time"
)

// Result is what an offer and its answer settled, seen from our end.
type Result struct {
	// RTP and RTCP are where to send. With Mux they are equal. When the peer
	// gave a host name, or holds the call with c=0.0.0.0, they have a port but
	// no valid address.
	RTP, RTCP netip.AddrPort
	// Host is the name in c=, if it was not an address. Look it up and call
	// [Result.Resolved].
	Host string
	Mux  bool

	// Send and Receive say which ways audio flows. On hold, one or both are false.
	Send, Receive bool
	// Audio is the codec to send, under the peer's number for it.
	Audio Payload
	// Events and Noise are the peer's numbers for telephone-event and CN. Their
	// Codec is zero if the peer takes none.
	Events, Noise Payload
	// Accept lists every payload type that may arrive.
	Accept []Payload
	// PacketTime is the audio to send in a packet: a multiple of 10 ms from 10 to 60 ms.
	PacketTime time.Duration

	Bandwidth Bandwidth
	Keys      Keys
	ECN       ECN

	// RemoteSSRC is the peer's a=ssrc, if HasRemoteSSRC.
	RemoteSSRC    uint32
	HasRemoteSSRC bool

	// PeerXR reports that the peer's description had a=rtcp-xr, even an empty one.
	PeerXR bool
	// SendXR are the blocks that we send, with the peer's sizes and flags.
	// ExpectXR are those that we asked for and the peer should send.
	SendXR, ExpectXR Blocks
}

// Resolved returns the result with addr in place of the peer's host name.
func (r Result) Resolved(addr netip.Addr) Result {
	if !r.RTP.Addr().IsValid() {
		r.RTP = netip.AddrPortFrom(addr, r.RTP.Port())
	}
	if !r.RTCP.Addr().IsValid() {
		r.RTCP = netip.AddrPortFrom(addr, r.RTCP.Port())
	}
	return r
}

// Bandwidth holds the peer's b= lines. Media level replaces session level, line by line.
type Bandwidth struct {
	Session   Rate // b=AS
	Senders   Rate // b=RS, RFC 3556
	Receivers Rate // b=RR, RFC 3556
}

// Rate is a bandwidth that may be absent, which differs from zero.
type Rate struct {
	Set           bool
	BitsPerSecond int
}

// ECN is the use of explicit congestion notification that was agreed (RFC 6679 section 6.1).
type ECN struct {
	Mark bool // we may mark our RTP as ECN-capable
	Read bool // the peer may mark its RTP, and we report the marks
	ECT1 bool // the peer wants ECT(1) rather than ECT(0)
	// Feedback allows the ECN feedback packet: the profile is AVPF, with "nack ecn".
	Feedback bool
}

// Direction says which ways audio flows, seen from the writer of a description.
type Direction uint8

// The direction attributes of RFC 3264.
const (
	SendRecv Direction = iota
	SendOnly
	RecvOnly
	Inactive
)

// String returns the attribute's name.
func (d Direction) String() string {
	return [...]string{"sendrecv", "sendonly", "recvonly", "inactive"}[d&3]
}

func (d Direction) sends() bool    { return d == SendRecv || d == SendOnly }
func (d Direction) receives() bool { return d == SendRecv || d == RecvOnly }

func directionOf(send, receive bool) Direction {
	switch {
	case send && receive:
		return SendRecv
	case send:
		return SendOnly
	case receive:
		return RecvOnly
	}
	return Inactive
}
