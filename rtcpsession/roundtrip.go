package rtcpsession

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

const (
	// timestampsKept lets the peer miss several of our reports, or early feedback
	// come between two of its own.
	timestampsKept = 8
	tripsKept      = 16
	maxRoundTrip   = 10 * time.Second
	// roundingSlack is how far below zero a peer that counts in milliseconds can
	// take a short round trip.
	roundingSlack = 2 * time.Millisecond
	// A peer that gives its delay in seconds or milliseconds, or as a constant 1,
	// always seems to answer within hastyDelay, and seconds away.
	hastyDelay     = 100 * time.Millisecond
	suspiciousTrip = time.Second
)

// roundTrips measures round-trip time from the echoes of timestamps that the
// stream's sender really sent (RFC 3550 6.4.1, RFC 3611 4.5).
type roundTrips struct {
	middles [timestampsKept]uint32
	sentAt  [timestampsKept]time.Duration
	stamps  uint8

	latest duration
	// micros holds every 2^halvings-th sample, so that they span the whole call.
	micros         [tripsKept]uint32
	kept, halvings uint8
	count          uint32
	// The peer's delays have been seen to be real, or to be wrong.
	proven, doubted bool
}

func (r *roundTrips) sent(ntp xr.NTP, now time.Duration) {
	if !slices.Contains(r.middles[:], ntp.Middle()) {
		r.middles[r.stamps%timestampsKept], r.sentAt[r.stamps%timestampsKept] = ntp.Middle(), now
		r.stamps++
	}
}

// echoed takes an LSR or LRR field with its delay, and reports whether they
// make a valid round trip. A delay of zero is a field that was not filled in:
// it would pass the peer's report interval off as network delay.
func (r *roundTrips) echoed(now time.Duration, middle uint32, delay xr.Delay) bool {
	i := slices.Index(r.middles[:], middle)
	if middle == 0 || delay == 0 || i < 0 {
		return false
	}
	trip := now - r.sentAt[i] - delay.Duration()
	if trip < -roundingSlack || trip > maxRoundTrip {
		return false
	}
	r.proven = r.proven || delay.Duration() >= hastyDelay
	if !r.proven && (r.doubted || trip > suspiciousTrip) {
		*r = roundTrips{middles: r.middles, sentAt: r.sentAt, stamps: r.stamps, doubted: true}
		return false
	}
	r.add(max(trip, 0))
	return true
}

func (r *roundTrips) add(trip time.Duration) {
	r.latest = voipmetrics.Known(trip)
	if r.count%(1<<r.halvings) == 0 {
		if r.kept == tripsKept {
			for i := range tripsKept / 2 {
				r.micros[i] = r.micros[2*i]
			}
			r.kept, r.halvings = tripsKept/2, r.halvings+1
		}
		r.micros[r.kept] = uint32(trip.Microseconds())
		r.kept++
	}
	r.count++
}

// median is the lower one, since a delay can only add to a sample.
func (r *roundTrips) median() duration {
	if r.kept == 0 {
		return duration{}
	}
	sorted := r.micros
	slices.Sort(sorted[:r.kept])
	return voipmetrics.Known(time.Duration(sorted[(r.kept-1)/2]) * time.Microsecond)
}

// peerTime is a timestamp of the peer's that we are to echo.
type peerTime struct {
	ssrc, middle uint32
	at           time.Duration
	known        bool
}

// hear reports whether it took the timestamp. That of the source of the audio
// is not given up for a relay's, and a second copy does not count.
func (p *peerTime) hear(now time.Duration, ssrc uint32, ntp xr.NTP, audio source) bool {
	holdsSource := p.known && audio == source{p.ssrc, true}
	if holdsSource && ssrc != p.ssrc || p.known && p.ssrc == ssrc && p.middle == ntp.Middle() && ntp != 0 {
		return false
	}
	*p = peerTime{ssrc, ntp.Middle(), now, true}
	return true
}

func (p *peerTime) delay(now time.Duration) xr.Delay {
	if p.middle == 0 {
		return 0
	}
	return max(xr.DelayOf(now-p.at), 1)
}
