package media

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// A packet that does not fit its source's sequence or timeline is either a
// stray or the start of new numbering. Only what follows can tell: strays are
// followed by packets that fit, or come in a rush after a stall, while a
// restart goes on at the pace of speech. So such packets are held until then.

const (
	// smallGap is believed without the timestamps' support, since DTMF packets
	// take up sequence numbers but no time.
	smallGap = 3
	// maxDropout is the gap believed of video, and of a codec whose clock we do
	// not know (RFC 3550 A.1).
	maxDropout = 3000
	// earlyLimit is by how much, beyond a frame, a packet may beat the fastest.
	earlyLimit = 60 * time.Millisecond
	// frozenClock is a rise in transit over a pause that the network hardly causes.
	frozenClock = 100 * time.Millisecond
	// queueDepth is the most that a draining queue is believed to gain.
	queueDepth = 500 * time.Millisecond

	maxHeld      = 16
	restartProof = 3 // packets
)

// sort admits a packet, or holds it.
func (r *Receiver) sort(s *source, a *arrival) {
	a.at = max(a.at, s.lastAt)
	if s.excused {
		s.excused = r.paused
		if a.at-s.lastAt > maxFrame {
			r.release(s, len(s.held))
			r.restart(s, a, s.extend(a.seq) == s.highest+1)
		}
	}
	// A packet without a time of its own cannot refute the run that it follows.
	joins := len(s.held) > 0 && a.follows(&s.held[len(s.held)-1])
	if s.fitsSequence(a) && s.fitsTimeline(a) && !s.frozen(a) && (a.timed() || !joins) {
		if len(s.held) > 0 {
			r.release(s, len(s.held))
		}
		r.admit(s, a, true)
		return
	}
	if n := len(s.held); n > 0 && !joins {
		r.release(s, n)
	} else if n == maxHeld {
		r.release(s, 1)
	}
	s.held = append(s.held, a.kept())
	if paced(s.held) {
		run := s.held
		s.held = nil
		r.restart(s, &run[0], s.continues(&run[0]))
		for i := range run {
			r.admitStray(s, &run[i])
		}
	}
}

// follows reports whether two packets look like parts of one stream: their
// numbers are close, or both clocks leave room for the packets between them.
func (a *arrival) follows(before *arrival) bool {
	if a.seq == before.seq || neighbours(a.seq, before.seq) {
		return true
	}
	ahead := time.Duration(int16(a.seq - before.seq))
	media := time.Duration(float64(int32(a.stamp-before.stamp)) * a.tickNs)
	return ahead > 0 && ahead*minFrame <= media && (a.at-before.at-media).Abs() <= queueDepth
}

func (s *source) fitsSequence(a *arrival) bool {
	seq := s.extend(a.seq)
	holes := int64(seq - s.highest - 1)
	switch {
	case holes < 0:
		if !s.open(seq, a.at) {
			return false
		}
		// A copy has the timestamp of its original.
		slot := s.window.at(seq)
		return seq < s.first || !slot.arrived() || slot.stamp == uint16(a.stamp)
	case holes <= smallGap:
		return true
	case (a.video || a.codec == 0 && !s.anchored) && holes < maxDropout:
		return true
	case a.timed() && s.anchored:
		_, media := s.mediaTime(a.stamp)
		return time.Duration(holes)*minFrame <= media-s.newest.media
	default:
		return time.Duration(holes-smallGap)*minFrame <= a.at-s.lastAt
	}
}

// open reports whether the window still has room for a number up to highest.
func (s *source) open(seq extSeq, now time.Duration) bool {
	if seq < s.first {
		return now < s.settleFrom && s.settled == s.first && s.first-seq <= neighbourly && s.highest-seq < s.window.size()
	}
	return s.highest-seq < s.window.size()
}

