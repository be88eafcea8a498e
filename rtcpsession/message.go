package rtcpsession

import (
	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const (
	// maxSenders bounds the senders that one datagram may speak for.
	maxSenders  = 32
	usualBlocks = 8
)

// Message is all that one sender says in a compound packet. It points into the
// datagram. Hand it to a [Reader] to learn what it says about a stream.
type Message struct {
	SSRC uint32
	// Blocks are the XR blocks, in order.
	Blocks []xr.Block

	report    compound.Report // with the blocks of any further RRs
	hasReport bool
	cname     []byte
	bye       bool
	feedback  bool // there is an RFC 4585 message
	ecn       []compound.ECNFeedback
}

// Parse reads an RTCP datagram in the clear. Packets and blocks may come in any
// order or alone, and a broken one costs only itself. Nearly always there is
// one Message; there is none if nothing could be read.
func Parse(datagram []byte) []Message {
	var list messageList
	for p := range compound.Walk(datagram) { //nolint:errcheck // what is whole of a broken packet still counts
		list.read(p)
	}
	return list
}

type messageList []Message

func (l *messageList) from(ssrc uint32) *Message {
	for i := range *l {
		if (*l)[i].SSRC == ssrc {
			return &(*l)[i]
		}
	}
	if len(*l) == maxSenders {
		return new(Message)
	}
	*l = append(*l, Message{SSRC: ssrc})
	return &(*l)[len(*l)-1]
}

func (l *messageList) read(p compound.Packet) {
	ssrc, rest, ok := p.SSRC()
	if !ok {
		return
	}
	switch p.Type {
	case rtcp.TypeSenderReport, rtcp.TypeReceiverReport:
		report, err := p.Report()
		l.from(ssrc).addReport(report, err == nil)
	case rtcp.TypeSourceDescription:
		items, _ := p.Items()
		for _, item := range items {
			if item.Type == rtcp.SDESCNAME && item.SSRC == ssrc {
				l.from(ssrc).cname = item.Text
			}
		}
	case rtcp.TypeGoodbye:
		l.from(ssrc).bye = p.Count > 0
	case rtcp.TypeTransportSpecificFeedback, rtcp.TypePayloadSpecificFeedback:
		m := l.from(ssrc)
		m.feedback = true
		if p.IsECNFeedback() {
			if f, err := p.ECNFeedback(); err == nil {
				m.ecn = append(m.ecn, f)
			}
		}
	case rtcp.TypeExtendedReport:
		m := l.from(ssrc)
		if m.Blocks == nil {
			m.Blocks = make([]xr.Block, 0, usualBlocks)
		}
		for b, err := range xr.Blocks(rest) {
			if err == nil {
				m.Blocks = append(m.Blocks, b)
			}
		}
	}
}

func (m *Message) addReport(r compound.Report, whole bool) {
	earlier := m.report.Blocks
	if !m.report.IsSender {
		m.report = r
	}
	if len(earlier) > 0 {
		r.Blocks = append(earlier, r.Blocks...)
	}
	m.report.Blocks = r.Blocks
	// A report that was cut short does not say that its sender hears nobody.
	m.hasReport = m.hasReport || whole
}

// Sources returns the SSRCs that the message has a report block or VoIP
// Metrics about. It may name one twice.
func (m Message) Sources() []uint32 {
	var sources []uint32
	for _, b := range m.report.Blocks {
		sources = append(sources, b.SSRC)
	}
	for _, b := range m.Blocks {
		if v, ok := asVoIP(b); ok {
			sources = append(sources, v.SSRC)
		}
	}
	return sources
}

func (m *Message) blockAbout(ssrc uint32) (rtcp.ReceptionReport, bool) {
	for _, b := range m.report.Blocks {
		if b.SSRC == ssrc {
			return b, true
		}
	}
	return rtcp.ReceptionReport{}, false
}

func (m *Message) voipAbout(ssrc uint32) (xr.VoIPMetrics, bool) {
	for _, b := range m.Blocks {
		if v, ok := asVoIP(b); ok && v.SSRC == ssrc {
			return v, true
		}
	}
	return xr.VoIPMetrics{}, false
}

func asVoIP(b xr.Block) (xr.VoIPMetrics, bool) {
	if b.Type != xr.TypeVoIPMetrics {
		return xr.VoIPMetrics{}, false
	}
	v, err := xr.ParseVoIPMetrics(b)
	return v, err == nil
}

// referenceTime returns the timestamp of the message's Receiver Reference Time block.
func (m *Message) referenceTime() (xr.NTP, bool) {
	for _, b := range m.Blocks {
		if b.Type != xr.TypeReferenceTime {
			continue
		}
		if ntp, err := xr.ParseReferenceTime(b); err == nil {
			return ntp, true
		}
	}
	return 0, false
}
