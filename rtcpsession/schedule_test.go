package rtcpsession

import (
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// waits returns the times between a sender's reports while audio flows both ways.
func waits(s *Session, n int) []time.Duration {
	var waits []time.Duration
	var last time.Duration
	for range n {
		now := nextReport(s)
		sent := sentBy(now)
		s.AppendReport(nil, now, sent, Reception{SSRC: peerSSRC, Expected: sent.Packets, Received: sent.Packets})
		waits, last = append(waits, now-last), now
	}
	return waits
}

func mean(waits []time.Duration) time.Duration {
	var sum time.Duration
	for _, w := range waits {
		sum += w
	}
	return sum / time.Duration(len(waits))
}

func between(t *testing.T, name string, got time.Duration, lowS, highS float64) {
	t.Helper()
	if got.Seconds() < lowS || got.Seconds() > highS {
		t.Errorf("%s is %v, want %v to %v s", name, got, lowS, highS)
	}
}

func TestIntervalsFollowRFC3550(t *testing.T) {
	var first, later []time.Duration
	for seed := range uint64(500) {
		w := waits(newSession(ourSSRC, seed, everything()), 11)
		first, later = append(first, w[0]), append(later, w[1:]...)
	}
	between(t, "the earliest first report", slices.Min(first), 1.026, 1.5)
	between(t, "the latest first report", slices.Max(first), 3, 3.079)
	between(t, "the shortest interval", slices.Min(later), 2.052, 2.5)
	between(t, "the longest interval", slices.Max(later), 6.1, 6.157)
	// Without reconsideration this would be 4.1 s.
	between(t, "the mean interval", mean(later), 4.95, 5.05)
}

func rate(bitsPerSecond int) sdpxr.Rate { return sdpxr.Rate{Set: true, BitsPerSecond: bitsPerSecond} }

func TestBandwidthSetsTheInterval(t *testing.T) {
	// With IP and UDP, a compound with VoIP Metrics alone has 152 bytes.
	for name, c := range map[string]struct {
		bandwidth sdpxr.Bandwidth
		meanS     float64
	}{
		"plenty":             {sdpxr.Bandwidth{Senders: rate(800), Receivers: rate(2400)}, 5},
		"little":             {sdpxr.Bandwidth{Senders: rate(25), Receivers: rate(75)}, 2 * 152 * 8 / 100.0},
		"none for senders":   {sdpxr.Bandwidth{Senders: rate(0), Receivers: rate(100)}, 2 * 152 * 8 / 100.0},
		"none for receivers": {sdpxr.Bandwidth{Senders: rate(100), Receivers: rate(0)}, 2 * 152 * 8 / 100.0},
		"a narrow session":   {sdpxr.Bandwidth{Session: rate(4000)}, 2 * 152 * 8 / 200.0},
		"b=AS:0":             {sdpxr.Bandwidth{Session: rate(0)}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSession(ourSSRC, 1, sdpxr.Result{Send: true, Bandwidth: c.bandwidth, SendXR: sdpxr.Blocks{VoIPMetrics: true}})
			between(t, "the mean interval", mean(waits(s, 2000)[50:]), 0.98*c.meanS, 1.02*c.meanS)
		})
	}
}

func TestRTCPCanBeTurnedOffAndOn(t *testing.T) {
	off := sdpxr.Result{Send: true, Bandwidth: sdpxr.Bandwidth{Senders: rate(0), Receivers: rate(0)}}
	s := newSession(ourSSRC, 1, off)
	if s.Deadline() != Never || s.Due(time.Minute) {
		t.Error("a report is due with no bandwidth")
	}
	s.Negotiated(time.Minute, everything())
	if !s.Due(time.Minute) {
		t.Error("no report is due once there is bandwidth")
	}
	s.Negotiated(2*time.Minute, off)
	if bye := s.AppendBye(nil, 3*time.Minute, sentBy(time.Minute), Reception{}); len(bye) > 0 {
		t.Errorf("sent %x with no bandwidth", bye)
	}
}

func TestReceiverWithoutBandwidthIsSilent(t *testing.T) {
	s := newSession(ourSSRC, 1, sdpxr.Result{Receive: true, Bandwidth: sdpxr.Bandwidth{Receivers: rate(0)}})
	if s.Deadline() != Never {
		t.Errorf("a report is due at %v", s.Deadline())
	}
}

func TestMetricsStayUnderTenSecondsApart(t *testing.T) {
	t.Run("when the peer's packets are huge", func(t *testing.T) {
		s := newSession(ourSSRC, 1, everything())
		for range 100 {
			s.Receive(0, append(report(t, peerSSRC), make([]byte, 9000)...), Sent{})
		}
		between(t, "the longest interval", slices.Max(waits(s, 20)), 6.2, 10)
	})
	t.Run("when traces would not fit the bandwidth", func(t *testing.T) {
		r := everything()
		r.Bandwidth = sdpxr.Bandwidth{Senders: rate(300), Receivers: rate(700)}
		c := newCall(1, r)
		c.run(10*time.Minute, clean)
		for i := 1; i < len(c.reportTimes); i++ {
			between(t, "an interval", c.reportTimes[i]-c.reportTimes[i-1], 2, 10)
		}
	})
}
