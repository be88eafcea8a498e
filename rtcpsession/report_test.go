package rtcpsession

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

func TestCompoundAsPionReadsIt(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	s.Log().Start(peerSSRC)
	s.Receive(time.Second, marshal(t, &rtcp.SenderReport{SSRC: peerSSRC, NTPTime: 0x1111222233334444}), Sent{})
	s.Receive(2*time.Second, marshal(t, &rtcp.SenderReport{SSRC: relaySSRC, NTPTime: 99 << 32}), Sent{})
	rx := Reception{SSRC: peerSSRC, HighestSeq: 70000, Expected: 200, Received: 150, Jitter: 33}
	packets := unmarshal(t, s.AppendBye(nil, 2500*time.Millisecond, Sent{Packets: 9, Octets: 1440, RTPTime: 77}, rx))

	if err := rtcp.CompoundPacket(packets).Validate(); err != nil || len(packets) != 4 {
		t.Fatalf("%v in %v", err, packets)
	}
	sr := packets[0].(*rtcp.SenderReport)
	if sr.SSRC != ourSSRC || sr.PacketCount != 9 || sr.OctetCount != 1440 || sr.RTPTime != 77 ||
		sr.NTPTime != uint64(origin.Unix()+2208988802)<<32|1<<31 {
		t.Errorf("got %+v", sr)
	}
	want := rtcp.ReceptionReport{
		SSRC: peerSSRC, FractionLost: 64, TotalLost: 50, LastSequenceNumber: 70000, Jitter: 33,
		LastSenderReport: 0x22223333, Delay: 0x18000,
	}
	if !slices.Equal(sr.Reports, []rtcp.ReceptionReport{want}) {
		t.Errorf("got %+v, want %+v", sr.Reports, want)
	}
	if _, ok := packets[2].(*rtcp.ExtendedReport).Reports[0].(*rtcp.VoIPMetricsReportBlock); !ok {
		t.Error("VoIP Metrics is not the first block")
	}
	if bye := packets[3].(*rtcp.Goodbye); !slices.Equal(bye.Sources, []uint32{ourSSRC}) {
		t.Errorf("got %+v", bye)
	}
	if s.Deadline() != Never || s.Due(time.Minute) {
		t.Error("reports are still due after BYE")
	}
}

func TestNoByeFromOneWhoWasNeverThere(t *testing.T) {
	if bye := newSession(ourSSRC, 1, everything()).AppendBye(nil, time.Second, Sent{}, Reception{}); len(bye) > 0 {
		t.Errorf("sent %x", bye)
	}
}

func TestReportBlockCountsEachInterval(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	for _, c := range []struct {
		name     string
		rx       Reception
		fraction uint8
		lost     uint32
	}{
		{"a tenth lost", Reception{SSRC: 1, Expected: 100, Received: 90}, 25, 10},
		{"nothing new", Reception{SSRC: 1, Expected: 100, Received: 90}, 0, 10},
		{"more duplicates than losses", Reception{SSRC: 1, Expected: 200, Received: 201}, 0, 0xFFFFFF},
		{"a new source", Reception{SSRC: 2, Expected: 400, Received: 300}, 64, 100},
		{"beyond 24 bits", Reception{SSRC: 2, Expected: 1 << 25, Received: 300}, 255, 0x7FFFFF},
	} {
		got := unmarshal(t, s.AppendReport(nil, nextReport(s), Sent{}, c.rx))[0].(*rtcp.ReceiverReport).Reports[0]
		if got.FractionLost != c.fraction || got.TotalLost != c.lost {
			t.Errorf("%s: got %d/256 and %d, want %d/256 and %d", c.name, got.FractionLost, got.TotalLost, c.fraction, c.lost)
		}
	}
}

func TestSenderBecomesReceiverAfterTwoIntervals(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	var types []byte
	for _, packets := range []int64{0, 5, 5, 5, 6} {
		types = append(types, s.AppendReport(nil, nextReport(s), Sent{Packets: packets}, Reception{})[1])
	}
	if want := []byte{201, 200, 200, 201, 200}; !slices.Equal(types, want) {
		t.Errorf("got %v, want %v", types, want)
	}
}

func TestOnlyNegotiatedBlocksAreSent(t *testing.T) {
	on := sdpxr.Sized{On: true}
	for name, c := range map[string]struct {
		blocks sdpxr.Blocks
		want   []xr.BlockType
	}{
		"all":                         {sdpxr.AllBlocks(), []xr.BlockType{1, 2, 3, 4, 5, 6, 7, 13, 254}},
		"none":                        {sdpxr.Blocks{}, nil},
		"a summary alone":             {sdpxr.Blocks{StatSummary: sdpxr.StatSummary{On: true, Loss: true}}, []xr.BlockType{6}},
		"round trip":                  {sdpxr.Blocks{ReferenceTime: true, DLRR: on}, []xr.BlockType{4, 5}},
		"DLRR from senders only":      {sdpxr.Blocks{ReferenceTime: true, DLRR: on, DLRRSendersOnly: true}, []xr.BlockType{4}},
		"DLRR with too small a size":  {sdpxr.Blocks{ReferenceTime: true, DLRR: sdpxr.Sized{On: true, MaxBytes: 15}}, []xr.BlockType{4}},
		"a trace with no room at all": {sdpxr.Blocks{LossRLE: sdpxr.Sized{On: true, MaxBytes: 12}}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			call := newCall(1, sdpxr.Result{Send: true, SendXR: c.blocks})
			call.run(15*time.Second, clean)
			if got := call.sender.Peer().BlockTypes; !slices.Equal(got, c.want) || !slices.Equal(got, call.receiver.Totals().BlockTypes) {
				t.Errorf("%v arrived and %v are counted, want %v", got, call.receiver.Totals().BlockTypes, c.want)
			}
			call.receiver.Negotiated(call.now, sdpxr.Result{})
			call.hangUp()
			if packets := unmarshal(t, call.reports[len(call.reports)-1]); len(packets) != 3 {
				t.Errorf("after the blocks were withdrawn: got %v, want RR, SDES and BYE", packets)
			}
		})
	}
}

