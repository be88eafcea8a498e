package media

import (
	"math"
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

// usualWindow holds lostAfter of 20 ms packets. Shorter ones get twice as much.
const usualWindow = 128

// window holds the latest packets of a source, by sequence number. A packet is
// settled, and goes into the figures, once it and all before it have arrived or
// are past hope.
type window []slot

func (w window) size() extSeq { return extSeq(len(w)) }

func (w window) at(seq extSeq) *slot { return &w[seq&(w.size()-1)] }

func (w window) doubled(highest extSeq) window {
	wider := make(window, 2*len(w))
	for seq := highest - w.size() + 1; seq <= highest; seq++ {
		*wider.at(seq) = *w.at(seq)
	}
	return wider
}

// holesBefore counts the numbers directly before seq, and after floor, that have not arrived.
func (w window) holesBefore(seq, floor extSeq) (holes int64) {
	for before := seq - 1; before > floor; before-- {
		if seq-before >= w.size() {
			return int64(seq - floor - 1)
		}
		if w.at(before).arrived() {
			break
		}
		holes++
	}
	return holes
}

type slotState uint8

const (
	missing slotState = iota
	played
	discarded
)

// slot is kept to 16 bytes, as a window is most of a Leg's memory.
type slot struct {
	// at is the arrival, or for a hole the time at which it was due, in samples.
	at       uint32
	stamp    uint16 // enough of the timestamp to recognise a copy
	duration uint16 // in samples
	jitter   uint16 // RFC 3550's |D| in samples, if paired
	pauseMs  uint16 // in the timestamps before this packet
	ttl      uint8
	copies   uint8 // beyond the first
	state    slotState
	marks    slotMarks
}

// slotMarks holds the ECN bits, and paired.
type slotMarks uint8

const paired slotMarks = 1 << 2

func toSamples(d time.Duration) uint16 { return uint16(min(d/samplePeriod, math.MaxUint16)) }

func toPauseMs(d time.Duration) uint16 {
	return uint16(min(max(d/time.Millisecond, 0), math.MaxUint16))
}

func (s *slot) arrived() bool { return s.state != missing }

func (s *slot) fill(a *arrival) {
	*s = slot{at: uint32(sampleAt(a.at)), stamp: uint16(a.stamp), ttl: a.ttl, state: played, marks: slotMarks(ecnOf(a.tos))}
}

// time returns at in full, given an instant within three days of it.
func (s *slot) time(near time.Duration) time.Duration {
	return near + time.Duration(int32(s.at-uint32(sampleAt(near))))*samplePeriod
}

func (s *slot) fate() voipmetrics.Fate {
	switch s.state {
	case played:
		return voipmetrics.Played
	case discarded:
		return voipmetrics.Discarded
	default:
		return voipmetrics.Lost
	}
}

func (s *slot) addTo(fates *voipmetrics.Collector) {
	if s.pauseMs > 0 {
		fates.AddPause(time.Duration(s.pauseMs) * time.Millisecond)
	}
	fates.Add(s.fate(), time.Duration(s.duration)*samplePeriod)
}

// place returns the slot of seq, having made holes of the numbers that it skips.
func (r *Receiver) place(s *source, seq extSeq, now time.Duration) *slot {
	if len(s.window) == usualWindow && s.frame < lostAfter/usualWindow {
		s.window = s.window.doubled(s.highest)
	}
	for s.highest < seq {
		if s.highest+1-s.settled == s.window.size() {
			r.settleNext(s)
		}
		s.highest++
		due := max(now-time.Duration(seq-s.highest)*s.frame, s.lastAt)
		*s.window.at(s.highest) = slot{at: uint32(sampleAt(due)), duration: toSamples(s.frame)}
	}
	for s.first > seq {
		s.first--
		s.settled = s.first
		*s.window.at(s.first) = slot{at: uint32(sampleAt(now)), duration: toSamples(s.frame)}
	}
	return s.window.at(seq)
}

func (r *Receiver) settle(s *source, now time.Duration) {
	if now < s.settleFrom {
		return
	}
	for s.settled <= s.highest {
		if slot := s.window.at(s.settled); !slot.arrived() && now-slot.time(now) <= lostAfter {
			return
		}
		r.settleNext(s)
	}
}

func (r *Receiver) settleAll(s *source) {
	for s.settled <= s.highest {
		r.settleNext(s)
	}
}

func (r *Receiver) settleNext(s *source) {
	slot := s.window.at(s.settled)
	slot.addTo(&s.fates)
	if r.whole != nil {
		slot.addTo(r.whole)
	}
	if r.timeline != nil {
		r.timeline.noteFate(slot.time(s.lastAt)-r.tally.first, slot.fate())
	}
	if r.log != nil && s == r.reported {
		r.log.Add(slot.logged(s.settled))
	}
	s.settled++
}

// addUnsettled adds the packets that are still open, taking holes for lost.
func (s *source) addUnsettled(fates *voipmetrics.Collector) {
	for seq := s.settled; seq <= s.highest; seq++ {
		s.window.at(seq).addTo(fates)
	}
	if s.outage.missed > 0 {
		fates.AddLost(s.outage.missed, s.frame)
	}
}
