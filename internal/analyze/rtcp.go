package analyze

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/capture"
	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession"
)

// control is one RTCP datagram.
type control struct {
	at       time.Duration
	data     []byte
	messages []rtcpsession.Message
	reports  []compound.Report
	// wellFormed tells RTCP in the clear from SRTCP, whose first 8 bytes look the same.
	wellFormed bool
}

func parseControl(data []byte, at time.Duration) *control {
	c := &control{at: at, data: data, messages: rtcpsession.Parse(data)}
	for p, err := range compound.Walk(data) {
		if err == nil && (p.Type == rtcp.TypeSenderReport || p.Type == rtcp.TypeReceiverReport) {
			if report, err := p.Report(); err == nil {
				c.reports = append(c.reports, report)
			}
		}
	}
	return c
}

func wellFormed(d *capture.Datagram) bool {
	for _, err := range compound.Walk(d.Payload) {
		if err != nil {
			return false
		}
	}
	return len(d.Payload) == d.Length
}

// takeRTCP hands a datagram to the stream that its sender sends, and to those that it reports on.
func (a *analyzer) takeRTCP(d *capture.Datagram, now time.Duration) {
	c := parseControl(a.options.Dialect.Translate(d.Payload), now)
	c.wellFormed = wellFormed(d)

	var heard []*stream
	for _, m := range c.messages {
		own := a.streamAlong(d.From, d.To, m.SSRC)
		if own != nil && own.reads(c) {
			own.sending(c)
		}
		sources := sourcesOf(m)
		for _, ssrc := range sources {
			heard = append(heard, a.streamAlong(d.To, d.From, ssrc))
		}
		// A report on nobody says that its sender hears nothing, and the 2002 draft names no source.
		if c.wellFormed && !slices.ContainsFunc(sources, func(ssrc uint32) bool { return ssrc != 0 }) {
			if s := a.onlyStreamAlong(d.To, d.From, now); s != nil && (own == nil || own.call == s.call) {
				heard = append(heard, s)
			}
		}
	}
	for i, s := range heard {
		if s != nil && s.reads(c) && !slices.Contains(heard[:i], s) {
			s.receive(c)
		}
	}
}

func (s *stream) reads(c *control) bool {
	return (c.at-s.last).Abs() < withoutMedia && (c.wellFormed || !s.payloads.keyed && !s.payloads.tagged)
}

// streamAlong returns the stream of an SSRC that runs beside RTCP between two
// addresses. A relay keeps the SSRC, so the addresses must pick the leg.
func (a *analyzer) streamAlong(from, to netip.AddrPort, ssrc uint32) *stream {
	s := a.legAlong(from, to, ssrc)
	for s != nil && s.successor != nil && s.successor.to == s.to {
		s = s.successor // its RTCP need not have moved with it
	}
	return s
}

func (a *analyzer) legAlong(from, to netip.AddrPort, ssrc uint32) (best *stream) {
	if s := a.streams[keyOf(from, to, ssrc)]; s != nil {
		return s
	}
	rtpFrom, rtpTo := a.rtpBeside(from), a.rtpBeside(to)
	if s := a.streams[keyOf(rtpFrom, rtpTo, ssrc)]; s != nil {
		return s
	}
	// NAT gives RTCP any port, and a host with several addresses may send from another.
	legs, bestMatch := a.bySSRC[ssrc], 3
	if len(legs) == 1 {
		bestMatch = 2
	}
	for _, s := range legs {
		if match := max(likeness(s.from, from), likeness(s.from, rtpFrom)) + max(likeness(s.to, to), likeness(s.to, rtpTo)); match >= bestMatch {
			best, bestMatch = s, match
		}
	}
	return best
}

func (a *analyzer) rtpBeside(rtcp netip.AddrPort) netip.AddrPort {
	if rtp, ok := a.rtpOf[rtcp]; ok {
		return rtp
	}
	return netip.AddrPortFrom(rtcp.Addr(), rtcp.Port()-1)
}

// likeness is 2 for the same address and port, and 1 for the same address.
func likeness(a, b netip.AddrPort) int {
	switch {
	case a == b:
		return 2
	case a.Addr() == b.Addr():
		return 1
	}
	return 0
}

// onlyStreamAlong returns the stream that now runs beside RTCP between two addresses, if there is just one.
func (a *analyzer) onlyStreamAlong(from, to netip.AddrPort, now time.Duration) (only *stream) {
	for _, ends := range [...][2]netip.AddrPort{{from, to}, {a.rtpBeside(from), a.rtpBeside(to)}} {
		calls := a.byAddress[ends[1]]
		if group := a.byPair[pairOf(ends[0], ends[1])]; group != nil {
			calls = append(slices.Clip(calls), group)
		}
		for _, c := range calls {
			for _, s := range c.streams {
				if s.from != ends[0] || s.to != ends[1] || now-s.last > time.Second {
					continue
				}
				if only != nil {
					return nil
				}
				only = s
			}
		}
	}
	return only
}

// opposite returns the stream that this one's receiver sends on the same leg, or nil.
func (s *stream) opposite() (best *stream) {
	bestMatch := 2
	for _, o := range s.call.streams {
		match := likeness(o.from, s.to) + likeness(o.to, s.from)
		if o == s || match < 2 || o.reports.reader == nil {
			continue
		}
		// Where calls or SSRCs share the addresses, only the reports tell which belong together.
		if s.reports.reader != nil && s.reports.reporter != o.key.ssrc || o.reports.reporter != s.key.ssrc {
			continue
		}
		if match >= bestMatch {
			best, bestMatch = o, match
		}
	}
	return best
}
