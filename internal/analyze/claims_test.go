package analyze

import (
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/xrprobe/xrprobe/internal/draft"
)

func extended(block rtcp.ReportBlock) *rtcp.ExtendedReport {
	return &rtcp.ExtendedReport{SenderSSRC: 2, Reports: []rtcp.ReportBlock{block}}
}

func voipMetrics(lossRate, mos uint8) *rtcp.ExtendedReport {
	return extended(&rtcp.VoIPMetricsReportBlock{SSRC: 1, LossRate: lossRate, Gmin: 16, MOSLQ: mos, MOSCQ: 127, RFactor: 127, ExtRFactor: 127, RERL: 127})
}

func summary(begin, end int, lost uint32) *rtcp.ExtendedReport {
	return extended(&rtcp.StatisticsSummaryReportBlock{SSRC: 1, LossReports: true, BeginSeq: uint16(firstSeq + begin), EndSeq: uint16(firstSeq + end), LostPackets: lost})
}

// lossRLE marks the first packets of a span lost.
func lossRLE(begin, end, lost int) *rtcp.ExtendedReport {
	return extended(&rtcp.LossRLEReportBlock{SSRC: 1, BeginSeq: uint16(firstSeq + begin), EndSeq: uint16(firstSeq + end),
		Chunks: []rtcp.Chunk{rtcp.Chunk(lost), rtcp.Chunk(0x4000 | (end - begin - lost))}})
}

// The capture lacks 20 of the first 400 packets, and then 100 more.
func TestClaimsAreJudgedOverTheirOwnSpan(t *testing.T) {
	for name, c := range map[string]struct {
		report     []rtcp.Packet
		want, says string
	}{
		"honest":                  {[]rtcp.Packet{heard(400, 20), voipMetrics(12, 39), summary(0, 400, 20), lossRLE(0, 400, 20)}, "none", ""},
		"a report block too low":  {[]rtcp.Packet{heard(400, 3)}, "claim_understates_loss", "count 3 lost of 400 packets, where the capture lacks 20"},
		"VoIP Metrics too low":    {[]rtcp.Packet{heard(400, 20), voipMetrics(0, 39)}, "claim_understates_loss", "VoIP Metrics amount to 0"},
		"a summary too low":       {[]rtcp.Packet{heard(400, 20), summary(200, 400, 0)}, "claim_understates_loss", "Summaries count 0 lost of 200 packets, where the capture lacks 10"},
		"a trace too low":         {[]rtcp.Packet{heard(400, 20), lossRLE(0, 400, 1)}, "claim_understates_loss", "RLE blocks mark 1 lost of 400"},
		"loss beyond the capture": {[]rtcp.Packet{heard(400, 60)}, "loss_beyond_capture", "count 60 lost"},
		"a score too high":        {[]rtcp.Packet{heard(400, 20), voipMetrics(12, 45)}, "claim_overstates_mos", "at most 3.9"},
		"far behind":              {[]rtcp.Packet{heard(100, 5)}, "receiver_deaf", ""},
		"hearing nobody":          {[]rtcp.Packet{&rtcp.ReceiverReport{SSRC: 2}}, "receiver_deaf", ""},
		"jitter beyond the capture": {[]rtcp.Packet{&rtcp.ReceiverReport{SSRC: 2, Reports: []rtcp.ReceptionReport{
			{SSRC: 1, TotalLost: 20, LastSequenceNumber: firstSeq + 399, Jitter: 240}}}}, "claim_jitter_differs", "30.0 ms"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newCall()
			s.rtp(flow{alice, bob, 1, 0, 700, func(i int, p *rtp.Packet) int {
				if i >= 400 {
					return int(countIf(i%2 == 1 || i >= 600))
				}
				return losing(20)(i, p)
			}})
			s.rtcp(9*time.Second, bob, alice, c.report...) // 25 more are missing by now
			got := streamsOf(t, s.file(), 1)[0]
			equal(t, "disagreements", disagreements(got), c.want)
			if message := finding(got, c.want); !strings.Contains(message, c.says) {
				t.Errorf("message %q lacks %q", message, c.says)
			}
		})
	}
}

