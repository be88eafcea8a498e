package sippeer

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// Message is the text of one message.
type Message struct {
	Text   string
	Source string
	At     time.Time

	t      testing.TB
	repeat bool
}

// Is reports whether the message has that method or status.
func (m *Message) Is(kind string) bool {
	return strings.HasPrefix(strings.TrimPrefix(m.Text, "SIP/2.0 ")+" ", kind+" ")
}

// URI returns the Request-URI.
func (m *Message) URI() string { return strings.Fields(m.Text)[1] }

// Body returns what follows the headers.
func (m *Message) Body() string {
	_, body, _ := strings.Cut(m.Text, "\r\n\r\n")
	return body
}

// Headers returns the values of all lines with exactly that name.
func (m *Message) Headers(name string) (values []string) {
	head, _, _ := strings.Cut(m.Text, "\r\n\r\n")
	for line := range strings.SplitSeq(head, "\r\n") {
		if value, ok := strings.CutPrefix(line, name+": "); ok {
			values = append(values, value)
		}
	}
	return values
}

// Header returns those values joined by ", ".
func (m *Message) Header(name string) string { return strings.Join(m.Headers(name), ", ") }

// Tag returns the tag of "From" or "To".
func (m *Message) Tag(name string) string {
	_, tag, _ := strings.Cut(m.Header(name), ";tag=")
	return tag
}

// Number returns the number in CSeq.
func (m *Message) Number() string { return strings.Fields(m.Header("CSeq"))[0] }

// Has fails the test unless an expected message contains each of parts.
func (m *Message) Has(parts ...string) *Message {
	m.t.Helper()
	for _, part := range parts {
		if !strings.Contains(m.Text, part) {
			m.t.Fatalf("no %q in\n%s", part, m.Text)
		}
	}
	return m
}

// Lacks fails the test if an expected message contains part.
func (m *Message) Lacks(part string) *Message {
	m.t.Helper()
	if strings.Contains(m.Text, part) {
		m.t.Fatalf("unwanted %q in\n%s", part, m.Text)
	}
	return m
}

var digestField = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^,\s]*))`)

// Proves fails the test unless header holds the right digest (RFC 7616 3.4)
// for the request and password.
func (m *Message) Proves(header, password string) *Message {
	m.t.Helper()
	f := map[string]string{}
	for _, match := range digestField.FindAllStringSubmatch(m.Header(header), -1) {
		f[match[1]] = match[2] + match[3]
	}
	algorithm, session := strings.CutSuffix(f["algorithm"], "-sess")
	h := func(parts ...string) string {
		data := []byte(strings.Join(parts, ":"))
		switch algorithm {
		case "SHA-256":
			return fmt.Sprintf("%x", sha256.Sum256(data))
		case "SHA-512-256":
			return fmt.Sprintf("%x", sha512.Sum512_256(data))
		}
		return fmt.Sprintf("%x", md5.Sum(data))
	}
	a1, a2 := h(f["username"], f["realm"], password), []string{strings.Fields(m.Text)[0], m.URI()}
	if session {
		a1 = h(a1, f["nonce"], f["cnonce"])
	}
	if f["qop"] == "auth-int" {
		a2 = append(a2, h(m.Body()))
	}
	want := h(a1, f["nonce"], h(a2...))
	if f["qop"] != "" {
		want = h(a1, f["nonce"], f["nc"], f["cnonce"], f["qop"], h(a2...))
	}
	if f["response"] != want || f["uri"] != m.URI() {
		m.t.Fatalf("%s should have response %s in\n%s", header, want, m.Text)
	}
	return m
}

func compose(start string, lines, extra []string) string {
	var body string
	var added []string
	for _, line := range extra {
		if strings.HasPrefix(line, "v=") {
			body = line
			lines = append(lines, "Content-Type: application/sdp")
		}
	}
	for _, line := range extra {
		if line != body {
			name, _, _ := strings.Cut(line, ":")
			lines = slices.DeleteFunc(lines, func(usual string) bool { return strings.HasPrefix(usual, name+":") })
			added = append(added, line)
		}
	}
	return fmt.Sprintf("%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", start, strings.Join(append(lines, added...), "\r\n"), len(body), body)
}
