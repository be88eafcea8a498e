package sip

import (
	"net/netip"
	"regexp"
	"time"
)

// Packet is one SIP message on the wire; over TLS, before encryption.
type Packet struct {
	// Data is valid only during the call to the tap, and must not be changed.
	Data                []byte
	Source, Destination netip.AddrPort
	Transport           Transport
	Sent                bool // by us
	Time                time.Time
}

var secrets = []*regexp.Regexp{
	regexp.MustCompile(`(?i)\bresponse\s*=\s*"?([^",\s]+)`),
	regexp.MustCompile(`(?i)\binline:([^|;\s]+)`),
	regexp.MustCompile(`(?im)^(?:proxy-)?authorization\s*:\s*(?:basic|bearer)\s+(\S+)`),
	regexp.MustCompile(`(?m)^(?:k=\w+:|a=key-mgmt:\w+ )(\S+)`),
}

// Redact returns a copy of a SIP message with digest responses, tokens and
// SDP keys overwritten by X. The length stays the same, so Content-Length holds.
func Redact(message []byte) []byte {
	out := append([]byte(nil), message...)
	for _, secret := range secrets {
		for _, match := range secret.FindAllSubmatchIndex(message, -1) {
			for i := match[2]; i < match[3]; i++ {
				out[i] = 'X'
			}
		}
	}
	return out
}

func (a *Agent) tapSent(f flow, data []byte) {
	if a.config.Tap != nil {
		a.tap(Packet{Data: data, Source: f.local, Destination: f.addr, Transport: f.transport, Sent: true, Time: time.Now()})
	}
}

func (a *Agent) tapReceived(f flow, data []byte, at time.Time) {
	if a.config.Tap != nil {
		a.tap(Packet{Data: data, Source: f.addr, Destination: f.local, Transport: f.transport, Time: at})
	}
}

func (a *Agent) tap(p Packet) {
	defer a.survive()
	a.config.Tap(p)
}