func (s *source) fitsTimeline(a *arrival) bool {
	if !a.timed() || !s.anchored {
		return true
	}
	if a.tickNs != s.tickNs {
		return false
	}
	_, media := s.mediaTime(a.stamp)
	skew := s.floor.skew(a.at - media)
	if a.video { // its pictures may be sent out of order
		return skew.Abs() <= lostAfter
	}
	// On a path that has become faster, a packet gains the time of those that it overtook.
	overtaken := time.Duration(s.extend(a.seq) - s.newest.seq - 1)
	if skew > lostAfter || skew < -earlyLimit-s.frame-min(max(overtaken, 0)*s.frame, queueDepth) {
		return false
	}
	if overtaken < 0 {
		return media <= s.newest.media
	}
	return media >= s.newest.media
}

// frozen reports whether a talkspurt starts so late that the sender's clock may
// have stood still during the pause.
func (s *source) frozen(a *arrival) bool {
	starts := a.marker || len(s.held) > 0 && slices.ContainsFunc(s.held, func(h arrival) bool { return h.marker })
	if !starts || !a.timed() || a.video || a.codec == sdpxr.ComfortNoise || !s.anchored {
		return false
	}
	_, media := s.mediaTime(a.stamp)
	return s.extend(a.seq) > s.newest.seq && a.at-media-s.transit >= frozenClock
}

// paced reports whether held packets came about as fast as audio is made.
func paced(run []arrival) bool {
	first, last := &run[0], &run[len(run)-1]
	took := last.at - first.at
	if len(run) < restartProof || int16(last.seq-first.seq) < restartProof-1 || took < 2*minFrame {
		return false
	}
	if !first.timed() || first.tickNs != last.tickNs {
		return true
	}
	return 4*took >= 3*time.Duration(float64(int32(last.stamp-first.stamp))*first.tickNs)
}

// continues reports whether the sequence goes on across a break in the
// timeline, so that the numbers that it skips were lost.
func (s *source) continues(a *arrival) bool {
	holes := time.Duration(s.extend(a.seq) - s.highest - 1)
	if holes < 0 {
		// The run's own packets may have overtaken its first.
		return holes >= -smallGap && s.fitsSequence(a)
	}
	if holes <= smallGap {
		return true
	}
	if a.timed() && a.tickNs == s.tickNs {
		_, media := s.mediaTime(a.stamp)
		if s.fitsSequence(a) && s.floor.skew(a.at-media) > -queueDepth {
			return true
		}
	}
	return (holes-smallGap)*s.frame <= a.at-s.lastAt
}

func (r *Receiver) restart(s *source, a *arrival, sameSequence bool) {
	if !sameSequence {
		r.settleAll(s)
		r.settleOutage(s)
		r.restartSequence(s, a)
	}
	r.restartTimeline(s)
}

func (r *Receiver) restartSequence(s *source, a *arrival) {
	// One cycle up, so that earlier numbers stay positive.
	s.first = 1<<16 + extSeq(a.seq)
	s.settled, s.highest, s.received = s.first, s.first-1, 0
	s.settleFrom, s.outage = a.at+lostAfter/2, outage{}
	s.duplicates = 0
	r.reportOn(s)
}

func (r *Receiver) restartTimeline(s *source) {
	r.timelines++
	s.timeline, s.anchored, s.inTalk = r.timelines, false, false
	s.buffer.Reanchor()
}

// release admits the n oldest held packets as strays.
func (r *Receiver) release(s *source, n int) {
	for i := range n {
		r.admitStray(s, &s.held[i])
	}
	if s.held = s.held[n:]; len(s.held) == 0 {
		s.held = nil
	}
}

// admitStray counts a packet if its number belongs to the sequence. Its
// timestamp is trusted only if it fits after all.
func (r *Receiver) admitStray(s *source, a *arrival) {
	a.at = max(a.at, s.lastAt)
	seq := s.extend(a.seq)
	if seq > s.highest && !s.continues(a) || seq <= s.highest && !s.open(seq, a.at) {
		return
	}
	r.admit(s, a, s.fitsTimeline(a))
}
