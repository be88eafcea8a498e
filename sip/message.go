package sip

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strconv"
	"strings"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

// Limits of one message.
const (
	maxMessageBytes = 65535
	maxHeaderLines  = 256
)

const sdpType = "application/sdp"

// parser leaves every header as text. sipgo's typed headers would refuse a
// whole message for one odd value, and miss parameters in upper case.
var parser = gosip.NewParser(gosip.WithHeadersParsers(nil))

// message is a received request or response. It lives only while it is handled.
type message struct {
	method  string // of a response, the method in its CSeq
	user    string // of the Request-URI
	status  int    // 0 in a request
	reason  string
	headers []gosip.Header
	body    []byte

	via, branch    string // of the topmost Via
	from, to       string
	fromTag, toTag string
	callID         string
	cseq           uint32
	// defect says why the message cannot be acted on, or is "".
	defect string

	flow flow
	at   time.Time
}

// splitHead cuts a message after the empty line, which may end in a bare LF.
func splitHead(data []byte) (head, body []byte) {
	for end := 0; ; {
		n := bytes.IndexByte(data[end:], '\n') + 1
		if n == 0 {
			return data, nil
		}
		if end += n; isEmptyLine(data[end-n : end]) {
			return data[:end], data[end:]
		}
	}
}

func isEmptyLine(line []byte) bool { return string(line) == "\r\n" || string(line) == "\n" }

// parseDatagram reads a whole message. A Content-Length beyond the end is
// forgiven, since NAT helpers that rewrite a body get it wrong.
func parseDatagram(data []byte) (*message, error) {
	head, body := splitHead(bytes.TrimLeft(data, "\r\n"))
	m, err := parseHead(head)
	if err != nil {
		return nil, err
	}
	if n, err := strconv.Atoi(m.get("content-length")); err == nil && n >= 0 && n < len(body) {
		body = body[:n]
	}
	m.body = bytes.Clone(body)
	return m, nil
}

// parseHead reads the start line and headers. Its errors never quote the
// message, which may hold credentials.
func parseHead(head []byte) (*message, error) {
	lines := bytes.Count(head, []byte("\n"))
	if lines > maxHeaderLines {
		return nil, errors.New("too many header lines")
	}
	if lines != bytes.Count(head, []byte("\r\n")) || !bytes.HasSuffix(head, []byte("\r\n\r\n")) {
		head = bytes.ReplaceAll(bytes.TrimRight(head, "\r\n"), []byte("\r\n"), []byte("\n"))
		head = append(bytes.ReplaceAll(head, []byte("\n"), []byte("\r\n")), "\r\n\r\n"...)
	}
	if n := len("SIP/2.0 200"); bytes.HasPrefix(head, []byte("SIP/")) && bytes.IndexByte(head, '\r') == n {
		head = bytes.Replace(head, []byte("\r"), []byte(" \r"), 1) // no reason phrase
	}
	parsed, _, err := parser.ParseHeaders(head, false)
	if err != nil {
		return nil, errors.New("not a SIP message")
	}
	m := &message{}
	switch p := parsed.(type) {
	case *gosip.Request:
		m.method, m.user, m.headers = string(p.Method), p.Recipient.User, p.Headers()
	case *gosip.Response:
		if p.StatusCode < 100 || p.StatusCode > 699 {
			return nil, errors.New("status code out of range")
		}
		m.status, m.reason, m.headers = p.StatusCode, printable(p.Reason), p.Headers()
	}
	m.index()
	return m, nil
}

// index picks out the headers that every message must have.
func (m *message) index() {
	m.via, m.from, m.to, m.callID = m.first("via"), m.get("from"), m.get("to"), m.get("call-id")
	m.branch, m.fromTag, m.toTag = param(m.via, "branch"), param(m.from, "tag"), param(m.to, "tag")
	if m.via == "" || m.from == "" || m.to == "" || m.callID == "" {
		m.defect = "Missing Via, From, To or Call-ID"
	}
	cseq := strings.Fields(m.get("cseq"))
	if len(cseq) != 2 {
		m.defect = "Bad CSeq"
		return
	}
	n, err := strconv.ParseUint(cseq[0], 10, 32)
	if m.status != 0 {
		m.method = strings.ToUpper(cseq[1])
	}
	if m.cseq = uint32(n); err != nil || !strings.EqualFold(m.method, cseq[1]) {
		m.defect = "Bad CSeq"
	}
}

// compactNames are the one-letter forms of RFC 3261 7.3.3 and RFC 4028.
var compactNames = [...]string{
	'c': "content-type", 'f': "from", 'i': "call-id", 'k': "supported", 'l': "content-length",
	'm': "contact", 't': "to", 'v': "via", 'x': "session-expires", 0xff: "",
}

// isHeader reports whether name, as it was written, means the lower-case want.
func isHeader(name, want string) bool {
	if len(name) == 1 {
		return compactNames[name[0]|0x20] == want
	}
	return len(name) == len(want) && strings.EqualFold(name, want)
}

// get returns the first header line of that name, or "".
func (m *message) get(name string) string {
	for _, h := range m.headers {
		if isHeader(h.Name(), name) {
			return h.Value()
		}
	}
	return ""
}

// first returns the first element of a list-valued header, or "".
func (m *message) first(name string) string {
	value, _, _ := cutOutside(m.get(name), ',')
	return value
}

// list returns the elements of a list-valued header, from all of its lines.
func (m *message) list(name string) (values []string) {
	for _, h := range m.headers {
		if !isHeader(h.Name(), name) {
			continue
		}
		for rest := h.Value(); rest != "" && len(values) < maxHeaderLines; {
			var value string
			if value, rest, _ = cutOutside(rest, ','); value != "" {
				values = append(values, value)
			}
		}
	}
	return values
}

// lists reports whether a list-valued header has token.
func (m *message) lists(name, token string) bool {
	for _, h := range m.headers {
		if isHeader(h.Name(), name) {
			if _, found := lookup(h.Value(), ',', token); found {
				return true
			}
		}
	}
	return false
}

// description returns the session description: the body, or that part of a
// multipart body. It is nil if there is none.
func (m *message) description() []byte {
	if len(bytes.TrimSpace(m.body)) == 0 {
		return nil
	}
	contentType := m.get("content-type")
	if contentType == "" || isSDP(contentType) {
		return m.body
	}
	kind, params, _ := mime.ParseMediaType(contentType)
	if !strings.HasPrefix(kind, "multipart/") {
		return nil
	}
	for parts := multipart.NewReader(bytes.NewReader(m.body), params["boundary"]); ; {
		part, err := parts.NextRawPart()
		if err != nil {
			return nil
		}
		if isSDP(part.Header.Get("Content-Type")) {
			body, _ := io.ReadAll(part) // a missing last boundary loses nothing
			return body
		}
	}
}

func isSDP(contentType string) bool {
	_, found := lookup(contentType, ';', sdpType)
	return found
}

// label names the message in a ladder.
func (m *message) label() string {
	if m.status == 0 {
		return printable(m.method)
	}
	return statusLabel(m.status, m.reason)
}

func statusLabel(status int, reason string) string { return strconv.Itoa(status) + " " + reason }

// encode returns an outgoing message as it goes on the wire.
func encode(msg gosip.Message) []byte {
	b := bytes.NewBuffer(make([]byte, 0, 640+len(msg.Body())))
	msg.StringWrite(b)
	return b.Bytes()
}
