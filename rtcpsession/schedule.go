package rtcpsession

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// Never is the deadline of a session that has nothing to send.
const Never = time.Duration(math.MaxInt64)

const (
	minInterval = 5 * time.Second
	// compensation undoes the lengthening that reconsideration causes (RFC 3550 6.3.1).
	compensation = math.E - 1.5
	// longestWait keeps VoIP Metrics under 10 s apart, where bandwidth allows.
	longestWait = 9800 * time.Millisecond
	// comfortableInterval is the longest interval that no draw takes past longestWait.
	comfortableInterval = 7900 * time.Millisecond
	minEarlyGap         = time.Second

	g711BitsPerSecond = 80000 // with IP, UDP and RTP headers, at 20 ms
	members           = 2
)

// schedule is the transmission timer of RFC 3550 6.3 for two parties.
type schedule struct {
	random rand.PCG
	// senderRate and receiverRate are the two groups' shares, in bytes a second.
	senderRate, receiverRate float64
	meanSize                 float64 // of a compound, with IP and UDP headers
	overhead                 float64

	last, next time.Duration // the regular reports: tp and tn
	// early is when ECN feedback is to go out, and lastEarly when it last did.
	early, lastEarly time.Duration

	started, reported bool
	limited           bool // the peer stated a bandwidth
	weSend, peerSends bool
}

func newSchedule(seed uint64, ipv6 bool) schedule {
	s := schedule{random: *rand.NewPCG(seed, 3550), overhead: 28, next: Never, early: Never, lastEarly: -time.Hour}
	if ipv6 {
		s.overhead = 48
	}
	s.meanSize = s.overhead + 128 // SR, SDES and VoIP Metrics
	return s
}

func (s *schedule) configure(now time.Duration, b sdpxr.Bandwidth, sending bool) {
	oldSenders, oldReceivers := s.senderRate, s.receiverRate
	s.senderRate, s.receiverRate = shares(b)
	s.limited = b.Senders.Set || b.Receivers.Set || b.Session.Set
	s.weSend = sending
	if !s.started {
		s.started, s.last = true, now
	}
	if s.next == Never || s.senderRate != oldSenders || s.receiverRate != oldReceivers {
		s.next = s.draw()
	}
}

// shares applies RFC 3556 2 and 3.
func shares(b sdpxr.Bandwidth) (senders, receivers float64) {
	total := 0.05 * g711BitsPerSecond
	// b=AS:0 marks a stream on hold or of unknown rate; it does not turn RTCP off.
	if b.Session.BitsPerSecond > 0 {
		total = 0.05 * float64(b.Session.BitsPerSecond)
	}
	senders, receivers = float64(b.Senders.BitsPerSecond), float64(b.Receivers.BitsPerSecond)
	switch {
	case !b.Senders.Set && !b.Receivers.Set:
		senders, receivers = total/4, total*3/4
	case !b.Senders.Set:
		senders = max(0, total-receivers)
	case !b.Receivers.Set:
		receivers = max(0, total-senders)
	}
	return senders / 8, receivers / 8
}

// rate returns our own share of the bandwidth, in bytes a second.
func (s *schedule) rate() float64 {
	senders := 0.0
	for _, sends := range [members]bool{s.weSend, s.peerSends} {
		if sends {
			senders++
		}
	}
	total := s.senderRate + s.receiverRate
	switch {
	case senders*total > members*s.senderRate:
		return total / members
	case s.weSend:
		return s.senderRate / senders
	}
	return s.receiverRate / (members - senders)
}

func (s *schedule) off() bool { return s.rate() <= 0 }

// affordable returns the interval that our share of the bandwidth pays for.
func (s *schedule) affordable() time.Duration {
	return time.Duration(min(s.meanSize/s.rate(), 86400) * float64(time.Second))
}

// draw returns a random instant for the next report.
func (s *schedule) draw() time.Duration {
	if s.off() {
		return Never
	}
	interval := minInterval
	if !s.reported {
		interval /= 2
	}
	interval = max(interval, s.affordable())
	if !s.limited {
		interval = min(interval, comfortableInterval)
	}
	uniform := float64(s.random.Uint64()>>11) / (1 << 53)
	wait := time.Duration(float64(interval) * (0.5 + uniform) / compensation)
	if interval <= longestWait {
		wait = min(wait, longestWait)
	}
	return s.last + wait
}

func (s *schedule) deadline() time.Duration { return min(s.next, s.early) }

func (s *schedule) due(now time.Duration) bool {
	if now >= s.next {
		s.next = s.draw()
	}
	return now >= s.deadline()
}

// isEarly reports whether a report sent now is feedback out of turn.
func (s *schedule) isEarly(now time.Duration) bool { return now >= s.early && now < s.next }

// wantEarly asks for feedback at once (RFC 4585 3.5.2: two parties need no
// dither), or as soon as the bandwidth has paid for the last.
func (s *schedule) wantEarly(now time.Duration) {
	if s.early == Never && s.started && !s.off() {
		s.early = max(now, s.lastEarly+max(minEarlyGap, 2*s.affordable()))
	}
}

// sizeLimit returns the largest compound with which reports stay under 10 s apart.
func (s *schedule) sizeLimit() int {
	return int(min(s.rate()*comfortableInterval.Seconds()-s.overhead, MaxSize-srtcpTrailer))
}

func (s *schedule) received(size int) {
	s.meanSize += (float64(size) + s.overhead - s.meanSize) / 16
}

func (s *schedule) sent(now time.Duration, size int, early bool) {
	s.received(size)
	s.early = Never
	if early {
		s.lastEarly = now
		return
	}
	s.reported, s.last = true, now
	s.next = s.draw()
}