func TestLossFromBeforeTheCaptureIsNoDisagreement(t *testing.T) {
	s := &scene{}
	s.rtp(flow{alice, bob, 1, 0, 700, losing(100)})
	s.rtcp(4*time.Second, bob, alice, heard(200, 302), voipMetrics(30, 127))
	s.rtcp(12*time.Second, bob, alice, heard(600, 306), voipMetrics(28, 127))
	got := streamsOf(t, s.file(), 1)[0]
	equal(t, "claim", show(got.Claimed.Lost, got.Claimed.Expected)+" "+disagreements(got), "4 400 none")
}

func TestEachLegKeepsItsOwnReports(t *testing.T) {
	far := netip.AddrPortFrom(relay.Addr(), 6002)
	s := &scene{}
	s.invite(0, "call", sdpOf(alice), sdpOf(relay))
	s.invite(0, "call", sdpOf(far), sdpOf(bob))
	s.rtp(flow{alice, relay, 1, 0, 500, nil})
	s.rtp(flow{far, bob, 1, ms, 500, losing(10)})
	s.rtcp(9*time.Second, relay, alice, heard(450, 0))
	s.rtcp(9*time.Second, netip.AddrPortFrom(bob.Addr(), 61000), far, heard(450, 45)) // NAT changed the port
	for i, got := range streamsOf(t, s.file(), 2) {
		equal(t, "loss and claim", show(got.Quality.Lost, got.Claimed.Lost)+" "+disagreements(got), []string{"0 0 none", "50 45 none"}[i])
	}
}

// The capture point is 10 ms from Alice and 140 ms from Bob.
func TestRoundTripNeedsBothEchoes(t *testing.T) {
	for _, both := range []bool{false, true} {
		s := newCall()
		s.rtp(flow{alice, bob, 1, 0, 500, nil})
		s.rtp(flow{bob, alice, 2, ms, 500, nil})
		echo := func(ssrc, lastSR uint32) []rtcp.ReceptionReport {
			return []rtcp.ReceptionReport{{SSRC: ssrc, LastSequenceNumber: firstSeq + 240, LastSenderReport: lastSR, Delay: 1 << 16}}
		}
		claim := voipMetrics(0, 127)
		claim.Reports[0].(*rtcp.VoIPMetricsReportBlock).RoundTripDelay = 20
		s.rtcp(4000*ms, alice, bob, &rtcp.SenderReport{SSRC: 1, NTPTime: 11 << 16})
		s.rtcp(5280*ms, bob, alice, &rtcp.SenderReport{SSRC: 2, NTPTime: 22 << 16, Reports: echo(1, 11)}, claim)
		if both {
			s.rtcp(6300*ms, alice, bob, &rtcp.SenderReport{SSRC: 1, NTPTime: 33 << 16, Reports: echo(2, 22)})
		}
		streams := streamsOf(t, s.file(), 2)
		for _, got := range streams {
			q := got.Quality
			if !both {
				equal(t, "delay figures", show(q.RTTMs, q.OneWayMs), "- -")
			} else if q.RTTMs == nil || math.Abs(*q.RTTMs-300) > 0.1 || *q.MOSCQ > *q.MOSLQ-0.1 {
				t.Errorf("round trip, MOS-CQ and MOS-LQ: %s", show(q.RTTMs, q.MOSCQ, q.MOSLQ))
			}
		}
		equal(t, "disagreements", disagreements(streams[0]), map[bool]string{false: "none", true: "claim_rtt_differs"}[both])
	}
}

func TestADraftIsReadOnlyWhenNamed(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 500, losing(4)})
	s.send(9*time.Second, beside(bob), beside(alice), []byte{
		0x80, 205, 0, 8, 0, 0, 0, 2, 64, 0, 0, 6,
		64, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 127, 255, 127, 16, 50, 127, 26, 25, 0, 2, 4, 8,
	})
	equal(t, "today's reading", string(streamsOf(t, s.file(), 1)[0].Claimed.Source), "none")
	_, streams := analyzeWith(t, Options{Dialect: draft.Draft2002}, s.file())
	claim := streams[0].Claimed
	if claim.Reported == nil {
		t.Fatalf("no claim: %+v", claim)
	}
	equal(t, "the draft's claim", show(claim.LossPct, claim.Reported.MOSLQ)+" "+disagreements(streams[0]), "25 2.6 none")
}
