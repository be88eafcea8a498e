package probe

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/audio"
	"github.com/xrprobe/xrprobe/internal/quality"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sip"
)

// heldThroughout is the most time off hold in a call that is not expected to have audio.
const heldThroughout = 500 * time.Millisecond

// earlyMediaTail is how long early media may still arrive after the answer.
const earlyMediaTail = 300 * time.Millisecond

// measurement is what media and the audio analysis found.
type measurement struct {
	media.Report
	audio *audio.Result
}

// record returns the judged Record of a call that has ended.
func (c *Call) record(m *measurement, end ending) record.Call {
	r := c.describe(m)
	r.Outcome, r.Failure = end.outcome, end.failure
	if r.Media != nil && (r.Outcome == record.Completed || r.Outcome == record.Dropped) {
		c.judgeMedia(&r, m)
	}
	verdict.Judge(&r, c.profile.Thresholds)
	return r
}

// judgeMedia fails an answered call whose audio never came, or cannot be trusted to be its own.
func (c *Call) judgeMedia(r *record.Call, m *measurement) {
	info := c.dialog.Info()
	length := info.Ended.Sub(info.Answered)
	arrived := arrivedAfter(&m.Inbound, info.Answered.Sub(c.endpoint.engine.Origin()), length)
	switch {
	case m.Ambiguous:
		r.Outcome = record.Error
		r.Failure = fmt.Sprintf("several calls on one port of ours get their audio from %s, which declares no SSRC, "+
			"so they cannot be told apart: drop --calls-per-port", r.Media.Remote)
	case arrived && m.Inbound.G711 || m.Hold > 0 && c.talked-m.Hold < heldThroughout:
	case arrived:
		r.Outcome = record.NoMedia
		r.Failure = fmt.Sprintf("answered, but the RTP from %s was keep-alives, comfort noise, DTMF or a codec that was not agreed, "+
			"so there is no audio to score: check that the peer is not muted, and use --pcap to see what it sends", r.Media.Remote)
	case m.Undecryptable > 0:
		r.Outcome = record.NoMedia
		r.Failure = fmt.Sprintf("answered, but none of the %d packets from %s could be decrypted: "+
			"the peer does not use the SRTP key that its SDP gave", m.Undecryptable, r.Media.Remote)
	default:
		r.Outcome = record.NoMedia
		r.Failure = fmt.Sprintf("answered, but no audio came: the peer's SDP gave %s, and ours %s; "+
			"check that both can be reached, and behind NAT try --public-address", r.Media.Remote, r.Media.Local)
	}
}

// arrivedAfter reports whether more came in a call of the given length than the end of its early media.
func arrivedAfter(in *media.Stats, answered, length time.Duration) bool {
	if in.First < answered {
		answered += min(earlyMediaTail, max(length, 0)/2)
	}
	return in.Packets > 0 && in.Last > answered
}

// describe returns the Record without its outcome and verdict.
func (c *Call) describe(m *measurement) record.Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	var info sip.Info
	if c.dialog != nil {
		info = c.dialog.Info()
	}
	r := record.Call{
		Schema: record.Schema, Kind: record.KindCall, CallID: info.CallID, Role: c.role, Local: info.Local, Remote: info.Remote,
		Started: cmp.Or(info.Started, time.Now()).UTC().Truncate(time.Microsecond), SIP: signalling(&info),
		Inbound: quality.Inbound(&m.Inbound, &m.Peer), Outbound: record.Quality{Source: record.None},
		Audio: quality.Audio(&m.Inbound), Probe: health(m.Health), Findings: slices.Clone(c.findings),
	}
	if !info.Answered.IsZero() {
		r.DurationS = *record.Figure(max(cmp.Or(info.Ended, time.Now()).Sub(info.Answered), 0).Seconds())
	}
	if c.agreed == nil {
		return r
	}
	r.Codec, r.Media = new(c.agreed.audio.Codec.String()), c.describeMedia(&m.Report)
	r.Outbound = quality.Outbound(&m.Peer, quality.Sending{
		PacketTime: c.agreed.packetTime, Near: m.Inbound.Metrics, Timeline: m.Outbound, LossBurstRatio: m.OutboundBurstRatio,
	})
	if m.audio != nil && !m.Ambiguous && !c.unheeded.Load() {
		m.audio.Apply(&r)
	}
	return r
}

