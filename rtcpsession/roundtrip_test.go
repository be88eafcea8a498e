package rtcpsession

import (
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// stamp sends a report at now and returns what a peer would echo.
func stamp(t *testing.T, s *Session, now time.Duration) uint32 {
	return uint32(unmarshal(t, s.AppendReport(nil, now, sentBy(now), Reception{}))[0].(*rtcp.SenderReport).NTPTime >> 16)
}

func echo(t *testing.T, s *Session, now time.Duration, last uint32, delay time.Duration) {
	b := block(sentBy(now).Packets, 0, 0)
	b.LastSenderReport, b.Delay = last, uint32(delay.Seconds()*65536)
	s.Receive(now, report(t, peerSSRC, b), sentBy(now))
}

func TestRoundTripIsValidated(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		offBy        uint32
		after, delay time.Duration
		want         duration
	}{
		"an honest echo":              {0, 2080 * ms, 2000 * ms, voipmetrics.Known(80 * ms)},
		"rounding just below zero":    {0, 1999 * ms, 2000 * ms, voipmetrics.Known(0 * ms)},
		"a timestamp we did not send": {1, 2080 * ms, 2000 * ms, duration{}},
		"a delay that is too long":    {0, 1000 * ms, 2000 * ms, duration{}},
		"a delay left at zero":        {0, 2080 * ms, 0, duration{}},
		"a minute on the way":         {0, time.Minute, 2000 * ms, duration{}},
	} {
		t.Run(name, func(t *testing.T) {
			s := hearing(peerSSRC)
			last := stamp(t, s, 3*time.Second)
			stamp(t, s, 3500*ms)
			if echo(t, s, 3*time.Second+c.after, last+c.offBy, c.delay); s.RoundTrip() != c.want {
				t.Errorf("got %+v, want %+v", s.RoundTrip(), c.want)
			}
		})
	}
}

func TestDelayInTheWrongUnitGivesNoRoundTrip(t *testing.T) {
	s := hearing(peerSSRC)
	for i, held := range []time.Duration{400 * time.Millisecond, 3 * time.Second, 700 * time.Millisecond} {
		now := time.Duration(i+1) * 5 * time.Second
		echo(t, s, now+held, stamp(t, s, now), held*1000/65536)
	}
	if p := s.Peer(); s.RoundTrip().Known || p.MedianRoundTrip.Known {
		t.Errorf("got %+v and %+v", s.RoundTrip(), p.MedianRoundTrip)
	}
}

func TestReceiverLearnsTheRoundTripFromDLRR(t *testing.T) {
	receiver, sender := newSession(ourSSRC, 1, everything()), newSession(peerSSRC, 2, everything())
	question := receiver.AppendReport(nil, time.Second, Sent{}, Reception{})
	sender.Receive(1030*time.Millisecond, question, Sent{})
	sender.Receive(1500*time.Millisecond, question, Sent{}) // a duplicate must not restart the delay
	answer := sender.AppendReport(nil, 3030*time.Millisecond, sentBy(time.Second), Reception{})
	receiver.Receive(3080*time.Millisecond, answer, Sent{})
	blocks, _ := blocksIn(answer, xr.TypeDLRR)
	if got := receiver.RoundTrip().Value; got != 80*time.Millisecond || must(xr.ParseDLRR(nil, blocks[0]))[0].Delay != 2<<16 {
		t.Errorf("got %v from %x", got, blocks[0].Contents)
	}
}

func TestOneStretchedSampleIsTheLatestButNotTheMedian(t *testing.T) {
	const usual, stretched = 50 * time.Millisecond, 450 * time.Millisecond
	s := hearing(peerSSRC)
	for i, trip := range []time.Duration{usual, stretched, usual} {
		now := time.Duration(i+1) * 5 * time.Second
		echo(t, s, now+time.Second+trip, stamp(t, s, now), time.Second)
		if latest, median := s.RoundTrip().Value, s.Peer().MedianRoundTrip.Value; latest != trip || median != usual {
			t.Errorf("after %v the latest is %v and the median %v", trip, latest, median)
		}
	}
}

func TestMedianRoundTripStandsForTheWholeCall(t *testing.T) {
	s := hearing(peerSSRC)
	for i := range 1000 {
		now, trip := time.Duration(i+1)*5*time.Second, 50*time.Millisecond
		if i >= 750 || i == 0 {
			trip = 900 * time.Millisecond
		}
		echo(t, s, now+time.Second+trip, stamp(t, s, now), time.Second)
	}
	if p := s.Peer(); p.MedianRoundTrip.Value != 50*time.Millisecond || s.RoundTrip().Value != 900*time.Millisecond {
		t.Errorf("the median is %v and the latest %v", p.MedianRoundTrip, s.RoundTrip())
	}
}
