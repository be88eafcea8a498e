package sip

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	gosip "github.com/emiago/sipgo/sip"
)

const hidden = "[hidden]"

// Password is a secret that fmt, slog and encoders print as "[hidden]".
// Convert it to a string to pass it on.
type Password string

// Format implements [fmt.Formatter].
func (Password) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText implements [encoding.TextMarshaler].
func (Password) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// Account is who we are to a peer. The zero Account calls as "anonymous".
type Account struct {
	// User is the user part of our address: "alice". It may be a whole address,
	// "alice@example.com", and defaults to the user in From or Registrar.
	User string
	// AuthUser is the name for digest authentication, where it is not User.
	AuthUser string
	Password Password
	// From replaces our address in calls and requests: "sip:100@example.com",
	// "Probe <100@example.com>", or a bare user or number.
	From string
	// Registrar is where [Agent.Register] registers, in any form that
	// [ParseTarget] reads. Its host is also the domain of our address, which is
	// otherwise the target's.
	Registrar string
	// Expires is the lifetime to ask of the registrar. The default is 2 minutes.
	Expires time.Duration
	// Proxy is an outbound proxy, in any form that [ParseTarget] reads.
	Proxy string
	// Headers, each "Name: value", go on every request outside a dialog.
	Headers []string
}

// Validate reports the first field that cannot be used.
func (a Account) Validate() error {
	_, err := newClient(a, nil)
	return err
}

// Policy says whether a request may go to an address. It is asked after DNS,
// for each new destination. A nil Policy allows all.
type Policy func(netip.Addr) bool

func (p Policy) allows(ip netip.Addr) bool { return p == nil || p(ip) }

// credentials is the part of an account that an established call still needs.
type credentials struct {
	user, authUser string
	password       *string // a pointer, so that printing a struct cannot show it
	allow          Policy
}

// client is an Account, checked and parsed.
type client struct {
	*credentials
	self      Target // our address; without a host, it takes the target's
	from      Target
	name      string
	registrar Target
	proxy     Target
	headers   []gosip.Header
}

func newClient(a Account, allow Policy) (c *client, err error) {
	if hasControl(a.User + a.AuthUser + a.From) {
		return nil, errors.New("the user, auth user and from address must each be one line of text")
	}
	c = &client{}
	if c.registrar, err = optionalTarget("registrar", a.Registrar); err != nil {
		return nil, err
	}
	if c.proxy, err = optionalTarget("proxy", a.Proxy); err != nil {
		return nil, err
	}
	if c.self, _, err = parseIdentity("user", a.User); err != nil {
		return nil, err
	}
	if c.from, c.name, err = parseIdentity("from", a.From); err != nil {
		return nil, err
	}
	user := cmp.Or(c.self.user, c.registrar.user, c.from.user, escapeUser(a.AuthUser), "anonymous")
	if c.self.host == "" {
		c.self = c.registrar
	}
	c.self.user = user
	c.credentials = &credentials{user: user, authUser: cmp.Or(a.AuthUser, unescapeUser(user)), allow: allow}
	if a.Password != "" {
		c.password = new(string(a.Password))
	}
	c.headers, err = parseHeaders(a.Headers)
	return c, err
}

func optionalTarget(field, s string) (Target, error) {
	if s == "" {
		return Target{}, nil
	}
	t, err := ParseTarget(s)
	if err != nil {
		return Target{}, fmt.Errorf("%s: %w", field, err)
	}
	return t, nil
}

// parseIdentity reads an address with an optional name, or a bare user.
func parseIdentity(field, s string) (t Target, name string, err error) {
	s = strings.TrimSpace(s)
	if strings.Contains(s, "<") {
		a := parseAddress(s)
		name, s = a.name, a.uri
	}
	if !strings.ContainsAny(s, "@:") {
		return Target{user: escapeUser(withoutSeparators(s))}, name, nil
	}
	t, err = optionalTarget(field, s)
	return t, name, err
}

// ownHeaders would break a transaction or a dialog if they came twice.
var ownHeaders = []string{"via", "from", "to", "call-id", "cseq", "contact", "max-forwards", "content-length", "content-type"}

func parseHeaders(lines []string) ([]gosip.Header, error) {
	var headers []gosip.Header
	for _, line := range lines {
		name, value, ok := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		switch {
		case !ok || !isToken(name):
			return nil, fmt.Errorf(`bad header %q: write it as "Name: value"`, printable(name))
		case hasControl(value):
			return nil, fmt.Errorf("bad header %q: its value must be one line of text", name)
		case slices.ContainsFunc(ownHeaders, func(own string) bool { return isHeader(name, own) }):
			return nil, fmt.Errorf("bad header %q: the user agent writes that one itself; leave it out", name)
		}
		headers = append(headers, gosip.NewHeader(name, strings.TrimSpace(value)))
	}
	return headers, nil
}

// fromHeader returns our address, without a tag, for a request to target.
func (c *client) fromHeader(target Target) string {
	t := cmp.Or(c.from, c.self)
	if t.host == "" {
		domain := c.self
		if domain.host == "" {
			domain = target
		}
		t = Target{secure: domain.secure, user: t.user, host: domain.host}
	}
	if c.name != "" {
		return quote(c.name) + " " + t.identity()
	}
	return t.identity()
}

// firstHop returns where a request for target goes first, and its Route.
func (c *client) firstHop(target Target) (next Target, t Transport, route []string) {
	if c.proxy.host == "" {
		return target, target.transport(), nil
	}
	next = c.proxy
	if t = next.transportOr(target.transport()); target.transport() == TLS {
		t = TLS
	}
	if _, loose := lookup(next.params, ';', "lr"); !loose {
		next.params = strings.TrimPrefix(next.params+";lr", ";")
	}
	return next, t, []string{"<" + next.String() + ">"}
}
