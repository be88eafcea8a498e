package sdpxr

import (
	"net/netip"
	"strconv"
	"strings"
	"time"
)

const maxCryptoLines = 32

// readAttribute applies one a= line. ownXR tells a section's own a=rtcp-xr from
// the session's, which it replaces (RFC 3611 section 5.1).
func (m *Media) readAttribute(line string, ownXR *bool) {
	name, value := line, ""
	if i := strings.IndexAny(line, ": "); i >= 0 {
		name, value = line[:i], strings.TrimLeft(line[i:], ": \t")
	}
	switch strings.ToLower(name) {
	case "sendrecv":
		m.Direction = SendRecv
	case "sendonly":
		m.Direction = SendOnly
	case "recvonly":
		m.Direction = RecvOnly
	case "inactive":
		m.Direction = Inactive
	case "rtpmap":
		m.readRTPMap(value)
	case "ptime":
		m.PacketTime = parseMilliseconds(value)
	case "maxptime":
		m.maxPacketTime = parseMilliseconds(value)
	case "rtcp":
		m.readRTCP(value)
	case "rtcp-mux":
		m.Mux = true
	case "rtcp-xr":
		if !*ownXR {
			m.XR, m.xrHasWords = Blocks{}, false
		}
		m.HasXR, *ownXR = true, true
		m.xrHasWords = m.XR.addAll(value) || m.xrHasWords
	case "ssrc":
		id, _, _ := strings.Cut(value, " ")
		if ssrc, err := strconv.ParseUint(id, 10, 32); err == nil && !m.HasSSRC {
			m.SSRC, m.HasSSRC = uint32(ssrc), true
		}
	case "mid":
		m.mid = token(value)
	case "crypto":
		if len(m.crypto) < maxCryptoLines {
			m.crypto, m.HasKeys = append(m.crypto, secret{new(value)}), true
		}
	case "ecn-capable-rtp":
		m.ecn.read(value)
	case "rtcp-fb":
		m.ecn.readFeedback(value)
	}
}

// readRTPMap reads "96 opus/48000/2".
func (m *Media) readRTPMap(value string) {
	fields := strings.Fields(value)
	if len(fields) < 2 {
		return
	}
	payloadType, err := strconv.ParseUint(fields[0], 10, 7)
	if err != nil {
		return
	}
	name, rest, _ := strings.Cut(fields[1], "/")
	rateText, channelsText, _ := strings.Cut(rest, "/")
	format := Format{Type: uint8(payloadType), Name: token(name)}
	if rate, err := strconv.ParseUint(rateText, 10, 24); err == nil {
		format.ClockRateHz = int(rate)
	} else if m.Type == "audio" {
		format.ClockRateHz = clockRateHz
	}
	if channels, err := strconv.ParseUint(channelsText, 10, 8); err == nil {
		format.Channels = int(channels)
	}
	// Old gateways name the static G.711 types in their own ways, such as G711U.
	if format.Codec() == 0 && strings.Contains(name, "711") && StaticFormat(format.Type).Codec() != 0 {
		return
	}
	for i := range m.Formats {
		if m.Formats[i].Type == format.Type {
			m.Formats[i] = format
		}
	}
}

// readRTCP reads "4001 [IN IP4 192.0.2.1]" (RFC 3605).
func (m *Media) readRTCP(value string) {
	fields := strings.Fields(value)
	if len(fields) == 0 {
		return
	}
	if port, err := strconv.ParseUint(fields[0], 10, 16); err == nil {
		addr, _, _ := parseAddress(fields[1:])
		m.RTCP = netip.AddrPortFrom(addr, uint16(port))
	}
}

func parseMilliseconds(value string) time.Duration {
	const maxMilliseconds = 10000
	ms, err := strconv.ParseFloat(value, 64)
	if err != nil || !(ms > 0) {
		return 0
	}
	return time.Duration(min(ms, maxMilliseconds) * float64(time.Millisecond))
}

// ecnAttribute is what a description says of ECN (RFC 6679 section 6).
type ecnAttribute struct {
	usable            bool // it allows initiation by RTP and RTCP, the one method we have
	setOnly, readOnly bool
	ect1              bool
	feedback          bool
}

// read takes any separators, because the RFC's own examples disagree with its grammar.
func (e *ecnAttribute) read(value string) {
	separator := func(r rune) bool { return r == ' ' || r == ',' || r == ';' }
	for word := range strings.FieldsFuncSeq(strings.ToLower(value), separator) {
		switch word {
		case "rtp":
			e.usable = true
		case "mode=setonly":
			e.setOnly = true
		case "mode=readonly":
			e.readOnly = true
		case "ect=1":
			e.ect1 = true
		}
	}
}

// readFeedback reads "* nack ecn".
func (e *ecnAttribute) readFeedback(value string) {
	if fields := strings.Fields(strings.ToLower(value)); len(fields) == 3 && fields[1] == "nack" && fields[2] == "ecn" {
		e.feedback = true
	}
}

// agree returns what the attribute allows an end that can both set and read marks.
func (e ecnAttribute) agree(avpf bool) ECN {
	return keepIf(e.usable, ECN{Mark: !e.setOnly, Read: !e.readOnly, ECT1: e.ect1, Feedback: avpf && e.feedback})
}
