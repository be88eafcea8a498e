package verdict

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/recordtest"
)

// clean returns a call with nothing wrong.
func clean() record.Call {
	c := recordtest.Call()
	c.Inbound.Lost, c.Inbound.LossPct, c.Inbound.DiscardPct = new(int64(0)), new(0.0), new(0.0)
	c.Inbound.BurstDensityPct, c.Inbound.BurstMs = new(0.0), new(0.0)
	c.Media.RTCPReceived, c.Media.DSCPReceived = 3, new(46)
	c.Audio = record.Audio{MissingPct: new(0.0), SpeechPct: new(60.0), ClippedPct: new(0.0)}
	return c
}

func codes(findings []record.Finding) string {
	var list []string
	for _, f := range findings {
		list = append(list, f.Code)
	}
	return strings.Join(list, " ")
}

func failing(checks []record.Check) string {
	var list []string
	for _, c := range checks {
		if c.Pass != nil && !*c.Pass {
			list = append(list, fmt.Sprint(c.Name, " ", c.Figure, " ", *c.Value))
		}
	}
	return strings.Join(list, ", ")
}

func TestJudge(t *testing.T) {
	type call = record.Call
	noReport := func(c *call) { c.Outbound = record.Quality{Source: record.None} }
	for _, tc := range []struct {
		name       string
		change     func(*call)
		thresholds Thresholds
		status     Status
		failing    string
		unchecked  bool
	}{
		{name: "a clean call"},
		{name: "figures at their limits", thresholds: Thresholds{new(4.1), new(0.602), new(80200 * time.Microsecond)}},
		{name: "below the default MOS", change: func(c *call) { c.Inbound.MOSCQ = new(3.59) }, status: Missed, failing: "min-mos inbound.mos_cq 3.59"},
		{name: "the MOS check turned off", change: func(c *call) { c.Inbound.MOSCQ = new(1.0) }, thresholds: Thresholds{MinMOS: new(0.0)}},
		{name: "a bad outbound direction", change: func(c *call) { c.Outbound.MOSCQ = new(2.0) }, status: Missed, failing: "min-mos outbound.mos_cq 2"},
		{name: "audio worse than its packets", change: func(c *call) { c.Audio.MOSLQ = new(3.0) }, status: Missed, failing: "min-mos audio.mos_lq 3"},
		{name: "audio better than its packets", change: func(c *call) { c.Audio.MOSLQ, c.Inbound.MOSCQ = new(4.4), new(3.0) }, status: Missed, failing: "min-mos inbound.mos_cq 3"},
		{name: "only a listening score", change: func(c *call) { c.Inbound.MOSCQ, c.Inbound.MOSLQ = nil, new(3.0) }, status: Missed, failing: "min-mos inbound.mos_lq 3"},
		{name: "the peer's claim is no figure", change: func(c *call) { c.Outbound.Reported.MOSCQ = new(1.0) }},
		{name: "no loss allowed", thresholds: Thresholds{MaxLossPct: new(0.0)}, status: Missed, failing: "max-loss outbound.loss_pct 0.602"},
		{name: "a long round trip", thresholds: Thresholds{MaxRTT: new(80 * time.Millisecond)}, status: Missed, failing: "max-rtt inbound.rtt_ms 80.2"},
		{name: "no report, default threshold", change: noReport},
		{name: "no report, explicit threshold", change: noReport, thresholds: Thresholds{MinMOS: new(3.6)}, unchecked: true},
		{name: "one end's round trip will do", change: noReport, thresholds: Thresholds{MaxRTT: new(time.Second)}},
		{name: "no round trip", change: func(c *call) { noReport(c); c.Inbound.RTTMs = nil }, thresholds: Thresholds{MaxRTT: new(time.Second)}, unchecked: true},
		{name: "refused", change: func(c *call) { *c = recordtest.Rejected(486, "Busy Here") }, thresholds: Thresholds{MinMOS: new(4.0)}, status: Failed},
		{name: "broken off with good audio", change: func(c *call) { c.Outcome = record.Dropped }, status: Failed},
		{name: "a deaf peer", change: func(c *call) { c.Media.PeerDeaf = true }, status: Failed},
		{name: "overloaded", change: func(c *call) { c.Probe.Overloaded = true }, status: Overloaded},
		{name: "overload outranks a missed threshold", change: func(c *call) { c.Probe.Overloaded, c.Inbound.MOSCQ = true, new(2.0) }, status: Overloaded, failing: "min-mos inbound.mos_cq 2"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c := clean()
			if tc.change != nil {
				tc.change(&c)
			}
			Judge(&c, tc.thresholds)
			if StatusOf(&c) != tc.status || c.Pass != (tc.status == Passed) || failing(c.Checks) != tc.failing {
				t.Errorf("status %d, pass %v, failing %q", StatusOf(&c), c.Pass, failing(c.Checks))
			}
			if strings.Contains(codes(c.Findings), "threshold_unchecked") != tc.unchecked {
				t.Errorf("findings: %v", c.Findings)
			}
			if slices.ContainsFunc(c.Checks, func(k record.Check) bool { return (k.Value == nil) != (k.Pass == nil) }) {
				t.Error("a check has a result without a figure, or the reverse")
			}
			if c.Checks == nil || c.Findings == nil {
				t.Error("a list would be null in JSON")
			}
		})
	}
}

func TestEarlierFindingsStayFirstAndNoneRepeats(t *testing.T) {
	c := clean()
	c.Findings, c.Inbound.DiscardPct = []record.Finding{{Code: "earlier", Message: "kept"}}, new(3.0)
	Judge(&c, Thresholds{})
	again := c
	Judge(&again, Thresholds{})
	if codes(c.Findings) != "earlier late_packets" || !reflect.DeepEqual(c, again) {
		t.Errorf("%v, then %v", c.Findings, again.Findings)
	}
}

func TestJudgeStream(t *testing.T) {
	s := recordtest.Stream()
	s.Quality.MOSCQ, s.Audio.MissingPct, s.Claimed.DiscardPct = new(3.0), new(5.0), new(50.0)
	JudgeStream(&s, Thresholds{})
	if s.Pass || failing(s.Checks) != "min-mos quality.mos_cq 3" || codes(s.Findings) != "packet_loss upstream_loss" {
		t.Errorf("pass %v, failing %q, findings %v", s.Pass, failing(s.Checks), s.Findings)
	}

	unscored := record.Stream{Quality: record.Quality{Source: record.Measured, LossPct: new(0.0)}}
	if JudgeStream(&unscored, Thresholds{}); !unscored.Pass || len(unscored.Findings) > 0 {
		t.Errorf("a clean stream of another codec: %+v", unscored)
	}
}

func BenchmarkJudge(b *testing.B) {
	c := clean()
	b.ReportAllocs()
	for b.Loop() {
		Judge(&c, Thresholds{})
	}
}
