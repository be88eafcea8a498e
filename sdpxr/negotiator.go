package sdpxr

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	packetTimeStep    = 10 * time.Millisecond
	defaultPacketTime = 20 * time.Millisecond
	maxPacketTime     = 60 * time.Millisecond
)

// Config describes our end of a call.
type Config struct {
	// RTP is the address and port at which the peer can reach us.
	RTP netip.AddrPort
	// RTCPPort is 0 for the port after RTP's.
	RTCPPort uint16
	// Mux offers and accepts RTCP on the RTP port (RFC 5761).
	Mux bool
	// Codecs lists PCMU, PCMA or both, in order of preference. Nil means both.
	Codecs []Codec
	// XR holds the blocks that we ask for, and the only ones that we send on request.
	XR   Blocks
	SRTP SRTPMode
	ECN  bool
	// SSRC is declared with a=ssrc, together with CNAME, if DeclareSSRC is set (RFC 5576).
	SSRC        uint32
	CNAME       string
	DeclareSSRC bool
}

// Negotiator keeps one call's descriptions consistent from one exchange to the
// next (RFC 3264 section 8). An exchange that fails changes nothing, so the
// call can go on as before. It is not safe for concurrent use.
type Negotiator struct {
	config    Config
	direction Direction
	seed      keySeed

	origin  origin
	stream  stream   // as last agreed
	offered *stream  // our last offer, which forks may answer more than once
	others  []string // the refused m= lines around ours, which keep their places
	index   int      // the place of ours
}

// stream is what our audio section says, apart from the addresses.
type stream struct {
	protocol  string
	payloads  []Payload
	direction Direction
	mux       bool
	bandwidth Bandwidth
	crypto    []crypto // without keys, which come from the seed
	xr        Blocks
	hasXR     bool
	ecn       bool
	feedback  bool
	mid       string
}

// NewNegotiator returns the negotiator for one call.
func NewNegotiator(config Config) *Negotiator {
	config.RTP = netip.AddrPortFrom(config.RTP.Addr().Unmap().WithZone(""), config.RTP.Port())
	config.Codecs = slices.DeleteFunc(slices.Clone(config.Codecs), func(c Codec) bool { return c != PCMU && c != PCMA })
	if len(config.Codecs) == 0 {
		config.Codecs = []Codec{PCMU, PCMA}
	}
	config.XR = config.XR.forFamily(config.RTP.Addr().Is6())
	config.XR.ECNSummary = config.ECN // RFC 6679 section 6.1 requires it
	config.XR.ECNRLE = keepIf(config.ECN, config.XR.ECNRLE)

	n := &Negotiator{config: config, origin: origin{id: uint32(rand.Int32())}}
	if config.SRTP != SRTPOff {
		n.seed = newKeySeed()
	}
	return n
}

// SetDirection limits the flow of audio from the next offer or answer on.
// SendOnly puts the peer on hold, and SendRecv resumes.
func (n *Negotiator) SetDirection(d Direction) { n.direction = d }

// Offer returns an offer. Later offers keep the profile, payload numbers and
// key of the call; their version rises only if they differ from our last description.
func (n *Negotiator) Offer() []byte {
	s := stream{
		protocol: n.stream.protocol, payloads: n.offerPayloads(), direction: n.direction,
		mux: n.config.Mux, bandwidth: n.stream.bandwidth, crypto: n.stream.crypto,
		xr: n.config.XR, hasXR: !n.config.XR.empty() || n.stream.hasXR,
		ecn: n.config.ECN, feedback: n.stream.feedback, mid: n.stream.mid,
	}
	if s.protocol == "" {
		s.protocol = "RTP/AVP"
		if n.config.SRTP == SRTPRequired {
			s.protocol = "RTP/SAVP"
		}
	}
	if s.crypto == nil && n.config.SRTP != SRTPOff {
		for i, suite := range offeredSuites {
			s.crypto = append(s.crypto, crypto{tag: uint32(i + 1), suite: suite})
		}
	}
	n.offered = &s
	return n.write(&s)
}

