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
type party struct{ agreed, proposed stance }

type stance struct{ mute, deaf bool }

func stanceOf(m *sdpxr.Media) stance {
	unreachable := !m.RTP.Addr().IsValid() && m.Host == ""
	return stance{
		mute: m.Direction == sdpxr.RecvOnly || m.Direction == sdpxr.Inactive,
		deaf: m.Direction == sdpxr.SendOnly || m.Direction == sdpxr.Inactive || unreachable,
	}
}

// stance is that of an end that sends and listens, unless the port's SDP says otherwise.
func (p *port) stance() stance {
	if p == nil || p.party == nil {
		return stance{}
	}
	return p.party.agreed
}

// negotiate makes a proposed hold count once it is answered, and drops one that is refused.
func (c *call) negotiate(m *message) {
	for _, p := range c.parties {
		switch {
		case m.status >= 300:
			p.proposed = p.agreed
		case len(m.body) > 0 && (m.status > 0 || m.method == "ACK" || m.method == "PRACK"):
			p.agreed = p.proposed
		}
	}
	if len(m.body) > 0 {
		for _, s := range c.streams {
			s.renegotiate()
		}
	}
}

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
			p.party.proposed = stanceOf(m)
		}
		if m.RTP.Addr().IsValid() {
			a.addPort(c, p)
		}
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
