package report

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func callView(c *record.Call) view {
	v := view{Title: "Call to " + callName(c), Findings: bounded(c.Findings)}
	if c.Role == record.Callee {
		v.Title = "Call from " + callName(c)
	}
	j := judgeCall(c)
	if j.result == summary.Overloaded && len(c.Findings) > 0 {
		j.reasons = nil // a finding says it, with what to do
	}
	v.judge(j)
	v.Facts = []string{clock(c.Started), "Call-ID " + c.CallID}
	signalling := []card{ladderCard(c.SIP.Ladder), sipCard(c)}
	if c.Outcome != record.Completed && c.Media == nil {
		v.Sections = []section{{Columns: [][]card{signalling[:1], signalling[1:]}}}
		return v
	}
	v.Facts = []string{v.Facts[0], seconds(c.DurationS), orEmpty(c.Codec), v.Facts[1]}
	v.Tiles = callTiles(c)
	v.Sections = []section{overTime(c), {Title: "In detail", Columns: [][]card{
		{qualityCard("Both directions", "Inbound", "Outbound", &c.Inbound, &c.Outbound), audioCard(&c.Audio), probeCard(c.Probe)},
		append(append([]card{checksCard(c.Checks, describeCheck)}, signalling...), mediaCard(c.Media)),
	}}}
	return v
}

func callTiles(c *record.Call) []tile {
	in, out := &c.Inbound, &c.Outbound
	tiles := []tile{
		{"Inbound MOS", mos(in.MOSCQ), "what we heard", toneOf(c.Checks, "inbound.mos_cq")},
		{"Outbound MOS", mos(out.MOSCQ), source(out), toneOf(c.Checks, "outbound.mos_cq")},
		{"Inbound loss", percent(in.LossPct), "discarded " + percent(in.DiscardPct), toneOf(c.Checks, "inbound.loss_pct")},
		{"Outbound loss", percent(out.LossPct), "discarded " + percent(out.DiscardPct), toneOf(c.Checks, "outbound.loss_pct")},
		{"Round trip", millis(cmp.Or(in.RTTMs, out.RTTMs)), "jitter " + millis(in.JitterMs), toneOf(c.Checks, ".rtt_ms")},
		{"Set-up", millis(c.SIP.AnswerMs), "INVITE to answer", ""},
	}
	if t := toneOf(c.Checks, "audio.mos_lq"); t == bad {
		tiles[5] = tile{"Audio MOS", mos(c.Audio.MOSLQ), "dropouts " + percent(c.Audio.DropoutPct), t}
	}
	return tiles
}

func overTime(c *record.Call) section {
	if c.Inbound.Timeline == nil && c.Outbound.Timeline == nil {
		return section{}
	}
	s := section{Title: "Over time", Note: "Outbound is drawn from the peer's Loss RLE and receipt times. Delay counts from the fastest packet."}
	limit := mosLimit(c.Checks)
	in, out := timelineCharts("Inbound", c.Inbound.Timeline, limit), timelineCharts("Outbound", c.Outbound.Timeline, limit)
	for i := range in {
		top := max(in[i].Max, out[i].Max) // one scale, so that the eye can compare
		in[i].Max, out[i].Max = top, top
		s.Charts = append(s.Charts, in[i], out[i])
	}
	return s
}

func ladderCard(rungs []record.Rung) card {
	c := card{Title: "SIP ladder"}
	for _, r := range bounded(rungs) {
		step := rung{At: figure(&r.AtMs, 1, " ms"), Label: r.Label, Sent: r.From == record.Us}
		// A challenge is the ordinary way in, not a refusal.
		if status, _ := strconv.Atoi(r.Label[:min(len(r.Label), 3)]); status >= 400 && status != 401 && status != 407 {
			step.Tone = bad
		}
		c.Ladder = append(c.Ladder, step)
	}
	return c
}

