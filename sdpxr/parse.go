package sdpxr

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxDescriptionBytes = 64 << 10
	maxMedia            = 64
	maxTokenBytes       = 64
)

// Media is one m= section, with the session's lines applied where it has none of its own.
type Media struct {
	Type     string // in lower case, such as "audio"
	Protocol string // as written, such as "RTP/AVP"

	// RTP and RTCP are where the writer receives. The port is 0 in a section
	// that was refused. The address is invalid if c= is missing, is 0.0.0.0 or
	// holds a name, which is then in Host.
	RTP, RTCP netip.AddrPort
	Host      string
	Mux       bool // a=rtcp-mux

	Formats    []Format // in order of preference
	Direction  Direction
	PacketTime time.Duration // 0 if not given
	Bandwidth  Bandwidth

	Encrypted bool // the profile is a secure one, such as RTP/SAVP
	HasKeys   bool // there is an a=crypto, which under RTP/AVP counts only if both ends give one

	SSRC    uint32 // the first a=ssrc, if HasSSRC
	HasSSRC bool

	// XR holds the parameters of a=rtcp-xr, if HasXR. Outside offer and answer
	// (RFC 3611 section 5.3), these are the blocks that each receiver should send.
	XR    Blocks
	HasXR bool

	xrHasWords    bool // unknown ones count
	hasConnection bool
	firstFormat   string
	maxPacketTime time.Duration
	mid           string
	ecn           ecnAttribute
	crypto        []secret
}

// Parse reads the media sections of a description as devices write it: in any
// case, with any line ends, with lines missing, unknown or out of order, and
// as a part of a multipart body. It takes up to 64 KiB and 64 sections.
func Parse(body []byte) ([]Media, error) {
	if len(body) > maxDescriptionBytes {
		return nil, fmt.Errorf("the SDP has %d bytes, and the limit is %d", len(body), maxDescriptionBytes)
	}
	var sections []Media
	var session Media
	current, ownXR := &session, false
	for line := range strings.FieldsFuncSeq(string(body), func(r rune) bool { return r == '\r' || r == '\n' }) {
		line = strings.Trim(line, " \t\x00\ufeff")
		if len(sections) > 0 && strings.HasPrefix(line, "--") {
			break // the next part of a multipart body
		}
		if len(line) < 2 || line[1] != '=' {
			continue
		}
		switch value := strings.TrimSpace(line[2:]); line[0] | 0x20 {
		case 'm':
			if len(sections) == maxMedia {
				return nil, fmt.Errorf("the SDP has more than %d m= lines", maxMedia)
			}
			sections = append(sections, session)
			current, ownXR = &sections[len(sections)-1], false
			if err := current.readMediaLine(value); err != nil {
				return nil, err
			}
		case 'c':
			current.readConnection(value)
		case 'b':
			current.Bandwidth.read(value)
		case 'a':
			current.readAttribute(value, &ownXR)
		}
	}
	if len(sections) == 0 {
		return nil, errors.New("the SDP has no m= line")
	}
	for i := range sections {
		sections[i].completeRTCP()
	}
	return sections, nil
}

// readMediaLine reads "audio 4000[/2] RTP/AVP 0 8".
func (m *Media) readMediaLine(value string) error {
	fields := strings.Fields(value)
	if len(fields) < 3 {
		return fmt.Errorf("the SDP line m=%.60q needs a media type, a port and a protocol", value)
	}
	portText, _, _ := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return fmt.Errorf("the SDP line m=%.60q has no port from 0 to 65535", value)
	}
	m.Type, m.Protocol = strings.ToLower(token(fields[0])), token(fields[2])
	m.RTP = netip.AddrPortFrom(m.RTP.Addr(), uint16(port))
	m.RTCP, m.mid, m.firstFormat = netip.AddrPort{}, "", "0"
	if len(fields) > 3 {
		m.firstFormat = token(fields[3])
	}
	protocol := strings.ToUpper(m.Protocol)
	m.Encrypted = strings.Contains(protocol, "SAVP")
	m.crypto = slices.Clip(m.crypto)
	if !strings.Contains(protocol, "RTP/") {
		return nil
	}
	var seen [maxPayloadType + 1]bool
	for _, field := range fields[3:] {
		if n, err := strconv.ParseUint(field, 10, 7); err == nil && !seen[n] {
			seen[n] = true
			m.Formats = append(m.Formats, StaticFormat(uint8(n)))
		}
	}
	return nil
}

// token makes a peer's word safe to echo and to show, and lets go of the body around it.
func token(word string) string {
	return strings.Clone(strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return '?'
		}
		return r
	}, word[:min(len(word), maxTokenBytes)]))
}

// readConnection reads "IN IP4 192.0.2.1[/ttl]". The address decides the IP version.
func (m *Media) readConnection(value string) {
	if addr, host, ok := parseAddress(strings.Fields(value)); ok {
		m.RTP, m.Host, m.hasConnection = netip.AddrPortFrom(addr, m.RTP.Port()), host, true
	}
}

func parseAddress(fields []string) (addr netip.Addr, host string, ok bool) {
	if len(fields) < 3 {
		return netip.Addr{}, "", false
	}
	text, _, _ := strings.Cut(fields[2], "/")
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		const maxHostBytes = 253
		ok = text != "" && len(text) <= maxHostBytes && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
		return netip.Addr{}, keepIf(ok, strings.Clone(text)), ok
	}
	addr = addr.Unmap().WithZone("")
	return keepIf(!addr.IsUnspecified(), addr), "", true
}

// completeRTCP supplies what a=rtcp left out (RFC 3605).
func (m *Media) completeRTCP() {
	addr, port := m.RTCP.Addr(), m.RTCP.Port()
	if !addr.IsValid() {
		addr = m.RTP.Addr()
	}
	if port == 0 {
		port = m.RTP.Port() + 1
	}
	m.RTCP = netip.AddrPortFrom(addr, keepIf(m.RTP.Port() != 0, port))
}

func (b *Bandwidth) read(value string) {
	const maxBitsPerSecond = 1 << 30
	kind, amount, _ := strings.Cut(value, ":")
	n, err := strconv.ParseUint(strings.TrimSpace(amount), 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		return
	}
	switch strings.ToUpper(strings.TrimSpace(kind)) {
	case "AS":
		b.Session = Rate{true, int(min(n*1000, maxBitsPerSecond))}
	case "RS":
		b.Senders = Rate{true, int(min(n, maxBitsPerSecond))}
	case "RR":
		b.Receivers = Rate{true, int(min(n, maxBitsPerSecond))}
	}
}