func TestWorstCaseFitsTheSizeLimit(t *testing.T) {
	s := New(Config{SSRC: ourSSRC, CNAME: strings.Repeat("x", 300)})
	r := everything()
	r.Bandwidth.Session = rate(1e6)
	s.Negotiated(0, r)
	s.Receive(0, newSession(peerSSRC, 1, r).AppendReport(nil, 0, Sent{}, Reception{}), Sent{})
	for ssrc := range uint32(5) {
		s.Log().Start(ssrc)
		for seq := range uint16(700) {
			s.Log().Add(Arrival{Seq: seq, Received: seq%3 != 0, ECN: xr.ECT0, Duplicates: uint8(seq % 2)})
		}
	}
	datagram := s.AppendBye(nil, time.Second, sentBy(time.Second), Reception{Received: 1})
	if unmarshal(t, datagram); len(datagram)+srtcpTrailer > MaxSize || len(s.Totals().BlockTypes) != 9 {
		t.Errorf("%d bytes with blocks %v", len(datagram), s.Totals().BlockTypes)
	}
}

func TestVoIPFields(t *testing.T) {
	known := voipmetrics.Known[float64]
	t.Run("nothing is known", func(t *testing.T) {
		want := xr.VoIPMetrics{SignalDBm0: 127, NoiseDBm0: 127, RERL: 127, Gmin: 16, R: 127, ExternalR: 127, MOSLQ: 127, MOSCQ: 127}
		if got := voipBlock(0, &voipmetrics.Metrics{}); got != want || metricsOf(got) != (voipmetrics.Metrics{Gmin: 16}) {
			t.Errorf("got %+v, read as %+v", got, metricsOf(got))
		}
	})
	t.Run("figures are rounded and capped", func(t *testing.T) {
		got := voipBlock(1, &voipmetrics.Metrics{
			LossPct: 100, DiscardPct: 100.0 * 3 / 64, BurstDensityPct: 100.0 * 4 / 12, GapDensityPct: 100.0 * 2 / 52,
			BurstDuration: 120 * time.Millisecond, GapDuration: time.Hour, RoundTrip: voipmetrics.Known(90 * time.Microsecond),
			SignalDBm0: known(-17.6), NoiseDBm0: known(-200), R: known(-47), MOSLQ: known(4.36), MOSCQ: known(0.9),
		})
		want := xr.VoIPMetrics{
			SSRC: 1, LossRate: 255, DiscardRate: 12, BurstDensity: 85, GapDensity: 9, BurstMs: 120, GapMs: 65535, RoundTripMs: 1,
			SignalDBm0: -18, NoiseDBm0: -128, RERL: 127, Gmin: 16, R: 0, ExternalR: 127, MOSLQ: 44, MOSCQ: 10,
		}
		if got != want {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	})
	t.Run("a peer's values out of range are unknown", func(t *testing.T) {
		got := metricsOf(xr.VoIPMetrics{LossRate: 64, SignalDBm0: 40, NoiseDBm0: -45, R: 101, ExternalR: 90, MOSLQ: 9, MOSCQ: 41, Buffer: 1})
		if want := (voipmetrics.Metrics{LossPct: 25, NoiseDBm0: known(-45), ExternalR: known(90), MOSCQ: known(4.1)}); got != want {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	})
	t.Run("every rate is the integer part", func(t *testing.T) {
		for whole := 1; whole < 600; whole++ {
			for part := range whole {
				if got := rateField(100 * float64(part) / float64(whole)); int(got) != 256*part/whole {
					t.Fatalf("%d of %d gives %d", part, whole, got)
				}
			}
		}
	})
}

// fiveSeconds feeds one interval and reports on it.
func fiveSeconds(s *Session, buffer []byte, round int) {
	for i := range 250 {
		s.Log().Add(Arrival{Seq: uint16(250*round + i), Received: i%50 != 7, Time: uint32(160 * i), Jitter: 3, TTL: 64})
	}
	now := time.Duration(round+1) * 5 * time.Second
	s.AppendReport(buffer[:0], now, sentBy(now), Reception{SSRC: peerSSRC, Expected: 250, Received: 245})
}

func TestReportingDoesNotAllocate(t *testing.T) {
	s, buffer, round := newSession(ourSSRC, 1, everything()), make([]byte, MaxSize), 0
	if n := testing.AllocsPerRun(20, func() { fiveSeconds(s, buffer, round); round++ }); n != 0 {
		t.Errorf("%v allocations for each interval", n)
	}
}

func BenchmarkInterval(b *testing.B) {
	for name, blocks := range map[string]sdpxr.Blocks{"voip-metrics": {VoIPMetrics: true}, "all": sdpxr.AllBlocks()} {
		b.Run(name, func(b *testing.B) {
			s, buffer := newSession(ourSSRC, 1, sdpxr.Result{Send: true, SendXR: blocks}), make([]byte, MaxSize)
			b.ReportAllocs()
			for round := 0; b.Loop(); round++ {
				fiveSeconds(s, buffer, round)
			}
		})
	}
}

func BenchmarkLogAdd(b *testing.B) {
	log := newSession(ourSSRC, 1, everything()).Log()
	for seq := uint16(0); b.Loop(); seq++ {
		log.Add(Arrival{Seq: seq, Received: true, Jitter: 3, TTL: 64})
	}
}
