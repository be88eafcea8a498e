// Package rtcpsession is the RTCP side of one two-party RTP session: when to
// send, what goes into each compound packet (RFC 3550, RFC 3611, RFC 6679), and
// what the peer's RTCP says about the stream that we send.
//
// It has no clock, socket, goroutine or lock. An instant is a time.Duration
// since an origin that the caller chose, on a monotonic clock.
//
// A [Session] is one end of a call. A [Reader] is its listening half alone, for
// reading a third party's RTCP from a capture.
package rtcpsession

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// Config describes our end of a session.
type Config struct {
	SSRC uint32
	// CNAME is cut to the 255 bytes that SDES can carry.
	CNAME string
	// Origin is the wall-clock time of instant 0.
	Origin time.Time
	// Seed drives the randomised report interval.
	Seed uint64
	IPv6 bool
	// ECNRLEType is the block type of the per-packet ECN block; 0 means xr.TypeECNRLE.
	ECNRLEType xr.BlockType
	// OnFeedback, if set, is called from Receive for each valid report about our stream.
	OnFeedback func(Feedback)
}

// Sent is what has been sent of an RTP stream so far. Packets that the sender
// dropped on purpose, after giving them a sequence number, count as sent.
type Sent struct {
	Packets, Octets int64
	// HighestSeq is the last packet's sequence number. Its low 16 bits suffice.
	HighestSeq uint32
	// RTPTime is the RTP timestamp that corresponds to now.
	RTPTime uint32
	// PacketTime is the audio in one packet; 0 means 20 ms.
	PacketTime time.Duration
	// OnHold says that the peer is not meant to be listening.
	OnHold bool
}

// Reception is what has arrived from the remote source, as RFC 3550 A.3 counts
// it. Received is 0 until there is a source.
type Reception struct {
	SSRC       uint32
	HighestSeq uint32 // extended
	Expected   int64
	// Received includes Duplicates and late packets.
	Received, Duplicates int64
	Jitter               uint32 // in RTP timestamp units
	ECN                  ECNCounts
	// Metrics go into the VoIP Metrics block as they are.
	Metrics voipmetrics.Metrics
}

// Session is one end of an RTCP session. It is not safe for concurrent use.
type Session struct {
	ssrc       uint32
	origin     time.Time
	hopKind    xr.HopKind
	ecnRLEType xr.BlockType
	cname      string
	sdes       []byte // the packet, which never changes

	blocks      sdpxr.Blocks
	ecnFeedback bool
	sawECT      bool

	schedule schedule
	log      Log
	reader   Reader
	marker   marker

	// sentAtReports holds Sent.Packets at the last two reports, the newest first.
	sentAtReports [2]int64
	prior         priorReception
	reportsSent   int64
	typesSent     typeSet
	left          bool
}

// New returns a session that sends nothing until it is told the result of the
// SDP exchange by [Session.Negotiated].
func New(c Config) *Session {
	s := &Session{
		ssrc: c.SSRC, origin: c.Origin.Round(0), hopKind: xr.IPv4TTL, ecnRLEType: c.ECNRLEType,
		cname:    c.CNAME[:min(len(c.CNAME), 255)],
		schedule: newSchedule(c.Seed, c.IPv6),
		reader:   Reader{ssrc: c.SSRC, onFeedback: c.OnFeedback},
	}
	if c.IPv6 {
		s.hopKind = xr.IPv6HopLimit
	}
	if s.ecnRLEType == 0 {
		s.ecnRLEType = xr.TypeECNRLE
	}
	// Marshal fails only on a text of more than 255 bytes.
	s.sdes, _ = rtcp.NewCNAMESourceDescription(s.ssrc, s.cname).Marshal()
	return s
}

