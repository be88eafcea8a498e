package collector

import (
	"bytes"
	"regexp"
)

// secrets finds, in its group, what a SIP message must not give away. A pattern
// is tried only on messages that hold its hint, since few do and trying is slow.
var secrets = []struct {
	hint    string
	pattern *regexp.Regexp
}{
	// A digest allows guessing the password offline.
	{"authorization", regexp.MustCompile(`\bresponse\s*=\s*"?([^\s",]+)`)},
	{"authorization", regexp.MustCompile(`authorization\s*:\s*(?:basic|bearer)\s+(\S+)`)},
	{"rspauth", regexp.MustCompile(`rspauth\s*=\s*"?([^\s",]+)`)},
	{"inline:", regexp.MustCompile(`inline:\s*([^|\s;]+)`)}, // SDES (RFC 4568)
	{"\nk=", regexp.MustCompile(`\nk=\w+:([^\r\n]+)`)},
	{"a=key-mgmt:", regexp.MustCompile(`a=key-mgmt:\s*\w+ ([^\r\n]+)`)},
	{"a=ice-pwd:", regexp.MustCompile(`a=ice-pwd:([^\r\n]+)`)},
	{"sip", regexp.MustCompile(`sips?:[^\s:@<>;,\[]+:([^\s@<>;,]+)@`)},
}

// redact overwrites keys and digests in place, so Content-Length still holds.
func redact(message []byte) {
	// Not bytes.ToLower, which may change the length of what is not ASCII.
	lower := bytes.Clone(message)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	for _, s := range secrets {
		if !bytes.Contains(lower, []byte(s.hint)) {
			continue
		}
		for _, m := range s.pattern.FindAllSubmatchIndex(lower, -1) {
			for i := m[2]; i < m[3]; i++ {
				message[i] = 'X'
			}
		}
	}
}

// callID returns a SIP message's Call-ID, given in full or in compact form.
func callID(message []byte) string {
	for line := range bytes.Lines(message) {
		if len(bytes.TrimSpace(line)) == 0 {
			break
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		name = bytes.TrimRight(name, " \t")
		if bytes.EqualFold(name, []byte("Call-ID")) || bytes.EqualFold(name, []byte("i")) {
			return string(bytes.TrimSpace(value))
		}
	}
	return ""
}
