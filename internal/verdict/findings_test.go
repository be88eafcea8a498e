package verdict

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

type findingCase struct {
	name   string
	change func(*record.Call)
	codes  string
	says   string
}

var findingCases = []findingCase{
	{"a clean call", func(*record.Call) {}, "", ""},
	{"nothing arrives", func(c *record.Call) { c.Outcome = record.NoMedia }, "one_way_audio", "reached us at 192.0.2.1:20000"},
	{"the peer hears nothing", func(c *record.Call) { c.Media.PeerDeaf = true }, "one_way_audio", "reach it at 192.0.2.9:30000"},
	{"the wrong key", func(c *record.Call) { c.Outcome, c.Media.Undecryptable = record.NoMedia, 500 }, "undecryptable", "500 packets"},
	{"on hold for a while", func(c *record.Call) { c.Media.HoldS = 3 }, "", ""},
	{"on hold throughout", func(c *record.Call) { c.Media.HoldS, c.Inbound = c.DurationS, record.Quality{Source: record.None} },
		"held_throughout", "no inbound score"},
	{"audio stops", func(c *record.Call) { c.Media.QuietTailS = 6 }, "audio_stopped", "6 s before"},
	{"scattered loss both ways", func(c *record.Call) { c.Inbound.LossPct, c.Outbound.LossPct = new(2.0), new(3.0) },
		"packet_loss", "Inbound, 2.0% of packets were lost. Outbound, 3.0%"},
	{"an outage in a long call", func(c *record.Call) {
		c.Inbound.Lost, c.Inbound.LossPct, c.Inbound.BurstDensityPct, c.Inbound.BurstMs = new(int64(50)), new(0.03), new(100.0), new(1000.0)
	}, "bursty_loss", "0.03% of packets were lost, in bursts that last 1000 ms"},
	{"two losses in a row", func(c *record.Call) {
		c.Inbound.Lost, c.Inbound.LossPct, c.Inbound.BurstRatio = new(int64(2)), new(0.8), new(2.0)
	}, "", ""},
	{"a stall", func(c *record.Call) {
		c.Inbound.DiscardPct, c.Inbound.BurstRatio, c.Inbound.BurstDensityPct, c.Inbound.BurstMs = new(4.0), new(19.0), new(100.0), new(400.0)
	}, "late_packets", "4.0%"},
	{"jitter that the buffer absorbs", func(c *record.Call) { c.Inbound.Buffer.NominalMs, c.Inbound.JitterMaxMs = 120, new(35.0) }, "high_jitter", "120 ms"},
	{"a long path", func(c *record.Call) { c.Inbound.RTTMs, c.Inbound.OneWayMs = new(400.0), new(264.0) }, "high_delay", "200 ms of it in the network"},
	{"large buffers", func(c *record.Call) { c.Outbound.OneWayMs = new(264.0) }, "high_delay", "Most of it is jitter buffers"},
	{"delay inside the PBX", func(c *record.Call) { c.Audio.RoundTripMs = new(450.0) }, "high_delay", "450 ms to come back"},
	{"duplicates", func(c *record.Call) { c.Inbound.Duplicates = new(int64(25)) }, "duplicates", "25 duplicates"},
	{"a quiet talker", func(c *record.Call) { c.Inbound.SignalDBm0 = new(-35.0) }, "level_low", "-35 dBm0"},
	{"a loud talker", func(c *record.Call) { c.Outbound.SignalDBm0 = new(-4.0) }, "level_high", "Outbound"},
	{"levels that the peer left at zero", func(c *record.Call) { c.Outbound.SignalDBm0, c.Outbound.NoiseDBm0 = new(0.0), new(0.0) }, "", ""},
	{"a noisy line", func(c *record.Call) { c.Inbound.NoiseDBm0 = new(-33.0) }, "noise_high", "-33 dBm0"},
	{"silence", func(c *record.Call) { c.Audio.SpeechPct = new(0.0) }, "silence", "only silence"},
	{"silence in a very short call", func(c *record.Call) { c.Audio.SpeechPct, c.DurationS = new(0.0), 1 }, "", ""},
	{"renumbered loss", func(c *record.Call) { c.Audio.MissingPct, c.Audio.DropoutPct = new(5.0), new(5.5) }, "upstream_loss", "5.0%"},
	{"concealed loss", func(c *record.Call) { c.Audio.DropoutPct = new(5.0) }, "audio_dropouts", "5.0%"},
	{"loss on an echo path", func(c *record.Call) {
		c.Audio.Path, c.Inbound.LossPct, c.Audio.LossOutPct, c.Audio.LossBackPct = new(record.PathEcho), new(5.0), new(4.0), new(1.0)
	}, "packet_loss echo_path_loss", "4.0% on the way there and 1.0% on the way back"},
	{"a deliberate echo", func(c *record.Call) { c.Audio.Path, c.Audio.GainDB = new(record.PathEcho), new(0.0) }, "", ""},
	{"unwanted echo", func(c *record.Call) { c.Audio.EchoLossDB, c.Audio.EchoDelayMs = new(25.0), new(180.0) }, "echo", "25 dB down and 180 ms later"},
	{"clipping", func(c *record.Call) { c.Audio.ClippedPct = new(2.0) }, "clipping", "2.0%"},
	{"attenuation", func(c *record.Call) { c.Audio.GainDB = new(-9.0) }, "gain_changed", "-9 dB"},
	{"no RTCP", func(c *record.Call) { c.Media.RTCPReceived = 0 }, "no_rtcp", "sent no RTCP"},
	{"over before RTCP was due", func(c *record.Call) { c.Media.RTCPReceived, c.DurationS = 0, 4 }, "", ""},
	{"plain reports", func(c *record.Call) {
		c.Media.XRNegotiated, c.Media.XRReceived, c.Outbound.Source = false, nil, record.FromRR
	}, "xr_not_negotiated", "estimates"},
	{"XR without the attribute", func(c *record.Call) { c.Media.XRNegotiated = false }, "", ""},
	{"XR stripped", func(c *record.Call) { c.Media.XRReceived = nil }, "xr_not_received", "relay"},
	{"stale reports", func(c *record.Call) { c.Media.ReportsIgnored = 2 }, "reports_ignored", "ignored 2"},
	{"reports that stop", func(c *record.Call) { c.Outbound.Expected, c.Media.PacketsSent = new(int64(250)), 3000 }, "outbound_partial", "5 s of the 60 s"},
	{"a last report that is missing", func(c *record.Call) { c.Outbound.Expected, c.Media.PacketsSent = new(int64(2700)), 3000 }, "", ""},
	{"NAT", func(c *record.Call) { c.Media.LatchedTo = "198.51.100.7:4000" }, "latched", "198.51.100.7:4000"},
	{"a stranger", func(c *record.Call) { c.Media.Strangers = 1 }, "stray_packets", "1 packet from"},
	{"a peer that does not mark", func(c *record.Call) { c.Media.DSCPReceived = new(0) }, "", ""},
	{"a probe's mark is gone", func(c *record.Call) { c.Media.DSCPReceived, c.Audio.Path = new(0), new(record.PathProbe) }, "dscp_remarked", "DSCP 0, while we send 46"},
	{"ECN carried", withPath(record.ECNCarried, 0), "", ""},
	{"ECN refused", func(c *record.Call) { c.Media.ECN = &record.ECN{} }, "ecn_not_negotiated", "--ecn"},
	{"ECN bleached", withPath(record.ECNBleached, 0), "ecn_bleached", "clears"},
	{"ECN blocked", withPath(record.ECNBlocked, 0), "ecn_blocked", "drops"},
	{"congestion", withPath(record.ECNCongested, 50), "ecn_congestion", "Outbound, 50 of 500"},
	{"an overloaded probe", func(c *record.Call) {
		c.Probe = record.Health{Overloaded: true, SendLateP99Ms: new(30.0), SocketDrops: 7, SendErrors: 2}
	}, "probe_overloaded probe_late socket_drops send_errors", "not to be trusted"},
	{"beyond the E-model", func(c *record.Call) { c.Outbound.Extrapolated = true }, "score_extrapolated", "Outbound"},
	{"refused after early media", func(c *record.Call) {
		c.Outcome, c.Media.XRNegotiated, c.Media.XRReceived = record.Rejected, false, nil
	}, "", ""},
}

