package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

const lookupTimeout = 3 * time.Second

// session is a Call as package sip sees it: the owner of offers and answers.
type session struct{ *Call }

// localError is a failure of this host, not of the peer or its SDP.
type localError struct{ error }

func (e localError) Unwrap() error { return e.error }

// agreed is what a Record needs of the latest sdpxr.Result.
type agreed struct {
	remote     netip.AddrPort
	audio      sdpxr.Payload
	packetTime time.Duration
	suite      sdpxr.Suite
	peerXR     bool
	ecn        bool
}

func (s session) Offer(local netip.Addr) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leg != nil && s.agreed == nil && s.leg.Addr().Addr() != local {
		s.leg.Close() // failover took another route
		s.leg = nil
	}
	if err := s.open(local, netip.AddrPort{}); err != nil {
		return nil, err
	}
	s.unforked = nil
	return s.negotiator.Offer(), nil
}

func (s session) Answer(local netip.Addr, offer []byte) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leg == nil {
		if err := s.open(s.placeFor(local, offer)); err != nil {
			return nil, err
		}
	}
	if s.dialog == nil && s.unforked == nil { // still dialling
		s.unforked = new(*s.negotiator)
	}
	answer, terms, err := s.negotiator.Answer(offer)
	if err != nil {
		return nil, err
	}
	return answer, s.apply(terms)
}

func (s session) Answered(answer []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.over {
		return errOver
	}
	if s.unforked != nil {
		s.negotiator, s.unforked = s.unforked, nil
	}
	terms, err := s.negotiator.TakeAnswer(answer)
	if err == nil {
		err = s.apply(terms)
	}
	if err == nil && s.role == record.Caller {
		s.leg.Start() // in early media too, which opens a NAT to it
	}
	return err
}

var errOver = errors.New("the call is over")

// placeFor says where to open the leg that answers offer.
func (c *Call) placeFor(local netip.Addr, offer []byte) (bind netip.Addr, crowded netip.AddrPort) {
	sections, _ := sdpxr.Parse(offer) // the negotiator says what is wrong with it
	for _, m := range sections {
		if m.Type != "audio" || m.RTP.Port() == 0 || !m.RTP.Addr().IsValid() {
			continue
		}
		if m.RTP.Addr().Is4() != local.Is4() {
			local = cmp.Or(routeTo(m.RTP), local)
		}
		if !m.HasSSRC && c.endpoint.sharesPorts() {
			crowded = m.RTP
		}
		break
	}
	return local, crowded
}

// routeTo returns our address on the route to remote, if there is one. It sends nothing.
func routeTo(remote netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote))
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = conn.Close() }()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}

func (e *Endpoint) sharesPorts() bool { return e.engine.Config().CallsPerPort > 1 }

func (c *Call) open(local netip.Addr, crowded netip.AddrPort) error {
	if c.over {
		return errOver
	}
	if c.leg != nil {
		return nil
	}
	e, p := c.endpoint, c.profile
	config := media.LegConfig{
		ReceiverConfig: media.ReceiverConfig{Buffer: p.JitterBuffer, NoConcealment: !p.PLC, Timeline: c.detail},
		Local:          local, Crowded: crowded, Allow: c.allow, CNAME: e.cname, Clip: c.clip, Echo: c.echo,
		Impair: p.Impair, ECNRLEType: xr.BlockType(p.ECNRLEType), Tap: e.taps.mediaTap(c),
	}
	config.Impair.Seed += c.number // the same again on every run, but not on every call
	if c.analyzer != nil {
		config.Listener = c.analyzer
	}
	if c.recorder != nil {
		config.Playout = c.recorder.play
	}
	leg, err := e.engine.Open(config)
	if errors.Is(err, media.ErrNoPorts) {
		err = fmt.Errorf("%w: widen --rtp-ports", err)
	}
	if err != nil {
		return localError{err}
	}
	c.leg, c.advertised = leg, leg.Addr()
	if e.public.IsValid() && e.public.Is4() == local.Is4() {
		c.advertised = netip.AddrPortFrom(e.public, leg.Addr().Port())
	}
	c.negotiator = sdpxr.NewNegotiator(sdpxr.Config{
		RTP: c.advertised, Mux: true, Codecs: p.Codecs, XR: p.XR, SRTP: p.SRTP, ECN: p.ECN && e.engine.CanECN(),
		// Always declared, so that a peer that shares its ports can tell our calls apart.
		SSRC: leg.SSRC(), CNAME: e.cname, DeclareSSRC: true,
	})
	return nil
}

func (c *Call) apply(terms sdpxr.Result) error {
	if terms.Host != "" {
		ip, err := lookup(terms.Host, c.leg.Addr().Addr())
		if err != nil {
			return err
		}
		terms = terms.Resolved(ip)
	}
	for _, ip := range [...]netip.Addr{terms.RTP.Addr(), terms.RTCP.Addr()} {
		if ip.IsMulticast() || ip.IsValid() && c.allow != nil && !c.allow(ip) {
			return fmt.Errorf("the peer's SDP asks for media at %v, which is not an allowed target", ip)
		}
	}
	if err := c.leg.Configure(terms); err != nil {
		return err
	}
	remote := terms.RTP
	if !remote.IsValid() && c.agreed != nil {
		remote = c.agreed.remote // on hold
	}
	c.agreed = &agreed{remote, terms.Audio, terms.PacketTime, terms.Keys.Suite, terms.PeerXR, terms.ECN.Mark || terms.ECN.Read}
	return nil
}

func lookup(host string, like netip.Addr) (netip.Addr, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	network := "ip6"
	if like.Is4() {
		network = "ip4"
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, network, host)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("the media host in the peer's SDP: %w", err)
	}
	return ips[0].Unmap(), nil
}
