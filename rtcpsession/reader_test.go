package rtcpsession

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

// block is a report block about our stream up to a position.
func block(position int64, lost int32, fraction uint8) rtcp.ReceptionReport {
	return rtcp.ReceptionReport{SSRC: ourSSRC, LastSequenceNumber: seqOf(position), TotalLost: uint32(lost) & 0xFFFFFF, FractionLost: fraction}
}

func report(t testing.TB, from uint32, blocks ...rtcp.ReceptionReport) []byte {
	return marshal(t, &rtcp.ReceiverReport{SSRC: from, Reports: blocks})
}

func extended(t testing.TB, from uint32, blocks ...rtcp.ReportBlock) []byte {
	return marshal(t, &rtcp.ExtendedReport{SenderSSRC: from, Reports: blocks})
}

func metrics(t testing.TB, from, about uint32, mos uint8) []byte {
	return extended(t, from, &rtcp.VoIPMetricsReportBlock{SSRC: about, MOSLQ: mos, SignalLevel: 127})
}

func hearing(ssrc uint32) *Session {
	s := newSession(ourSSRC, 1, everything())
	s.Log().Start(ssrc)
	return s
}

// outcome is the part of a Peer that says whether the audio got there.
type outcome struct {
	expected, lost, ignored int64
	deaf                    bool
	mos                     float64
}

func outcomeOf(p Peer) outcome {
	o := outcome{ignored: p.Ignored, deaf: p.Deaf}
	if p.Report != nil {
		o.expected, o.lost = p.Report.Expected, p.Report.Lost
	}
	if p.Metrics != nil {
		o.mos = p.Metrics.MOSLQ.Value
	}
	return o
}

