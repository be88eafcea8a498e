package analyze

import (
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/media"
)

// openingPackets is how many packets are looked at before measuring starts, to
// learn how often the capture saw each, and an unknown codec's clock rate.
const openingPackets = 64

// stream is the RTP of one SSRC from one address to another.
type stream struct {
	key          streamKey
	from, to     netip.AddrPort
	call         *call
	origin, last time.Duration
	described    int // analyzer.descriptions, when it last looked for its call

	opening  []packet
	config   media.ReceiverConfig
	receiver *media.Receiver // nil during the opening
	paused   bool

	// successor carries the numbering on between other addresses, from movedSeq.
	successor         *stream
	movedSeq, lastSeq uint16

	timing   timing
	payloads payloads
	copies   copyFilter
	ledger   ledger
	reports  reports
}

func (s *stream) join(c *call) {
	s.call, c.streams = c, append(c.streams, s)
	s.renegotiate()
}

func (s *stream) add(p *packet) {
	s.last, s.call.last, s.lastSeq = p.at, p.at, p.seq()
	if s.successor != nil && int16(p.seq()-s.movedSeq) >= 0 {
		s.successor = nil // it was only a second recipient
	}
	if s.receiver != nil {
		s.measure(p)
	} else if s.opening = append(s.opening, p.kept()); len(s.opening) == openingPackets {
		s.start()
	}
}

// start ends the opening, if it has not ended yet.
func (s *stream) start() {
	if s.receiver != nil {
		return
	}
	s.receiver = media.NewReceiver(s.config)
	s.receiver.SetPaused(s.paused)
	s.copies.sightings = sightingsIn(s.opening)
	s.payloads.inferred = inferFormat(s.opening)
	for i := range s.opening {
		s.measure(&s.opening[i])
	}
	s.opening = nil
}

func (s *stream) measure(p *packet) {
	if s.copies.isCopy(p, &s.ledger) {
		return
	}
	s.ledger.add(p.seq())
	s.timing.note(p)
	opaque := s.payloads.note(p, s.use(p.payloadType()))
	s.receiver.SetOpaque(opaque)
	data := p.data
	if opaque {
		// An extension may be cut or encrypted too, so the fixed header must do.
		s.payloads.header = [rtpHeaderBytes]byte(data)
		s.payloads.header[0] = 2 << 6
		data = s.payloads.header[:]
	}
	s.receiver.Push(media.Packet{Data: data, At: p.at - s.origin, TTL: p.ttl, TOS: p.tos})
	s.reports.stale = true
}

// renegotiate applies the call's latest SDP.
func (s *stream) renegotiate() {
	sender, receiver := s.call.port(s.from), s.call.port(s.to)
	paused := sender.stance().mute || receiver.stance().deaf
	if paused != s.paused && len(s.opening) > 0 {
		s.start() // the packets so far came before the change
	}
	if s.paused = paused; s.receiver != nil {
		s.receiver.SetPaused(paused)
	}
	s.payloads.keyed = sender != nil && sender.encrypted || receiver != nil && receiver.encrypted ||
		sender != nil && receiver != nil && sender.hasKeys && receiver.hasKeys
	for i := range s.payloads.types {
		s.define(&s.payloads.types[i])
	}
}