func signalling(info *sip.Info) record.SIP {
	since := func(t time.Time) *float64 {
		if t.IsZero() {
			return nil
		}
		return record.Millis(t.Sub(info.Started))
	}
	s := record.SIP{
		Reason: info.Reason, RingingMs: since(info.Ringing), AnswerMs: since(info.Answered), Transport: string(info.Transport),
		LocalTag: info.LocalTag, RemoteTag: info.RemoteTag, PeerName: info.PeerName, PeerAgent: info.PeerAgent,
	}
	if info.Status != 0 {
		s.Status = new(info.Status)
	}
	if !info.Ended.IsZero() {
		s.EndedBy = party(!info.EndedByPeer)
	}
	for _, rung := range info.Ladder {
		s.Ladder = append(s.Ladder, record.Rung{AtMs: *record.Millis(rung.Time.Sub(info.Started)), From: party(rung.Sent), Label: rung.Label})
	}
	return s
}

func party(us bool) record.Party {
	if us {
		return record.Us
	}
	return record.Peer
}

func health(h media.Health) record.Health {
	out := record.Health{Overloaded: h.Overloaded(), SendErrors: h.SendErrors, SocketDrops: h.SocketDrops}
	if h.Frames() > 0 {
		out.SendLateP99Ms = record.Millis(h.LateP99())
	}
	return out
}

func (c *Call) describeMedia(m *media.Report) *record.Media {
	out := &record.Media{
		Local: c.advertised.String(), PayloadType: int(c.agreed.audio.Type), PtimeMs: int(c.agreed.packetTime.Milliseconds()),
		LocalSSRC: c.leg.SSRC(), RemoteSSRCs: append([]uint32{}, m.Inbound.SSRCs...), PeerCNAME: m.Peer.CNAME,
		XRNegotiated: c.agreed.peerXR, XRSent: numbers(m.RTCP.BlockTypes), XRReceived: numbers(m.Peer.BlockTypes),
		PacketsSent: m.PacketsSent, RTCPSent: m.RTCP.Compounds, RTCPReceived: m.Peer.Compounds,
		ReportsIgnored: m.Peer.Ignored, PeerDeaf: m.Peer.Deaf, Strangers: m.Strangers, Undecryptable: m.Undecryptable,
		DSCPSent: int(c.endpoint.engine.Config().DSCP), DTMFSent: m.DigitsSent, DTMFReceived: m.Inbound.Digits,
		HoldS: *record.Figure(m.Hold.Seconds()), QuietTailS: *record.Figure(m.Quiet.Seconds()),
	}
	if c.agreed.remote.IsValid() {
		out.Remote = c.agreed.remote.String()
	}
	if m.LatchedTo.IsValid() {
		out.LatchedTo = m.LatchedTo.String()
	}
	if c.agreed.suite != 0 {
		out.SRTP = c.agreed.suite.String()
	}
	if m.Inbound.HasTOS {
		out.DSCPReceived = new(int(m.Inbound.DSCP))
	}
	if i := m.Injected; i != nil {
		out.Injected = &record.Injected{Lost: i.Lost, Duplicated: i.Duplicated, Reordered: i.Reordered, MarkedCE: i.MarkedCE}
	}
	if c.profile.ECN {
		out.ECN = &record.ECN{Negotiated: c.agreed.ecn, Path: record.ECNPath(m.RTCP.Path.String()), MarkedSent: m.RTCP.Marked, Outbound: ecnCounts(m.Peer.ECN)}
		if m.Inbound.HasTOS {
			out.ECN.Inbound = ecnCounts(&m.Inbound.ECN)
		}
	}
	return out
}

func ecnCounts(c *rtcpsession.ECNCounts) *record.ECNCounts {
	if c == nil {
		return nil
	}
	return &record.ECNCounts{ECT0: c.ECT0, ECT1: c.ECT1, CE: c.CE, NotECT: c.NotECT}
}

func numbers(types []xr.BlockType) []int {
	out := make([]int, len(types))
	for i, t := range types {
		out[i] = int(t)
	}
	return out
}
