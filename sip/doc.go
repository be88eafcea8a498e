// Package sip is a SIP user agent (RFC 3261): it places and takes calls,
// registers, and sends single requests, over UDP, TCP and TLS.
//
// It handles digest authentication, routes, redirects, forks, reliable
// provisional responses (RFC 3262), UPDATE (RFC 3311), session timers
// (RFC 4028), DNS SRV (RFC 3263) and NAT (RFC 3581). Session descriptions are
// opaque to it: a call's owner makes and reads them through a [Session].
//
// An established call holds no goroutine and no parsed message. All exported
// methods are safe for concurrent use.
//
// Messages are parsed and written by sipgo, whose client transactions also
// repeat requests and time them out. The sockets and the server side are this
// package's own, so that messages keep their order of arrival and so that
// nothing is kept for each address that ever sent a datagram. No global of
// sipgo is written.
package sip
