// Package recordtest makes Records for the tests of what reads them.
package recordtest

import (
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

// Start is when the sample Records begin.
var Start = time.Date(2026, 12, 20, 10, 0, 0, 0, time.UTC)

// Call returns a completed call that passes. No two of its figures are equal,
// so that a test sees when one takes another's place.
func Call() record.Call {
	return record.Call{
		Schema: record.Schema, Kind: record.KindCall, CallID: "a84b4c76@192.0.2.1", Role: record.Caller,
		Local: "sip:probe@192.0.2.1", Remote: "sip:echo@pbx.example.com", Started: Start,
		Outcome: record.Completed, Pass: true, DurationS: 10, Codec: new("PCMU"),
		SIP: record.SIP{
			Status: new(200), Reason: "OK", RingingMs: new(12.1), AnswerMs: new(1040.3), Transport: "udp",
			LocalTag: "ours", RemoteTag: "theirs", PeerAgent: "PBX 1.0", EndedBy: record.Us,
			Ladder: []record.Rung{
				{AtMs: 0, From: record.Us, Label: "INVITE"},
				{AtMs: 12.1, From: record.Peer, Label: "180 Ringing"},
				{AtMs: 1040.3, From: record.Peer, Label: "200 OK"},
				{AtMs: 1040.6, From: record.Us, Label: "ACK"},
				{AtMs: 11040.9, From: record.Us, Label: "BYE"},
				{AtMs: 11052, From: record.Peer, Label: "200 OK"},
			},
		},
		Media: &record.Media{
			Local: "192.0.2.1:20000", Remote: "192.0.2.9:30000", PtimeMs: 20, LocalSSRC: 0x1a2b, RemoteSSRCs: []uint32{0xcafef00d},
			XRNegotiated: true, XRSent: []int{1, 7}, XRReceived: []int{1, 3, 7}, PacketsSent: 500, DSCPSent: 46,
		},
		Inbound:  inbound(),
		Outbound: outbound(),
		Probe:    record.Health{SendLateP99Ms: new(0.4)},
		Checks: []record.Check{
			{Name: "min-mos", Figure: "inbound.mos_cq", Limit: 3.6, Value: new(4.1), Pass: new(true)},
			{Name: "min-mos", Figure: "outbound.mos_cq", Limit: 3.6, Value: new(4.31), Pass: new(true)},
		},
	}
}

func inbound() record.Quality {
	return record.Quality{
		Source: record.Measured, Expected: new(int64(500)), Lost: new(int64(10)), Discarded: new(int64(2)), Duplicates: new(int64(1)),
		LossPct: new(2.0), DiscardPct: new(0.4), JitterMs: new(3.1), JitterMaxMs: new(9.7),
		BurstDensityPct: new(33.333), GapDensityPct: new(0.85), BurstMs: new(120.0), GapMs: new(3250.0),
		RTTMs: new(80.2), EndSystemMs: new(63.75), OneWayMs: new(112.0), PLC: new(true),
		Buffer:     &record.Buffer{Adaptive: new(true), NominalMs: 40, MaximumMs: 90, AbsMaxMs: 300, Rate: 5},
		SignalDBm0: new(-18.1), NoiseDBm0: new(-60.0), RFactor: new(82.4), MOSLQ: new(4.2), MOSCQ: new(4.1),
		Timeline: &record.Timeline{StepS: 5, Points: []record.Point{
			{Expected: 250, Lost: 10, Discarded: new(int64(2)), DelayMs: new(55.0), BufferMs: new(40.0), MOSLQ: new(3.9)},
			{Expected: 250, Discarded: new(int64(0)), DelayMs: new(6.0), BufferMs: new(60.0), MOSLQ: new(4.41)},
		}},
	}
}

func outbound() record.Quality {
	return record.Quality{
		Source: record.FromXR, Expected: new(int64(498)), Lost: new(int64(3)), LossPct: new(0.602), DiscardPct: new(0.0),
		JitterMs: new(7.6), RTTMs: new(78.9), RFactor: new(88.9), MOSLQ: new(4.35), MOSCQ: new(4.31),
		Reported: &record.Reported{MOSLQ: new(5.0), MOSCQ: new(4.9), GapThreshold: 16},
		Timeline: &record.Timeline{StepS: 5, Points: []record.Point{{Expected: 250}, {Expected: 248, Lost: 3}}},
	}
}

// Poor returns a completed call that misses its threshold with the given inbound MOS.
func Poor(mos float64) record.Call {
	c := Call()
	c.Pass, c.Inbound.MOSCQ = false, &mos
	c.Checks[0].Value, c.Checks[0].Pass = &mos, new(false)
	c.Findings = []record.Finding{{Code: "bursty_loss", Message: "Inbound loss comes in bursts."}}
	return c
}

// Rejected returns a call that the peer refused.
func Rejected(status int, reason string) record.Call {
	return record.Call{
		Schema: record.Schema, Kind: record.KindCall, CallID: "refused@192.0.2.1", Role: record.Caller,
		Remote: "sip:echo@pbx.example.com", Started: Start, Outcome: record.Rejected, Failure: "the peer refused: " + reason,
		SIP:     record.SIP{Status: &status, Reason: reason},
		Inbound: record.Quality{Source: record.None}, Outbound: record.Quality{Source: record.None},
	}
}

// Saying returns a failing call with text wherever a peer has its say.
func Saying(text string) record.Call {
	c := Poor(2.5)
	c.CallID, c.Remote, c.Failure, c.Media.PeerCNAME, c.Findings[0].Message = text, text, text, text, text
	c.SIP.Reason, c.SIP.PeerName, c.SIP.PeerAgent, c.SIP.RemoteTag, c.SIP.Ladder[1].Label = text, text, text, text, text
	return c
}

// Stream returns a stream of a capture, which passes.
func Stream() record.Stream {
	return record.Stream{
		Schema: record.Schema, Kind: record.KindStream, CallID: new("a84b4c76@192.0.2.1"),
		From: "192.0.2.9:30000", To: "192.0.2.1:20000", SSRC: 0xcafef00d, Started: Start, DurationS: 10,
		Codec: new("PCMA"), Packets: 491, Pass: true, Quality: inbound(), Claimed: outbound(),
		Checks: []record.Check{{Name: "min-mos", Figure: "quality.mos_cq", Limit: 3.6, Value: new(4.1), Pass: new(true)}},
	}
}
