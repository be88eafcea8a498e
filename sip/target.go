package sip

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Transport is the protocol that carries SIP.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

func (t Transport) defaultPort() uint16 {
	if t == TLS {
		return 5061
	}
	return 5060
}

// Target is a SIP URI. Make one with [ParseTarget].
type Target struct {
	secure bool // sips:
	user   string
	host   string // IPv6 without brackets
	port   uint16
	params string // without the first semicolon
}

// ParseTarget reads a SIP address as people type it: "100@pbx", "pbx:5080",
// "SIP:+1 555 0100@pbx", "Bob <sip:a@b;transport=tcp>", "[::1]:5060".
func ParseTarget(s string) (Target, error) {
	t, err := parseTyped(s)
	if err != nil {
		return Target{}, fmt.Errorf("bad SIP address %q: %w", withoutPassword(s), err)
	}
	return t, nil
}

func parseTyped(s string) (Target, error) {
	const maxBytes = 1024
	s = strings.TrimSpace(s)
	if len(s) > maxBytes || hasControl(s) {
		return Target{}, fmt.Errorf("it must be one line of at most %d bytes", maxBytes)
	}
	if value, _, _ := cutOutside(s, ';'); strings.Contains(value, "<") {
		s = parseAddress(value).uri
	}
	if scheme, rest, _ := strings.Cut(s, ":"); strings.EqualFold(scheme, "tel") || strings.HasPrefix(rest, "//") && !sipScheme.MatchString(s) {
		return Target{}, errors.New("only sip: and sips: can be called; write it as user@host")
	}
	t, err := parseURI(s)
	if err != nil {
		return Target{}, err
	}
	if strings.Contains(t.user, ":") {
		return Target{}, errors.New("it has a password or an unknown scheme before the @; write user@host and give the password apart")
	}
	if !consistsOf(t.params, alphanumeric+"-_.!~*'()%[]/:&+$=;") {
		return Target{}, errors.New("its parameters have a character that SIP does not allow; write them as ;transport=tcp")
	}
	switch name := strings.ToLower(param(t.params, "transport")); {
	case name == "udp" && t.secure:
		return Target{}, errors.New("sips: means TLS; leave out transport=udp")
	case name != "" && name != "udp" && name != "tcp" && name != "tls":
		return Target{}, fmt.Errorf("transport %q is not supported; use udp, tcp or tls", name)
	}
	t.user = escapeUser(withoutSeparators(t.user))
	return t, nil
}

// parseURI splits a URI, whose scheme is optional, and checks its host and port.
func parseURI(s string) (t Target, err error) {
	if scheme, rest, ok := strings.Cut(s, ":"); ok && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips")) {
		t.secure, s = len(scheme) == len("sips"), strings.TrimPrefix(rest, "//")
	}
	if user, rest, ok := strings.Cut(s, "@"); ok {
		t.user, s = strings.TrimSpace(user), rest
	}
	s, _, _ = strings.Cut(s, "?")
	s, t.params, _ = strings.Cut(s, ";")
	t.params = strings.Trim(t.params, "; ")
	if t.host, t.port, err = splitHostPort(strings.TrimSpace(s)); err != nil {
		return Target{}, err
	}
	if ip, err := netip.ParseAddr(t.host); err == nil && consistsOf(ip.Zone(), alphanumeric+"-._") {
		return t, nil
	}
	switch {
	case t.host == "":
		return Target{}, errors.New("it has no host; write it as user@host or host:port")
	case consistsOf(t.host, "0123456789+-*#() "):
		return Target{}, errors.New("a number needs the PBX that takes the call; write it as number@host")
	case consistsOf(t.host, "0123456789."), !consistsOf(t.host, alphanumeric+"-._"):
		return Target{}, errors.New("the host is neither a name nor an IP address; write it as user@host or host:port")
	}
	return t, nil
}

