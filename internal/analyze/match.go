package analyze

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// maxGroup bounds the streams that are listed together for want of SIP.
	maxGroup = 16
	// maxCallStreams is where a call's further streams count as RTP without SIP.
	maxCallStreams = 256
	// mediaWait is how long after its SDP an address is taken to await a stream.
	mediaWait = 30 * time.Second
)

// callOf returns the call whose SDP best explains a stream, or nil. One address
// is enough, since NAT may have changed the other.
func (a *analyzer) callOf(from, to netip.AddrPort, ssrc uint32, now time.Duration) (best *call) {
	bestFit := 0
	for _, calls := range [...][]*call{a.byAddress[to], a.byAddress[from]} {
		for _, c := range calls {
			fit := c.fit(from, to, ssrc, now)
			if len(c.streams) < maxCallStreams && (best == nil || fit > bestFit || fit == bestFit && c.serial > best.serial) {
				best, bestFit = c, fit
			}
		}
	}
	return best
}

// fit ranks the calls that share an address. Each sign outweighs all that follow it.
func (c *call) fit(from, to netip.AddrPort, ssrc uint32, now time.Duration) (fit int) {
	sender, receiver := c.port(from), c.port(to)
	served := slices.ContainsFunc(c.streams, func(s *stream) bool { return s.to == to })
	fresh := func(p *port) bool { return p != nil && now-p.described < mediaWait }
	for _, sign := range [...]bool{
		slices.ContainsFunc(c.ports, func(p *port) bool { return p.hasSSRC && p.ssrc == ssrc }),
		!c.hasEnded(),
		sender != nil && receiver != nil,
		!served && (fresh(sender) || fresh(receiver)),
		slices.ContainsFunc(c.streams, func(s *stream) bool { return s.from == from && s.to == to || s.from == to && s.to == from }),
	} {
		if fit *= 2; sign {
			fit++
		}
	}
	return fit
}

// pairOf is the same for both directions.
func pairOf(a, b netip.AddrPort) streamKey {
	if a.Compare(b) > 0 {
		a, b = b, a
	}
	return keyOf(a, b, 0)
}

// groupOf returns the stand-in call for RTP without its SIP between two addresses.
func (a *analyzer) groupOf(from, to netip.AddrPort, now time.Duration) *call {
	pair := pairOf(from, to)
	c := a.byPair[pair]
	if c == nil || len(c.streams) >= maxGroup || c.over(now) {
		c = a.openCall(now)
		c.pair, a.byPair[pair] = pair, c
	}
	return c
}