func sipCard(call *record.Call) card {
	c, s := card{Title: "Signalling", Prose: true}, &call.SIP
	c.known("Outcome", strings.ReplaceAll(string(call.Outcome), "_", " "))
	if s.Status != nil {
		c.known("Final response", fmt.Sprint(*s.Status, " ", s.Reason))
	}
	c.known("Ringing after", millis(s.RingingMs))
	c.known("Local", call.Local)
	c.known("Remote", call.Remote)
	c.known("Peer's name", s.PeerName)
	c.known("Peer's software", s.PeerAgent)
	c.known("Transport", strings.ToUpper(s.Transport))
	c.known("Hung up by", map[record.Party]string{record.Us: "xrprobe", record.Peer: "the peer"}[s.EndedBy])
	c.known("Agent", call.Agent)
	return c
}

func mediaCard(m *record.Media) card {
	c := card{Title: "Media", Prose: true}
	if m == nil {
		return c
	}
	c.known("Addresses", m.Local+" ⇄ "+m.Remote)
	c.known("Really came from", m.LatchedTo)
	c.known("Packet time", count(m.PtimeMs)+" ms")
	c.known("Encryption", cmp.Or(m.SRTP, "none"))
	c.known("Peer's CNAME", m.PeerCNAME)
	c.known("RTCP packets", fmt.Sprintf("%s sent, %s received", count(m.RTCPSent), count(m.RTCPReceived)))
	c.known("XR blocks sent", blockTypes(m.XRSent))
	c.known("XR blocks received", blockTypes(m.XRReceived))
	c.known("DSCP", fmt.Sprintf("%d sent, %s received", m.DSCPSent, figure(toFloat(m.DSCPReceived), 0, "")))
	c.known("DTMF sent", m.DTMFSent)
	c.known("DTMF received", m.DTMFReceived)
	if m.HoldS > 0 {
		c.known("On hold", seconds(m.HoldS))
	}
	if m.ECN != nil {
		c.known("ECN path", string(m.ECN.Path))
	}
	if i := m.Injected; i != nil {
		c.known("Injected by --impair", fmt.Sprintf("%d lost, %d duplicated, %d reordered", i.Lost, i.Duplicated, i.Reordered))
	}
	return c
}

func blockTypes(types []int) string {
	return cmp.Or(strings.ReplaceAll(strings.Trim(fmt.Sprint(types), "[]"), " ", ", "), "none")
}

func probeCard(h record.Health) card {
	if h == (record.Health{}) {
		return card{} // no frame was sent, or the Record does not say
	}
	c := healthCard(h.Overloaded, h.SendLateP99Ms, h.SocketDrops)
	c.known("Packets that this host refused", count(h.SendErrors))
	return c
}

func healthCard(overloaded bool, lateP99Ms *float64, socketDrops int64) card {
	state := cell{Text: "no", Tone: good}
	if overloaded {
		state = cell{Text: "yes", Tone: bad}
	}
	c := card{Title: "The probe's own health", Rows: [][]cell{{{Text: "Overloaded"}, state}}}
	c.row("99% of frames sent within", millis(lateP99Ms))
	c.row("Packets dropped at our sockets", count(socketDrops))
	return c
}

func (p *htmlPage) callList() *list {
	if p.calls() == 0 {
		return nil
	}
	l := &list{Title: "Calls, the worst first", Head: []string{"MOS in", "MOS out", "Loss in", "Loss out"}}
	if p.calls() > maxListed {
		l.Title, l.Note = "The worst calls", fmt.Sprintf("%d of %s. CSV has them all.", len(p.listed()), count(p.calls()))
	}
	for _, r := range p.listed() {
		c, v := r.item, callView(r.item)
		name := callName(c)
		if c.Outcome != record.Completed && !c.Cancelled {
			name += ": " + summary.Failure{Outcome: c.Outcome, Status: refusal(c.SIP.Status), Reason: c.SIP.Reason}.Label()
		}
		l.Entries = append(l.Entries, entry{
			Name: name, ID: clock(c.Started) + " · " + c.CallID, Verdict: v.Verdict, view: v,
			Figures: []string{mos(c.Inbound.MOSCQ), mos(c.Outbound.MOSCQ), percent(c.Inbound.LossPct), percent(c.Outbound.LossPct)},
		})
	}
	return l
}

func refusal(status *int) *int {
	if status == nil || *status < 300 {
		return nil
	}
	return status
}