func splitHostPort(s string) (host string, port uint16, err error) {
	if strings.Count(s, ":") > 1 && !strings.HasPrefix(s, "[") {
		return s, 0, nil // IPv6 without brackets
	}
	host = s
	if i := strings.LastIndexByte(s, ':'); i > strings.LastIndexByte(s, ']') {
		n, err := strconv.ParseUint(s[i+1:], 10, 16)
		if err != nil || n == 0 {
			return "", 0, errors.New("the port must be a number from 1 to 65535")
		}
		host, port = s[:i], uint16(n)
	}
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = host[1 : len(host)-1]
	}
	return host, port, nil
}

// withoutSeparators turns a telephone number as it is printed into its digits.
// A name such as 100-1 has no space, bracket or plus, and is left alone.
func withoutSeparators(user string) string {
	printed := strings.HasPrefix(user, "+") || strings.ContainsAny(user, " (\u00a0")
	if !printed || !consistsOf(user, "0123456789+*#-.() \u00a0") {
		return user
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("-.()", r) {
			return -1
		}
		return r
	}, strings.Replace(user, "(0)", "", strings.Count(user, "+")))
}

// escapeUser escapes what RFC 3261 25.1 keeps out of a user part, such as #.
func escapeUser(user string) string {
	var b strings.Builder
	for i := range len(user) {
		escape := user[i] == '%' && i+2 < len(user) && consistsOf(user[i+1:i+3], "0123456789abcdefABCDEF")
		if escape || strings.IndexByte(alphanumeric+"-_.!~*'()&=+$,;?/", user[i]) >= 0 {
			b.WriteByte(user[i])
		} else {
			fmt.Fprintf(&b, "%%%02X", user[i])
		}
	}
	return b.String()
}

var sipScheme = regexp.MustCompile(`(?i)^(?:[^:]*<)?\s*sips?:`)

// withoutPassword hides the password of "sip:user:password@host".
func withoutPassword(s string) string {
	if at := strings.LastIndexByte(s, '@'); at >= 0 {
		start := 0
		if found := sipScheme.FindStringIndex(s[:at]); found != nil {
			start = found[1]
		}
		if colon := strings.IndexByte(s[start:at], ':'); colon >= 0 {
			s = s[:start+colon+1] + hidden + s[at:]
		}
	}
	return printable(s)
}

// User returns the user part as it goes on the wire, or "".
func (t Target) User() string { return t.user }

// Host returns the name or IP address, without brackets.
func (t Target) Host() string { return t.host }

// server returns the host that requests go to (RFC 3263 4).
func (t Target) server() string { return cmp.Or(strings.Trim(param(t.params, "maddr"), "[]"), t.host) }

// transport returns the transport that the URI asks for. It is TLS for any
// sips: URI, and UDP where the URI names none.
func (t Target) transport() Transport { return t.transportOr(UDP) }

func (t Target) transportOr(fallback Transport) Transport {
	if t.secure {
		return TLS
	}
	switch name := Transport(strings.ToUpper(param(t.params, "transport"))); name {
	case UDP, TCP, TLS:
		return name
	}
	return fallback
}

// String returns the URI as it goes on the wire, or "" for the zero Target.
func (t Target) String() string {
	if t.host == "" {
		return ""
	}
	s := "sip:"
	if t.secure {
		s = "sips:"
	}
	if t.user != "" {
		s += t.user + "@"
	}
	if ip, _, _ := strings.Cut(t.host, "%"); strings.Contains(ip, ":") {
		s += "[" + ip + "]"
	} else {
		s += t.host
	}
	if t.port != 0 {
		s += ":" + strconv.Itoa(int(t.port))
	}
	if t.params != "" {
		s += ";" + t.params
	}
	return s
}

// identity returns t for From and To, which take no routing parameters
// (RFC 3261 19.1.1).
func (t Target) identity() string {
	phone := strings.EqualFold(param(t.params, "user"), "phone")
	if t.params = ""; phone {
		t.params = "user=phone"
	}
	return "<" + t.String() + ">"
}

func unescapeUser(user string) string {
	if plain, err := url.PathUnescape(user); err == nil && !hasControl(plain) {
		return plain
	}
	return user
}
