package sip

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"time"
	"unicode"
)

// Kind is the class of an [Error].
type Kind int

// The kinds of error.
const (
	Rejected       Kind = iota + 1 // a final response other than 2xx
	Unauthorized                   // the password is missing or wrong
	Timeout                        // no final response in time
	Unreachable                    // no such host, no route, or nothing listening
	Certificate                    // the TLS handshake failed
	PortInUse                      // the listen address is taken
	NotAllowed                     // the Policy forbids the destination
	Canceled                       // given up before the call was set up, by either side
	BadSession                     // the Session failed, or the peer sent no description
	NoACK                          // the caller never acknowledged our answer
	SessionExpired                 // the session timer ran out, or the peer forgot the call
	ConnectionLost                 // the connection broke and could not be made again
	Closed                         // the Agent was closed
)

// Error is a failure of signalling. Its text names the cause and the next step.
type Error struct {
	Kind Kind
	// Response is the final response that caused the error. Its Status is 0 if
	// there was none.
	Response

	text  string
	cause error
}

func (e *Error) Error() string { return cmp.Or(e.text, fmt.Sprintf("%d %s", e.Status, e.Reason)) }

// Unwrap returns the error of the network, context or Session behind e, if any.
func (e *Error) Unwrap() error { return e.cause }

func failure(kind Kind, cause error, format string, args ...any) *Error {
	return &Error{Kind: kind, cause: cause, text: fmt.Sprintf(format, args...)}
}

func errClosed() *Error { return failure(Closed, net.ErrClosed, "the SIP agent was closed") }

func errSession(cause error) *Error { return failure(BadSession, cause, "%v", cause) }

func errSilence(to hop, waited time.Duration, cause error) *Error {
	return failure(Timeout, cause, "no answer from %s in %s: is the PBX listening on %s, and does the firewall let SIP through?",
		to.addr, waited.Round(100*time.Millisecond), to.transport)
}

// nextSteps says what to try after a final response.
var nextSteps = map[int]string{
	400: "the peer could not read the request; look at a SIP trace",
	403: "check the user and password, and that the peer takes requests from this address",
	404: "the number or user is unknown there, or not registered; check the target",
	405: "the peer does not take this kind of request",
	408: "the far end did not answer the PBX in time; check that it is online",
	410: "the number is no longer in use; check the target",
	415: "the peer does not take this kind of body",
	480: "the user is not registered or not taking calls; check that the far end is online",
	481: "the peer does not know the call; look at its log for a restart or a timeout",
	484: "the number is incomplete; check its prefix and length",
	486: "the far end is busy; try again later",
	488: "no codec or encryption in common; check that the peer allows G.711, and whether it wants SRTP",
	489: "the peer does not take this event package",
	502: "a gateway behind the peer failed; look at the PBX's log",
	503: "the peer is overloaded, at its call limit, or has no route; try again later",
	600: "the far end is busy; try again later",
	603: "the far end declined the call",
	604: "the number is unknown there; check the target",
	606: "no codec or encryption in common; check that the peer allows G.711, and whether it wants SRTP",
}

func errRejected(res *message) *Error {
	step := cmp.Or(nextSteps[res.status], "look at the peer's log for the reason")
	if res.status/100 == 3 {
		step = fmt.Sprintf("it redirects to %s; try that address",
			cmp.Or(printable(parseAddress(res.first("contact")).uri), "no address"))
	}
	return errResponse(Rejected, res, step)
}

func errResponse(kind Kind, res *message, step string) *Error {
	r := res.response()
	said := strings.TrimSpace(fmt.Sprintf("%d %s", r.Status, r.Reason))
	if r.Warning != "" {
		said += " (" + r.Warning + ")"
	}
	e := failure(kind, nil, "%s answered %s with %s: %s", res.flow.addr, printable(res.method), said, step)
	e.Response = r
	return e
}

// errNetwork explains why a message could not be delivered.
func errNetwork(to hop, err error) *Error {
	var (
		name    x509.HostnameError
		verify  *tls.CertificateVerificationError
		notTLS  tls.RecordHeaderError
		op      *net.OpError
		ours    *Error
		timeout net.Error
	)
	switch {
	case errors.As(err, &ours):
		return ours
	case errors.As(err, &name):
		return failure(Certificate, err, "the certificate of %s is for %s, not for %s: call the server by a name in its certificate",
			to.addr, certificateNames(name.Certificate), name.Host)
	case errors.As(err, &verify):
		return failure(Certificate, err, "the certificate of %s is not trusted (%s): give the certificate of its CA, and check its dates",
			to.addr, printable(verify.Err.Error()))
	case errors.As(err, &notTLS):
		return failure(Certificate, err, "%s does not speak TLS: check the port, which is usually 5061", to.addr)
	case errors.As(err, &op) && op.Op == "remote error":
		return failure(Certificate, err, "%s refused the TLS handshake (%v): does it want a client certificate?", to.addr, op.Err)
	case errors.Is(err, syscall.ECONNREFUSED):
		return failure(Unreachable, err, "%s refused the connection: is the PBX running, and listening on %s at that port?", to.addr, to.transport)
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EHOSTUNREACH):
		return failure(Unreachable, err, "no route to %s: check the address, and this host's network", to.addr)
	case errors.As(err, &timeout) && timeout.Timeout():
		return failure(Timeout, err, "no answer from %s: is the PBX listening on %s, and does the firewall let SIP through?", to.addr, to.transport)
	}
	return failure(Unreachable, err, "cannot reach %s over %s (%v): check the transport, the port and the listen address", to.addr, to.transport, err)
}

func certificateNames(cert *x509.Certificate) string {
	names := append([]string(nil), cert.DNSNames...)
	for _, ip := range cert.IPAddresses {
		names = append(names, ip.String())
	}
	return printable(cmp.Or(strings.Join(names, ", "), "no name (it lacks subjectAltName)"))
}

func errListen(address string, t Transport, err error) error {
	const windowsAddressInUse = syscall.Errno(10048)
	switch {
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, windowsAddressInUse):
		return failure(PortInUse, err, "cannot listen on %s: the %s port is in use; stop the program that has it, or choose another port", address, t)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w: choose a port above 1023", err)
	}
	return fmt.Errorf("cannot listen on %q (%w): give an address of this host, such as 0.0.0.0:5060", address, err)
}

// printable makes a peer's text fit for one line of a log or an error. The
// result shares no memory with s.
func printable(s string) string {
	const maxBytes = 200
	if len(s) > maxBytes {
		s = s[:maxBytes]
	}
	return strings.Clone(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, s))
}
