package media

import (
	"math"
	"time"

	"github.com/xrprobe/xrprobe/jitterbuffer"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// admit counts a packet whose number belongs to the sequence. trusted says
// that its timestamp belongs to the timeline.
func (r *Receiver) admit(s *source, a *arrival, trusted bool) {
	if s != r.reported && a.at-r.reported.lastAt > maxFrame {
		r.reportOn(s)
	}
	seq := s.extend(a.seq)
	next := seq == s.highest+1
	slot := r.place(s, seq, a.at)
	s.lastAt, s.outage.missed = a.at, 0
	s.received++
	r.tally.note(a)
	if a.ttl != 0 {
		s.ecn.Add(ecnOf(a.tos))
	}
	if slot.arrived() {
		r.duplicate(s, seq, slot)
		return
	}
	if seq < s.settled || !trusted && s.tooLate(a, seq) {
		return // it stays lost
	}
	slot.fill(a)
	switch {
	case !a.timed():
		r.digits.read(a)
		if a.codec == 0 && len(a.payload) > 0 {
			r.tally.framed++ // of some codec that we were not told of
		}
		s.inTalk = s.inTalk && seq != s.highest
	case trusted:
		r.time(s, a, seq, slot, next)
	default:
		r.misplaced(s, a, seq, slot)
	}
	r.settle(s, a.at)
}

func (s *source) tooLate(a *arrival, seq extSeq) bool {
	if seq < s.highest { // its hole knows when it was due, even on an earlier timeline
		return a.at-s.window.at(seq).time(a.at) > lostAfter
	}
	_, media := s.mediaTime(a.stamp)
	return a.timed() && a.tickNs == s.tickNs && s.floor.skew(a.at-media) > lostAfter
}

func (r *Receiver) duplicate(s *source, seq extSeq, slot *slot) {
	r.tally.duplicates++
	s.duplicates++
	if slot.copies < math.MaxUint8 {
		slot.copies++
	}
	if seq < s.settled && s == r.reported {
		r.log.Duplicate(uint16(seq))
	}
}

// misplaced handles a lone packet whose timestamp has no place on the timeline.
func (r *Receiver) misplaced(s *source, a *arrival, seq extSeq, slot *slot) {
	s.inTalk = s.inTalk && seq != s.highest // the hole that it leaves is no missing audio
	if a.law == nil {
		return
	}
	duration := s.durationOf(a)
	slot.state, slot.duration = discarded, toSamples(duration)
	if _, media := s.mediaTime(a.stamp); seq > s.newest.seq && media < s.newest.media {
		// It was reordered before it was renumbered, so its hole was no loss.
		r.tally.holes.fill(duration)
	}
}

func (s *source) durationOf(a *arrival) time.Duration {
	if a.audible() {
		return time.Duration(len(a.payload)) * samplePeriod
	}
	return s.frame
}

// time measures a packet on the timeline. next says that it directly follows
// the highest before it.
func (r *Receiver) time(s *source, a *arrival, seq extSeq, slot *slot, next bool) {
	if !s.anchored {
		s.anchor(a, seq)
	} else {
		r.noteJitter(s, a, slot)
	}
	ticks, media := s.mediaTime(a.stamp)
	if a.audible() {
		s.frame = min(max(s.durationOf(a), minFrame), maxFrame)
	} else if next && s.inTalk {
		s.learnFrame(media - s.newest.media)
	}
	duration := s.durationOf(a)
	noise := a.codec == sdpxr.ComfortNoise
	resumes := a.marker || s.quiet
	if seq >= s.newest.seq {
		hole := media - s.newest.media - s.newest.duration
		if next && (s.inTalk || s.quiet) && a.law != nil {
			r.tally.holes.audio += duration
			// A hole that no time passed for is a jump of the sender's clock.
			if hole >= minFrame && s.floor.skew(a.at-media) > -hole/2 {
				r.tally.holes.note(hole, resumes, s.speaking)
			}
		}
		slot.pauseMs = toPauseMs(hole - time.Duration(s.window.holesBefore(seq, s.newest.seq))*s.frame)
		s.newest.seq, s.newest.stamp, s.newest.ticks, s.newest.media, s.newest.duration = seq, a.stamp, ticks, media, duration
		s.inTalk, s.quiet = !noise && seq == s.highest, noise
	}
	s.transit = a.at - media
	s.floor.note(s.transit, a.at)
	slot.duration = toSamples(duration)

	if noise {
		if len(a.payload) > 0 {
			r.tally.levels.AddComfortNoise(a.payload[0], duration)
		}
		return
	}
	r.tally.framed++
	r.tally.payloadType = a.payloadType
	if a.law != nil {
		r.play(s, a, slot, jitterbuffer.Packet{Arrival: a.at, Media: media, Duration: duration, Talkspurt: resumes})
	}
}

func (s *source) anchor(a *arrival, seq extSeq) {
	s.anchored, s.tickNs = true, a.tickNs
	s.newest.seq, s.newest.stamp, s.newest.ticks, s.newest.media, s.newest.duration = seq, a.stamp, 0, 0, 0
	s.floor = transitFloor{a.at, a.at, a.at}
}

func (r *Receiver) noteJitter(s *source, a *arrival, slot *slot) {
	_, media := s.mediaTime(a.stamp)
	difference := (a.at - media - s.transit).Abs()
	s.jitter += (float64(difference) - s.jitter) / 16
	slot.jitter = toSamples(difference + samplePeriod/2)
	slot.marks |= paired
	r.tally.noteJitter(s.jitter)
}

// play takes a G.711 frame through the level meter and the jitter buffer.
func (r *Receiver) play(s *source, a *arrival, slot *slot, p jitterbuffer.Packet) {
	t := &r.tally
	t.g711++
	p.Speech = true
	if a.audible() {
		power, clipped := a.law.measure(a.payload)
		if p.Speech = t.levels.Add(power, p.Duration); p.Speech {
			t.speechSamples += int64(len(a.payload))
			t.clipped += int64(clipped)
		}
		s.speaking = p.Speech && power > loudEnough
	}
	decision := s.buffer.Push(p)
	switch decision.Action {
	case jitterbuffer.Late, jitterbuffer.Early:
		slot.state = discarded
	case jitterbuffer.Dropped:
		t.shrunk++
	case jitterbuffer.Played:
	}
	if r.timeline != nil {
		r.timeline.noteDelay(a.at-t.first, decision.Delay, voipmetrics.Known(s.buffer.State().Nominal))
	}
	if (r.listener != nil || r.player != nil) && a.audible() {
		r.decoded = a.law.appendDecoded(r.decoded[:0], a.payload)
		if r.listener != nil {
			r.listener.Heard(Frame{At: a.at, Media: p.Media, Timeline: s.timeline, Samples: r.decoded, Discarded: slot.state == discarded})
		}
		if r.player != nil && decision.Action == jitterbuffer.Played {
			r.player.schedule(a.at, decision.PlayAt, r.decoded)
		}
	}
}
