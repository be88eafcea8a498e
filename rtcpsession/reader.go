package rtcpsession

import (
	"cmp"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const (
	// maxLag, with the round trip, is how much audio the peer's highest sequence
	// number may be behind before it counts as standing still.
	maxLag = 2 * time.Second
	// reporterTimeout is how long the source of the audio may stay silent in RTCP
	// before the reports of someone else are believed.
	reporterTimeout = 15 * time.Second
)

// Reader follows what RTCP says about one RTP stream, and believes only the
// reports that fit what was sent. It is not safe for concurrent use.
type Reader struct {
	ssrc       uint32
	midStream  bool
	onFeedback func(Feedback)

	// source is whose audio the stream's sender hears. reporter is whose reports
	// are being followed; it last reported at reportedAt, under sourceThen.
	source, reporter, sourceThen source
	// stale is the last sender whose report was refused.
	stale      source
	reportedAt time.Duration
	// heldAt and currentAt are Sent.Packets when we were last on hold, and when a
	// report was last up to date.
	heldAt, currentAt int64

	tally     tally
	summaries summaryTally
	ecn       ecnTally
	trips     roundTrips
	voip      xr.VoIPMetrics

	senderTime, referenceTime peerTime

	cname              string
	types              typeSet
	compounds, ignored int64
	hasVoIP, deaf, bye bool
}

// NewReader returns a reader for the stream with the given SSRC. Set midStream
// if the stream began before the packets that Sent counts, as in a capture that
// was started late: loss then counts from the first report.
func NewReader(ssrc uint32, midStream bool) *Reader { return &Reader{ssrc: ssrc, midStream: midStream} }

// Sending takes the RTCP that goes the same way as the stream. It notes the
// timestamps, so that their echoes give the round trip from where they were seen.
func (r *Reader) Sending(now time.Duration, messages []Message) {
	for _, m := range messages {
		if m.SSRC != r.ssrc {
			continue
		}
		if m.report.IsSender {
			r.trips.sent(m.report.NTP, now)
		}
		if ntp, ok := m.referenceTime(); ok {
			r.trips.sent(ntp, now)
		}
	}
}

// Receive takes the RTCP that comes from the stream's receiver.
func (r *Reader) Receive(now time.Duration, messages []Message, sent Sent) {
	if len(messages) > 0 {
		r.receive(now, messages, sent)
	}
}

// news is what one datagram brought.
type news struct {
	report, ecn bool
	feedback    bool
	heard       Heard
}

func (r *Reader) receive(now time.Duration, messages []Message, sent Sent) (n news) {
	r.compounds++
	if sent.OnHold {
		r.heldAt = sent.Packets
	}
	for i := range messages {
		m := &messages[i]
		for _, b := range m.Blocks {
			r.types.add(b.Type)
		}
		r.noteTimes(now, m, &n)
		r.read(now, m, sent, &n)
	}
	return n
}

func (r *Reader) noteTimes(now time.Duration, m *Message, n *news) {
	if m.report.IsSender && r.senderTime.hear(now, m.SSRC, m.report.NTP, r.source) {
		n.heard = Heard{HasSenderReport: true, SSRC: m.SSRC, Packets: m.report.Packets}
	}
	if ntp, ok := m.referenceTime(); ok {
		r.referenceTime.hear(now, m.SSRC, ntp, r.source)
	}
}

// standing is how far a message is believed.
type standing uint8

const (
	refused  standing = iota // it is not the peer's, or not current
	unheard                  // it is the peer's, and says nothing valid of the stream
	believed                 // its figures count
)

func (r *Reader) read(now time.Duration, m *Message, sent Sent, n *news) {
	block, hasBlock := m.blockAbout(r.ssrc)
	var s standing
	if hasBlock {
		s = r.takeBlock(now, m.SSRC, block, sent)
	} else {
		s = r.weighWithoutBlock(m, sent)
	}
	if s == refused {
		return
	}
	if m.cname != nil && string(m.cname) != r.cname {
		r.cname = string(m.cname)
	}
	if m.hasReport || m.bye && r.isPeer(source{m.SSRC, true}) {
		r.bye = m.bye
	}
	if !r.trips.echoed(now, block.LastSenderReport, xr.Delay(block.Delay)) {
		r.takeDLRR(now, m)
	}
	if s != believed {
		return
	}
	f := Feedback{Position: r.tally.position, Highest: uint16(r.tally.highest)}
	n.report, n.feedback = n.report || hasBlock, m.feedback
	n.ecn = r.takeBlocks(m, sent, &f) || n.ecn
	if r.onFeedback != nil && (hasBlock || f.Metrics != nil || f.Loss != nil || f.Times != nil) {
		r.onFeedback(f)
	}
}

// takeBlock weighs a report block about the stream, and counts it if it holds.
func (r *Reader) takeBlock(now time.Duration, from uint32, b rtcp.ReceptionReport, sent Sent) standing {
	sender := source{from, true}
	position, wasSent := sent.position(uint16(b.LastSequenceNumber))
	if sender == r.reporter && b.LastSequenceNumber == r.tally.highest {
		position = r.tally.position // however often our own numbers have wrapped since
	}
	behind := r.tooMany(sent.Packets-max(position, r.heldAt), sent)
	// An endpoint that knows our SSRC from RTCP alone fills its block with zeros.
	blank := b.LastSequenceNumber == 0 && (behind || !wasSent)
	if blank || !wasSent || int64(compound.Lost(b)) > position && !r.midStream {
		r.ignored++
		if blank && r.isPeer(sender) {
			r.noteSilence(sent)
		}
		if sender == r.stale {
			return refused
		}
		return unheard
	}
	rival := sender != r.reporter && r.reporter.known && r.reporter == r.source && now-r.reportedAt < reporterTimeout
	if position < r.tally.position || rival || behind && !r.isPeer(sender) {
		return r.refuse(sender)
	}
	r.stale.known = r.stale.known && r.stale != sender
	r.deaf, r.reportedAt = behind, now
	if !behind {
		r.currentAt, r.sourceThen = sent.Packets, r.source
	}
	if behind && sender == r.reporter && position == r.tally.position {
		return unheard // it shows an outage, and its figures are those that we have
	}
	r.count(sender, b, position)
	return believed
}

func (r *Reader) count(sender source, b rtcp.ReceptionReport, position int64) {
	changed := r.reporter.known && sender != r.reporter
	if changed {
		r.hasVoIP, r.ecn.last = false, xr.ECNSummary{}
	}
	r.reporter = sender
	if r.midStream && r.tally.reports == 0 {
		r.tally.start, r.tally.carried = position, -int64(compound.Lost(b))
	}
	r.tally.add(b, position, changed)
}

func (r *Reader) refuse(sender source) standing {
	r.ignored++
	if sender != r.reporter {
		r.stale = sender
	}
	return refused
}

// weighWithoutBlock weighs a message that has no report block about the stream.
func (r *Reader) weighWithoutBlock(m *Message, sent Sent) standing {
	sender := source{m.SSRC, true}
	voip, hasVoIP := r.voipIn(m)
	switch {
	case sender == r.stale, m.hasReport && !hasVoIP && r.reporter.known && !r.isPeer(sender):
		return r.refuse(sender)
	case !m.hasReport, r.tally.reports == 0 && hasVoIP && showsReception(voip):
		// XR may travel alone, and may be all that an endpoint says of reception.
		if !hasVoIP && len(m.Sources()) > 0 {
			r.ignored++
		}
		r.deaf = r.deaf && (r.tally.reports > 0 || !hasVoIP || !showsReception(voip))
		return believed
	case len(m.report.Blocks) > 0:
		r.ignored++
	case m.bye || m.feedback:
		// An empty report here is only the header that a compound needs.
		if sender == r.reporter {
			return believed
		}
	case r.isPeer(sender):
		r.noteSilence(sent)
	}
	return unheard
}

// isPeer reports whether sender is the one who should be hearing the stream,
// rather than a relay that has left the path.
func (r *Reader) isPeer(sender source) bool {
	switch {
	case sender == r.source:
		return true
	case r.reporter.known:
		return sender == r.reporter && (r.source == r.sourceThen || !r.sourceThen.known)
	}
	return !r.source.known
}

// voipIn returns the VoIP Metrics about the stream. Some endpoints leave the
// block's SSRC at zero, and that of the 2002 drafts has none: it is ours if its
// sender hears somebody, and names nobody else.
func (r *Reader) voipIn(m *Message) (xr.VoIPMetrics, bool) {
	if v, ok := m.voipAbout(r.ssrc); ok {
		return v, true
	}
	v, ok := m.voipAbout(0)
	blocks := m.report.Blocks
	return v, ok && showsReception(v) && (len(blocks) == 0 || len(blocks) == 1 && blocks[0].SSRC == r.ssrc)
}

func (r *Reader) noteSilence(sent Sent) {
	r.deaf = r.deaf || r.tooMany(sent.Packets-max(r.heldAt, r.currentAt), sent)
}

// tooMany reports whether that many packets cannot all be still on their way.
func (r *Reader) tooMany(packets int64, sent Sent) bool {
	return time.Duration(packets)*cmp.Or(sent.PacketTime, 20*time.Millisecond) > maxLag+r.trips.latest.Value
}
