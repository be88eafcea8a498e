package sip

import (
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Header values stay text, and are read with the few functions here. What we
// echo (Via, From, To, Record-Route) thus goes back exactly as it came.

// cutOutside is strings.Cut for a separator outside quotes and angle brackets.
func cutOutside(s string, sep byte) (before, after string, found bool) {
	quoted, bracketed := false, false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == sep && !bracketed:
			return strings.TrimSpace(s[:i]), strings.TrimSpace(s[i+1:]), true
		case c == '<':
			bracketed = true
		case c == '>':
			bracketed = false
		}
	}
	return strings.TrimSpace(s), "", false
}

// lookup finds name, in any case, in a list of name=value separated by sep.
func lookup(list string, sep byte, name string) (value string, found bool) {
	for list != "" {
		var item string
		item, list, _ = cutOutside(list, sep)
		if key, value, _ := strings.Cut(item, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return unquote(strings.TrimSpace(value)), true
		}
	}
	return "", false
}

// param returns a ;parameter of a header value, or "".
func param(header, name string) string {
	value, _ := lookup(header, ';', name)
	return value
}

func unquote(s string) string {
	if len(s) < 2 || s[0] != '"' || s[len(s)-1] != '"' {
		return s
	}
	s = s[1 : len(s)-1]
	if !strings.Contains(s, `\`) {
		return s
	}
	text := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		text = append(text, s[i])
	}
	return string(text)
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quote(s string) string { return `"` + quoter.Replace(s) + `"` }

// address is a From, To, Contact or Route value without its parameters.
type address struct{ name, uri string }

func parseAddress(header string) address {
	value, _, _ := cutOutside(header, ';')
	name, rest, bracketed := cutOutside(value, '<')
	if !bracketed {
		return address{uri: value}
	}
	uri, _, _ := strings.Cut(rest, ">")
	return address{name: unquote(name), uri: strings.TrimSpace(uri)}
}

// sentBy returns the address in a Via. Its IP is invalid if the Via has a name.
func sentBy(via string, t Transport) netip.AddrPort {
	via, _, _ = strings.Cut(via, ";")
	via = strings.TrimSpace(via)
	host, port, _ := splitHostPort(via[strings.LastIndexAny(via, " \t")+1:])
	if port == 0 {
		port = t.defaultPort()
	}
	ip, _ := netip.ParseAddr(host)
	return netip.AddrPortFrom(ip, port)
}

// seconds reads the number that starts a value such as "90;refresher=uac".
func seconds(value string) (d time.Duration, ok bool) {
	if end := strings.IndexAny(value, "; \t("); end >= 0 {
		value = value[:end]
	}
	n, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(n) * time.Second, err == nil
}

func formatSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

func consistsOf(s, set string) bool { return strings.Trim(s, set) == "" }

// isToken follows RFC 3261 25.1.
func isToken(s string) bool { return s != "" && consistsOf(s, alphanumeric+"-.!%*_+`'~") }

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f })
}