func withPath(path record.ECNPath, ce int64) func(*record.Call) {
	return func(c *record.Call) {
		c.Media.ECN = &record.ECN{Negotiated: true, Path: path, Outbound: &record.ECNCounts{ECT0: 500 - ce, CE: ce}}
	}
}

func TestFindings(t *testing.T) {
	for _, tc := range findingCases {
		t.Run(tc.name, func(t *testing.T) {
			c := clean()
			tc.change(&c)
			Judge(&c, Thresholds{})
			if codes(c.Findings) != tc.codes || !strings.Contains(fmt.Sprint(c.Findings), tc.says) {
				t.Errorf("got %v, want %q saying %q", c.Findings, tc.codes, tc.says)
			}
		})
	}
}

func TestEveryFindingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/figures.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range slices.Concat(reachRules, qualityRules, audioRules, mediaRules, probeRules, trustRules) {
		if !strings.Contains(string(page), "`"+r.code+"`") {
			t.Errorf("docs/figures.md lacks %s", r.code)
		}
	}
}

// callsFoundBursty judges 200 calls of 20 s over a link that loses packets in
// runs of the given mean length.
func callsFoundBursty(loss, meanRun float64) (found int) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		var collector voipmetrics.Collector
		fate := voipmetrics.Played
		for range 1000 {
			if chance := rng.Float64(); fate == voipmetrics.Played && chance < loss/(1-loss)/meanRun {
				fate = voipmetrics.Lost
			} else if chance < 1/meanRun {
				fate = voipmetrics.Played
			}
			collector.Add(fate, 20*time.Millisecond)
		}
		c, m := clean(), collector.Metrics()
		c.Inbound.Lost, c.Inbound.LossPct, c.Inbound.BurstRatio = new(collector.Counts().Lost), &m.LossPct, &m.BurstRatio.Value
		c.Inbound.BurstDensityPct, c.Inbound.BurstMs = &m.BurstDensityPct, record.Millis(m.BurstDuration)
		if Judge(&c, Thresholds{}); strings.Contains(codes(c.Findings), "bursty_loss") {
			found++
		}
	}
	return found
}

func TestBurstyLossIsToldFromRandomLoss(t *testing.T) {
	for _, loss := range []float64{0.02, 0.05, 0.1, 0.25} {
		random, bursty := callsFoundBursty(loss, 1/(1-loss)), callsFoundBursty(loss, 3)
		if random > 2 || bursty < 180 {
			t.Errorf("at %v loss, %d of 200 random calls and %d of 200 bursty ones were called bursty", loss, random, bursty)
		}
	}
}