// offerPayloads puts the codec in use first, and never gives a number a new meaning.
func (n *Negotiator) offerPayloads() []Payload {
	var payloads []Payload
	add := func(codec Codec) {
		is := func(p Payload) bool { return p.Codec == codec }
		if slices.ContainsFunc(payloads, is) {
			return
		}
		if i := slices.IndexFunc(n.stream.payloads, is); i >= 0 {
			payloads = append(payloads, n.stream.payloads[i])
		} else if usual := usualPayloads[codec-PCMU]; !hasType(n.stream.payloads, usual.Type) {
			payloads = append(payloads, usual)
		}
	}
	if len(n.stream.payloads) > 0 {
		add(n.stream.payloads[0].Codec)
	}
	for _, codec := range n.config.Codecs {
		add(codec)
	}
	add(ComfortNoise)
	add(TelephoneEvent)
	return payloads
}

// TakeAnswer reads the answer to our last offer. It may be called again for
// another answer to the same offer, as after early media or forking.
func (n *Negotiator) TakeAnswer(answer []byte) (Result, error) {
	if n.offered == nil {
		return Result{}, errors.New("got an SDP answer without having made an offer")
	}
	sections, err := Parse(answer)
	if err != nil {
		return Result{}, err
	}
	offered := n.offered
	wasOffered := func(s Suite) bool {
		return slices.ContainsFunc(offered.crypto, func(c crypto) bool { return c.suite == s })
	}
	index, chosen, err := n.choose(sections, wasOffered)
	if err != nil {
		return Result{}, err
	}
	r := n.settle(offered, &sections[index], chosen)

	n.stream = *offered
	n.stream.payloads = slices.Clone(offered.payloads)
	if i := slices.IndexFunc(n.stream.payloads, func(p Payload) bool { return p.Codec == r.Audio.Codec }); i > 0 {
		n.stream.payloads[0], n.stream.payloads[i] = n.stream.payloads[i], n.stream.payloads[0]
	}
	n.stream.crypto = nil
	if i := slices.IndexFunc(offered.crypto, func(c crypto) bool { return c.suite == chosen.suite }); i >= 0 {
		n.stream.crypto = offered.crypto[i : i+1]
	}
	return r, nil
}

// Answer answers an offer, first or later. It accepts one audio section and
// refuses the others in place. Any error calls for a 488.
func (n *Negotiator) Answer(offer []byte) ([]byte, Result, error) {
	sections, err := Parse(offer)
	if err != nil {
		return nil, Result{}, err
	}
	index, chosen, err := n.choose(sections, func(Suite) bool { return true })
	if err != nil {
		return nil, Result{}, err
	}
	peer := &sections[index]
	s := stream{
		protocol: strings.ToUpper(peer.Protocol), mux: n.config.Mux && peer.Mux, mid: peer.mid,
		bandwidth: Bandwidth{Senders: peer.Bandwidth.Senders, Receivers: peer.Bandwidth.Receivers},
		payloads: slices.DeleteFunc([]Payload{
			firstPayload(peer.Formats, n.config.Codecs...),
			firstPayload(peer.Formats, ComfortNoise), firstPayload(peer.Formats, TelephoneEvent),
		}, func(p Payload) bool { return p.Codec == 0 }),
		direction: directionOf(flows(n.direction, peer)),
		xr:        answerAttribute(n.config.XR, peer), hasXR: peer.HasXR,
		ecn: n.config.ECN && peer.ecn.usable,
	}
	s.feedback = s.ecn && peer.ecn.feedback && isAVPF(s.protocol)
	s.xr.ECNSummary = s.xr.ECNSummary && s.ecn
	if s.ecn && !peer.HasXR {
		s.xr, s.hasXR = Blocks{VoIPMetrics: n.config.XR.VoIPMetrics, ECNSummary: true}, true
	}
	if chosen.suite != 0 {
		s.crypto = []crypto{{tag: chosen.tag, suite: chosen.suite}}
	}

	n.stream, n.offered, n.index, n.others = s, nil, index, nil
	for i := range sections {
		if m := &sections[i]; i != index {
			n.others = append(n.others, m.Type+" "+m.Protocol+" "+m.firstFormat)
		}
	}
	return n.write(&s), n.settle(&s, peer, chosen), nil
}
