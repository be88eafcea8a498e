package analyze

import (
	"bytes"
	"strconv"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/internal/capture"
)

// maxFieldBytes bounds what a call keeps of a header.
const maxFieldBytes = 256

// message is what analysis needs of a SIP message. It is read by hand, since
// sipgo refuses a message that a snap length has cut, or whose lines end in LF.
type message struct {
	status           int // 0 in a request
	reason           string
	method           string // from CSeq
	sequence         uint64
	callID, from, to string
	fromTag, toTag   string
	branch           string // of the first Via
	body             []byte
}

func parseSIP(d *capture.Datagram) (m message) {
	data := bytes.TrimLeft(d.Payload, "\r\n")
	if len(d.Payload) < d.Length {
		data = data[:bytes.LastIndexByte(data, '\n')+1] // half a line would give a wrong port
	}
	start, rest, _ := bytes.Cut(data, []byte("\n"))
	if line, isResponse := bytes.CutPrefix(start, []byte("SIP/2.0 ")); isResponse {
		code, reason, _ := strings.Cut(field(line), " ")
		if m.status, _ = strconv.Atoi(code); m.status < 100 {
			return message{}
		}
		m.reason = reason
	}
	for len(rest) > 0 {
		var line []byte
		if line, rest = cutHeader(rest); len(bytes.TrimSpace(line)) == 0 {
			m.body = rest
			break
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		m.readHeader(bytes.TrimSpace(name), value)
	}
	return m
}

// cutHeader returns the first header, with its continuation lines.
func cutHeader(data []byte) (header, rest []byte) {
	for end := 0; ; {
		i := bytes.IndexByte(data[end:], '\n')
		if i < 0 {
			return data, nil
		}
		end += i + 1
		if end <= len("\r\n") || end == len(data) || data[end] != ' ' && data[end] != '\t' {
			return data[:end], data[end:]
		}
	}
}

func (m *message) readHeader(name, value []byte) {
	is := func(long, compact string) bool {
		return bytes.EqualFold(name, []byte(long)) || bytes.EqualFold(name, []byte(compact))
	}
	switch {
	case is("Call-ID", "i"):
		m.callID = field(value)
	case is("From", "f"):
		m.from, m.fromTag = parseParty(value)
	case is("To", "t"):
		m.to, m.toTag = parseParty(value)
	case is("Via", "v") && m.branch == "":
		first, _, _ := bytes.Cut(value, []byte(","))
		m.branch = parameter(first, "branch")
	case bytes.EqualFold(name, []byte("CSeq")):
		if words := bytes.Fields(value); len(words) == 2 {
			m.sequence, _ = strconv.ParseUint(string(words[0]), 10, 32)
			m.method = strings.ToUpper(field(words[1]))
		}
	}
}

func field(value []byte) string {
	value = bytes.TrimSpace(value)
	return string(value[:min(len(value), maxFieldBytes)])
}

func parameter(list []byte, name string) string {
	for item := range bytes.SplitSeq(list, []byte(";")) {
		if key, value, _ := bytes.Cut(item, []byte("=")); bytes.EqualFold(bytes.TrimSpace(key), []byte(name)) {
			return field(value)
		}
	}
	return ""
}

// parseParty returns the URI of a From or To header, without parameters or password, and its tag.
func parseParty(value []byte) (uri, tag string) {
	address, parameters, _ := bytes.Cut(value, []byte(";"))
	if open := bytes.LastIndexByte(value, '<'); open >= 0 {
		address, parameters, _ = bytes.Cut(value[open+1:], []byte(">"))
	}
	tag = parameter(parameters, "tag")
	user, host, hasUser := bytes.Cut(address, []byte("@"))
	if !hasUser {
		address, _, _ = bytes.Cut(address, []byte(";"))
		return field(address), tag
	}
	scheme, user, _ := bytes.Cut(user, []byte(":"))
	user, _, _ = bytes.Cut(user, []byte(":"))
	user, _, _ = bytes.Cut(user, []byte(";"))
	host, _, _ = bytes.Cut(host, []byte(";"))
	return field(scheme) + ":" + field(user) + "@" + field(host), tag
}

func (m *message) startsCall() bool { return m.method == "INVITE" && m.status == 0 && m.toTag == "" }

// writer returns the tag of the party that wrote the message's body.
func (m *message) writer() string {
	if m.status == 0 {
		return m.fromTag
	}
	return m.toTag
}

func (a *analyzer) takeSIP(d *capture.Datagram, now time.Duration) {
	m := parseSIP(d)
	switch m.method {
	case "INVITE", "ACK", "PRACK", "UPDATE", "BYE":
	default:
		return
	}
	c := a.byCallID[m.callID]
	if c != nil && c.hungUp && m.startsCall() {
		c = nil // a test tool that uses its Call-ID again
	}
	if c == nil {
		if m.callID == "" || m.method != "INVITE" || m.status >= 300 {
			return
		}
		if len(a.calls) >= maxOpenCalls {
			a.unfollowedSIP++
			return
		}
		c = a.openCall(now)
		c.id, c.from, c.to, c.branch, c.fromStart = m.callID, m.from, m.to, m.branch, m.startsCall()
		a.byCallID[c.id] = c
	}
	c.follow(&m, now)
	if len(m.body) > 0 && m.status < 300 {
		a.describe(c, m.writer(), m.body, now)
	}
	c.negotiate(&m)
}
