package sip

import (
	"bytes"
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

// secrets match in lower case. The keyword spares most messages the pattern.
var secrets = []struct {
	keyword string
	pattern *regexp.Regexp
}{
	{"authorization", regexp.MustCompile(`response\s*=\s*"?([^\s",]+)`)},
	{"authorization", regexp.MustCompile(`authorization\s*:\s*(?:basic|bearer)\s+(\S+)`)},
	{"rspauth", regexp.MustCompile(`rspauth\s*=\s*"?([^\s",]+)`)},
	{"inline:", regexp.MustCompile(`inline:\s*([^|\s;]+)`)}, // RFC 4568
	{"\nk=", regexp.MustCompile(`\nk=\w+:([^\r\n]+)`)},
	{"a=key-mgmt:", regexp.MustCompile(`a=key-mgmt:\s*\w+ ([^\r\n]+)`)},
	{"a=ice-pwd:", regexp.MustCompile(`a=ice-pwd:([^\r\n]+)`)},
	{"@", regexp.MustCompile(`sips?:[^\s:@<>;,\[]+:([^\s@<>;,]+)@`)},
}

// Redact returns a copy of a SIP message with digests, tokens, passwords and
// SDP keys overwritten by X. The length stays the same, so Content-Length holds.
func Redact(message []byte) []byte {
	out, lower := bytes.Clone(message), bytes.Clone(message)
	for i, c := range lower { // bytes.ToLower can change the length
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	for _, secret := range secrets {
		if !bytes.Contains(lower, []byte(secret.keyword)) {
			continue
		}
		for _, match := range secret.pattern.FindAllSubmatchIndex(lower, -1) {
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
