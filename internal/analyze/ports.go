package analyze

import (
	"net/netip"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

const (
	maxPorts   = 32 // that one call's SDP may name; a further one replaces the oldest
	maxParties = 32
	// maxSharing is how many calls on one address are told apart.
	maxSharing = 256
	// maxGroup bounds the streams that are listed together for want of SIP.
	maxGroup = 16
	// maxCallStreams is where a call's further streams count as RTP without SIP.
	maxCallStreams = 256
	// mediaWait is how long after its SDP an address is taken to await a stream.
	mediaWait = 30 * time.Second
)

// port is an RTP address in a call's SDP, as last described.
type port struct {
	rtp, rtcp          netip.AddrPort
	described          time.Duration
	formats            []sdpxr.Format
	encrypted, hasKeys bool
	ssrc               uint32
	hasSSRC            bool
	party              *party // nil unless audio
}

// party is what one end last said of its audio. It outlasts an address, which a hold may take away.
type party struct{ mute, deaf bool }

// describe takes an SDP body. Offers and answers need no pairing: each names where its writer listens.
func (a *analyzer) describe(c *call, writer string, body []byte, now time.Duration) {
	sections, err := sdpxr.Parse(body)
	if err != nil {
		return
	}
	a.descriptions++
	needParty := true
	for i := range sections {
		m := &sections[i]
		if m.RTP.Port() == 0 || len(m.Formats) == 0 {
			continue
		}
		p := &port{
			rtp: m.RTP, rtcp: m.RTCP, described: now, formats: m.Formats,
			encrypted: m.Encrypted, hasKeys: m.HasKeys, ssrc: m.SSRC, hasSSRC: m.HasSSRC,
		}
		if m.Type == "audio" && needParty {
			p.party, needParty = c.party(writer), false
			p.party.mute = m.Direction == sdpxr.RecvOnly || m.Direction == sdpxr.Inactive
			p.party.deaf = m.Direction == sdpxr.SendOnly || m.Direction == sdpxr.Inactive || !m.RTP.Addr().IsValid() && m.Host == ""
		}
		if m.RTP.Addr().IsValid() {
			a.addPort(c, p)
		}
	}
	for _, s := range c.streams {
		s.renegotiate()
	}
}

func (c *call) party(tag string) *party {
	p := c.parties[tag]
	if p == nil {
		p = &party{}
		if c.parties == nil {
			c.parties = map[string]*party{}
		}
		if len(c.parties) < maxParties {
			c.parties[tag] = p
		}
	}
	return p
}

func (a *analyzer) addPort(c *call, p *port) {
	old := c.port(p.rtp)
	if old == nil && len(c.ports) == maxPorts {
		old = c.ports[0]
	}
	if old != nil {
		a.forgetPort(c, old)
		c.ports = slices.DeleteFunc(c.ports, func(other *port) bool { return other == old })
	}
	c.ports = append(c.ports, p)
	enlist(a.byAddress, p.rtp, c, maxSharing)
	a.rtpOf[p.rtcp] = p.rtp
}

func (a *analyzer) forgetPort(c *call, p *port) {
	unlist(a.byAddress, p.rtp, c)
	if !slices.ContainsFunc(a.byAddress[p.rtp], func(other *call) bool { return other.port(p.rtp).rtcp == p.rtcp }) {
		deleteIf(a.rtpOf, p.rtcp, p.rtp)
	}
}

func (c *call) port(rtp netip.AddrPort) *port {
	for _, p := range c.ports {
		if p.rtp == rtp {
			return p
		}
	}
	return nil
}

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