func TestWhatReportsAreBelieved(t *testing.T) {
	peer := func(position int64, lost int32, fraction uint8) []byte {
		return report(t, peerSSRC, block(position, lost, fraction))
	}
	relay := func(position int64, lost int32, fraction uint8) []byte {
		return report(t, relaySSRC, block(position, lost, fraction))
	}
	other, noCycles := block(250, 0, 0), block(500, 3, 0)
	other.SSRC, noCycles.LastSequenceNumber = 99, noCycles.LastSequenceNumber&0xFFFF
	good, empty := metrics(t, peerSSRC, ourSSRC, 44), report(t, peerSSRC)
	rate := func(lossRate uint8) []byte {
		return extended(t, peerSSRC, &rtcp.VoIPMetricsReportBlock{SSRC: ourSSRC, LossRate: lossRate})
	}
	join := slices.Concat[[]byte]
	// A datagram arrives every 5 s, which is 250 packets.
	for name, c := range map[string]struct {
		datagrams [][]byte
		want      outcome
	}{
		"an ordinary peer":                 {[][]byte{peer(248, 2, 2), join(peer(498, 5, 3), good)}, outcome{498, 5, 0, false, 4.4}},
		"a peer without cycles":            {[][]byte{peer(130, 3, 5), report(t, peerSSRC, noCycles)}, outcome{500, 3, 0, false, 0}},
		"a peer that starts late":          {[][]byte{nil, nil, nil, peer(1000, 16, 32), peer(1250, 20, 4)}, outcome{378, 20, 0, false, 0}},
		"a first report that went missing": {[][]byte{nil, peer(500, 20, 12)}, outcome{500, 20, 0, false, 0}},
		"negative loss":                    {[][]byte{peer(250, -2, 0)}, outcome{250, 0, 0, false, 0}},
		"a late packet lowers loss":        {[][]byte{peer(250, 1, 1), peer(500, 0, 0)}, outcome{500, 0, 0, false, 0}},
		"a count that begins again":        {[][]byte{peer(250, 25, 25), peer(500, 5, 5)}, outcome{500, 30, 0, false, 0}},
		"a count cleared to zero":          {[][]byte{peer(250, 25, 25), peer(500, 0, 0)}, outcome{500, 25, 0, false, 0}},
		"reports out of order":             {[][]byte{peer(250, 4, 4), peer(200, 1, 1)}, outcome{250, 4, 1, false, 0}},
		"another SSRC":                     {[][]byte{join(report(t, peerSSRC, other), metrics(t, peerSSRC, 99, 44))}, outcome{ignored: 1}},
		"packets that we never sent":       {[][]byte{join(peer(9000, 0, 0), good)}, outcome{ignored: 1}},
		"more lost than sent":              {[][]byte{peer(250, 900, 0)}, outcome{ignored: 1}},

		"numbers that stand still":     {[][]byte{peer(250, 0, 0), join(peer(250, 0, 0), good)}, outcome{250, 0, 0, true, 0}},
		"stalled from the start":       {[][]byte{peer(3, 0, 0)}, outcome{3, 0, 0, true, 0}},
		"an outage that ends":          {[][]byte{peer(250, 0, 0), peer(250, 0, 0), peer(750, 300, 153)}, outcome{750, 300, 0, false, 0}},
		"a report on no source":        {[][]byte{join(empty, metrics(t, peerSSRC, ourSSRC, 127))}, outcome{deaf: true}},
		"a source no longer reported":  {[][]byte{peer(250, 0, 0), join(empty, good)}, outcome{250, 0, 0, true, 0}},
		"a block of zeros":             {[][]byte{report(t, peerSSRC, rtcp.ReceptionReport{SSRC: ourSSRC})}, outcome{ignored: 1, deaf: true}},
		"an empty report before a BYE": {[][]byte{peer(250, 0, 0), join(empty, marshal(t, &rtcp.Goodbye{Sources: []uint32{peerSSRC}}))}, outcome{expected: 250}},
		"XR alone":                     {[][]byte{good}, outcome{mos: 4.4}},
		"XR behind an empty report":    {[][]byte{join(empty, good)}, outcome{mos: 4.4}},
		"XR that names no source":      {[][]byte{join(peer(250, 0, 0), metrics(t, peerSSRC, 0, 40))}, outcome{250, 0, 0, false, 4}},

		"duplicates hide loss that XR shows": {[][]byte{nil, join(peer(500, -3, 0), rate(12))}, outcome{500, 24, 0, false, 0}},
		"and later reports have no XR":       {[][]byte{join(peer(250, 0, 0), rate(25)), peer(500, 2, 2)}, outcome{500, 25, 0, false, 0}},
		"a loss rate that was rounded up":    {[][]byte{nil, join(peer(500, 25, 12), rate(13))}, outcome{500, 25, 0, false, 0}},
		"a loss rate of the last interval":   {[][]byte{peer(250, 0, 0), join(peer(500, 25, 25), rate(25))}, outcome{500, 25, 0, false, 0}},
		"a loss rate that began again": {
			[][]byte{peer(250, 50, 51), peer(500, 5, 5), join(peer(750, 40, 35), rate(20))}, outcome{750, 90, 0, false, 0},
		},

		"a stale relay beside the peer": {
			[][]byte{relay(1, 0, 0), peer(500, 25, 12), relay(1, 0, 0), metrics(t, relaySSRC, ourSSRC, 44), report(t, relaySSRC)},
			outcome{500, 25, 4, false, 0},
		},
		"a stale relay alone":        {[][]byte{relay(1, 0, 0), report(t, relaySSRC)}, outcome{ignored: 2}},
		"a live relay as well":       {[][]byte{peer(250, 10, 10), relay(500, 0, 0)}, outcome{250, 10, 1, false, 0}},
		"a relay, and then the peer": {[][]byte{relay(250, 10, 10), peer(500, 12, 12)}, outcome{500, 22, 0, false, 0}},
		"a relay changes its SSRC":   {[][]byte{relay(250, 10, 10), peer(500, 12, 2)}, outcome{500, 12, 0, false, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			s := hearing(peerSSRC)
			for i, datagram := range c.datagrams {
				now := time.Duration(i+1) * 5 * time.Second
				s.Receive(now, datagram, sentBy(now))
			}
			if got := outcomeOf(s.Peer()); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestRelayThatLeftThePathIsNotDeaf(t *testing.T) {
	s := hearing(relaySSRC)
	s.Receive(5*time.Second, report(t, relaySSRC, block(250, 0, 0)), sentBy(5*time.Second))
	s.Log().Start(peerSSRC)
	s.Receive(10*time.Second, report(t, relaySSRC, block(260, 0, 0)), sentBy(10*time.Second))
	if got, want := outcomeOf(s.Peer()), (outcome{expected: 250, ignored: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestHoldIsNotDeafness(t *testing.T) {
	for name, datagram := range map[string][]byte{
		"reports on no source":     report(t, peerSSRC),
		"numbers that stand still": report(t, peerSSRC, block(250, 0, 0)),
	} {
		t.Run(name, func(t *testing.T) {
			s := hearing(peerSSRC)
			s.Receive(5*time.Second, report(t, peerSSRC, block(250, 0, 0)), sentBy(5*time.Second))
			held := sentBy(9 * time.Second)
			held.OnHold = true
			s.Receive(time.Minute, datagram, held)
			s.Receive(time.Minute+5*time.Second, datagram, sentBy(9100*time.Millisecond))
			if s.Peer().Deaf {
				t.Error("the peer is deaf on hold, or just after")
			}
			if s.Receive(time.Minute+10*time.Second, datagram, sentBy(14*time.Second)); !s.Peer().Deaf {
				t.Error("the peer is not deaf 5 s after hold")
			}
		})
	}
}

func TestFrequentReportsDoNotHideDeafness(t *testing.T) {
	s := hearing(peerSSRC)
	for now := time.Second; now <= 6*time.Second; now += time.Second {
		s.Receive(now, report(t, peerSSRC, block(50, 0, 0)), sentBy(now))
	}
	if !s.Peer().Deaf {
		t.Error("the peer is not deaf")
	}
}

func TestStalledPeerStaysDeafWhenOurNumbersWrap(t *testing.T) {
	s := hearing(peerSSRC)
	for now := 5 * time.Second; now < time.Hour; now += time.Second {
		s.Receive(now, report(t, peerSSRC, block(250, 0, 0)), sentBy(now))
		if p := s.Peer(); now > 10*time.Second && (!p.Deaf || p.Report.Expected != 250) {
			t.Fatalf("at %v: %+v", now, outcomeOf(p))
		}
	}
}

func TestOurOwnEchoIsIgnored(t *testing.T) {
	s, sent := hearing(ourSSRC), sentBy(5*time.Second)
	rx := Reception{SSRC: ourSSRC, HighestSeq: sent.HighestSeq, Expected: 250, Received: 250}
	if _, ok := s.Receive(5*time.Second, s.AppendBye(nil, 5*time.Second, sent, rx), sent); ok || s.Peer().Compounds > 0 {
		t.Errorf("got %+v", s.Peer())
	}
	theirs := append(report(t, ourSSRC, block(250, 1, 1)), marshal(t, rtcp.NewCNAMESourceDescription(ourSSRC, "mirror"))...)
	if _, ok := s.Receive(5*time.Second, theirs, sent); !ok || s.Peer().CNAME != "mirror" {
		t.Errorf("a reflector's own report under our SSRC gave %+v", s.Peer())
	}
}

func TestASenderReportIsHeardOnce(t *testing.T) {
	s, sr := hearing(peerSSRC), marshal(t, &rtcp.SenderReport{SSRC: peerSSRC, NTPTime: 7 << 32, PacketCount: 40})
	for i, want := range []Heard{{HasSenderReport: true, SSRC: peerSSRC, Packets: 40}, {}} {
		if got, _ := s.Receive(time.Duration(i+1)*time.Second, sr, Sent{}); got != want {
			t.Errorf("copy %d gives %+v, want %+v", i+1, got, want)
		}
	}
}

func TestCovered(t *testing.T) {
	sent := sentBy(5 * time.Second)
	bye := func(ssrc uint32) []byte { return marshal(t, &rtcp.Goodbye{Sources: []uint32{ssrc}}) }
	for name, c := range map[string]struct {
		datagram []byte
		want     bool
	}{
		"one packet short": {report(t, peerSSRC, block(249, 0, 0)), false},
		"the last packet":  {report(t, peerSSRC, block(250, 0, 0)), true},
		"a BYE alone":      {bye(peerSSRC), false},
		"a relay's BYE":    {append(report(t, relaySSRC, block(1, 0, 0)), bye(relaySSRC)...), false},
	} {
		t.Run(name, func(t *testing.T) {
			s := hearing(peerSSRC)
			if s.Receive(5*time.Second, c.datagram, sent); s.Covered(sent) != c.want {
				t.Errorf("got %v", !c.want)
			}
		})
	}
}

func TestSummariesCountEachPacketOnce(t *testing.T) {
	summary := func(begin, end int64, lost uint32, flagged bool) rtcp.ReportBlock {
		return &rtcp.StatisticsSummaryReportBlock{
			SSRC: ourSSRC, BeginSeq: uint16(seqOf(begin + 1)), EndSeq: uint16(seqOf(end + 1)), LossReports: flagged, LostPackets: lost,
		}
	}
	for name, c := range map[string]struct {
		second rtcp.ReportBlock
		want   Count
	}{
		"intervals":           {summary(100, 250, 3, true), Count{5, 250}},
		"from the start":      {summary(0, 250, 5, true), Count{5, 250}},
		"the same twice":      {summary(0, 100, 2, true), Count{2, 100}},
		"overlapping":         {summary(50, 250, 4, true), Count{2, 100}},
		"one went missing":    {summary(200, 250, 1, true), Count{3, 150}},
		"without the flag":    {summary(100, 250, 0, false), Count{2, 100}},
		"unflagged, not zero": {summary(100, 250, 3, false), Count{2, 100}},
	} {
		t.Run(name, func(t *testing.T) {
			s := hearing(peerSSRC)
			s.Receive(5*time.Second, extended(t, peerSSRC, summary(0, 100, 2, true), c.second), sentBy(5*time.Second))
			if got := s.Peer().Summaries; got.Lost != c.want || got.Duplicates.Of != 0 {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestPacketsBeforeThePeersFirstAreNotCovered(t *testing.T) {
	c := newCall(1, everything())
	c.run(10*time.Second, func(n int64, mark xr.ECN) (int, xr.ECN) { return int(min(n/4, n%99, 1)), mark })
	c.hangUp()
	if got, want := outcomeOf(c.sender.Peer()), (outcome{expected: c.rx.Expected, lost: 5}); got != want || want.expected != 497 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestFeedbackHandsOverTraces(t *testing.T) {
	c := newCall(1, everything())
	var lost []int64
	times := 0
	c.sender.reader.onFeedback = func(f Feedback) {
		for _, trace := range f.Loss {
			for seq, received := range trace.All() {
				if !received {
					lost = append(lost, f.Position-int64(f.Highest-seq))
				}
			}
		}
		times += len(f.Times)
	}
	c.run(20*time.Second, func(n int64, mark xr.ECN) (int, xr.ECN) { return int(min(n%300, 1)), mark })
	c.hangUp()
	if want := []int64{300, 600, 900}; !slices.Equal(lost, want) || times == 0 {
		t.Errorf("lost %v with %d blocks of times, want %v", lost, times, want)
	}
}

func TestReaderOfACaptureThatStartsLate(t *testing.T) {
	r := NewReader(ourSSRC, true)
	r.Receive(time.Second, Parse(report(t, peerSSRC, block(50, 400, 9))), sentBy(time.Second))
	r.Sending(2*time.Second, Parse(marshal(t, &rtcp.SenderReport{SSRC: ourSSRC, NTPTime: 7 << 32})))
	last := block(300, 407, 7)
	last.LastSenderReport, last.Delay = 7<<16, 4<<16
	r.Receive(6030*time.Millisecond, Parse(report(t, peerSSRC, last)), sentBy(6030*time.Millisecond))
	if p := r.Peer(); outcomeOf(p) != (outcome{expected: 250, lost: 7}) || p.MedianRoundTrip.Value != 30*time.Millisecond {
		t.Errorf("got %+v and a round trip of %v", outcomeOf(p), p.MedianRoundTrip)
	}
}