// Negotiated takes the result of an SDP exchange, first or later. The first
// call starts the report timer.
func (s *Session) Negotiated(now time.Duration, r sdpxr.Result) {
	s.blocks = r.SendXR
	s.ecnFeedback = r.ECN.Read && r.ECN.Feedback
	s.log.configure(r.SendXR)
	s.marker.configure(r.ECN)
	s.schedule.configure(now, r.Bandwidth, r.Send)
}

// Log returns the log that the receiver must feed. The pointer stays valid.
func (s *Session) Log() *Log { return &s.log }

// Deadline returns the instant from which [Session.Due] is worth asking. It is
// [Never] while RTCP is off. Negotiated and ECNArrived can bring it forward.
func (s *Session) Deadline() time.Duration {
	if s.left {
		return Never
	}
	return s.schedule.deadline()
}

// Due reports whether to call [Session.AppendReport] now. At the deadline it
// draws the interval again (RFC 3550 6.3.6), and may move the deadline instead.
func (s *Session) Due(now time.Duration) bool {
	return now >= s.Deadline() && s.schedule.due(now)
}

// Heard is what one datagram means for the audio that we receive.
type Heard struct {
	// HasSenderReport says that it brought a new SR, in which the source SSRC
	// claims to have sent Packets.
	HasSenderReport bool
	SSRC, Packets   uint32
	// Bye says that the peer has left, by this datagram or an earlier one.
	Bye bool
}

// Receive reads one RTCP datagram, in the clear, that arrived at now. ok is
// false if none of it came from someone other than ourselves.
func (s *Session) Receive(now time.Duration, datagram []byte, sent Sent) (h Heard, ok bool) {
	s.reader.source = s.log.source
	messages := Parse(datagram)
	foreign := messages[:0]
	for _, m := range messages {
		// A reflector may send reports of its own under our SSRC, but not with our CNAME.
		if m.SSRC != s.ssrc || m.cname != nil && string(m.cname) != s.cname {
			foreign = append(foreign, m)
		}
	}
	if len(foreign) == 0 {
		return Heard{}, false
	}
	s.schedule.received(len(datagram))
	news := s.reader.receive(now, foreign, sent)
	s.marker.hear(news, &s.reader, sent)
	news.heard.Bye = s.reader.bye
	return news.heard, true
}

// RoundTrip returns the latest valid round-trip time.
func (s *Session) RoundTrip() voipmetrics.Optional[time.Duration] { return s.reader.trips.latest }

// PeerMetrics returns the peer's latest VoIP Metrics, or the zero value. Unlike
// [Session.Peer], it does not allocate.
func (s *Session) PeerMetrics() voipmetrics.Metrics {
	if !s.reader.hasVoIP {
		return voipmetrics.Metrics{}
	}
	return metricsOf(s.reader.voip)
}

// Covered reports whether the peer has reported on our last packet.
func (s *Session) Covered(sent Sent) bool {
	return s.reader.tally.reports > 0 && s.reader.tally.position >= sent.Packets
}

// Peer returns what the peer's RTCP has said so far.
func (s *Session) Peer() Peer { return s.reader.Peer() }

// Totals is what a Session has sent.
type Totals struct {
	Compounds  int64
	BlockTypes []xr.BlockType
	// Marked counts the RTP packets that were given an ECT codepoint.
	Marked int64
	// Path is what the network does with those marks.
	Path ECNPath
}

// Totals returns what the session has sent so far.
func (s *Session) Totals() Totals {
	return Totals{Compounds: s.reportsSent, BlockTypes: s.typesSent.list(), Marked: s.marker.marked, Path: s.marker.path}
}

// typeSet is a set of block types.
type typeSet [4]uint64

func (s *typeSet) add(t xr.BlockType) { s[t/64] |= 1 << (t % 64) }

func (s *typeSet) list() []xr.BlockType {
	var types []xr.BlockType
	for t := range 256 {
		if s[t/64]>>(t%64)&1 != 0 {
			types = append(types, xr.BlockType(t))
		}
	}
	return types
}
