package media

import (
	"time"

	"github.com/xrprobe/xrprobe/jitterbuffer"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// extSeq is a sequence number with its cycles counted.
type extSeq int64

const (
	usualFrame = 20 * time.Millisecond
	// floorMemory is how long, at least, the fastest transit is remembered.
	floorMemory = 5 * time.Second
)

// source is what a Receiver knows of one SSRC. The fields that every packet
// touches come first.
type source struct {
	ssrc uint32
	// excused says that there was a hold since the last packet.
	excused bool
	// anchored says that the timeline has had a packet.
	anchored bool
	// inTalk says that the packet numbered highest was audio, and speaking that
	// it was speech. quiet says that the sender has announced a pause.
	inTalk, speaking, quiet bool
	lastAt                  time.Duration
	held                    []arrival // packets that fit neither sequence nor timeline

	// The sequence: first ≤ settled ≤ highest+1.
	first, settled, highest extSeq
	received                int64 // with duplicates, as RFC 3550 counts
	// settleFrom leaves time for packets that the first one overtook.
	settleFrom time.Duration

	// The timeline, as of its newest packet.
	newest struct {
		seq             extSeq
		stamp           uint32
		ticks           int64
		media, duration time.Duration
	}
	tickNs   float64
	timeline int
	frame    time.Duration // the audio in a packet, of late
	step     time.Duration // the last advance between consecutive packets
	floor    transitFloor
	transit  time.Duration // of the packet that arrived last
	jitter   float64       // RFC 3550 6.4.1, in nanoseconds

	fates      voipmetrics.Collector
	buffer     jitterbuffer.Buffer
	ecn        rtcpsession.ECNCounts
	duplicates int64
	outage     outage
	window     window
	usualSlots [usualWindow]slot // backs window, unless packets are short
}

func (s *source) extend(seq uint16) extSeq {
	return s.highest + extSeq(int16(seq-uint16(s.highest)))
}

// mediaTime unwraps a timestamp.
func (s *source) mediaTime(stamp uint32) (ticks int64, media time.Duration) {
	ticks = s.newest.ticks + int64(int32(stamp-s.newest.stamp))
	return ticks, time.Duration(float64(ticks) * s.tickNs)
}

func (s *source) expected() int64 { return int64(s.highest - s.first + 1) }

// learnFrame follows the packet time of payloads that cannot be read. A longer
// step is believed only when it repeats, as one alone is a pause.
func (s *source) learnFrame(step time.Duration) {
	if step > 0 && step <= maxFrame && (step < s.frame || step == s.step) {
		s.frame = step
	}
	s.step = step
}

// transitFloor is the least recent transit time. Transit is arrival less media
// time, so only its differences mean anything.
type transitFloor struct {
	current, previous, since time.Duration
}

func (f *transitFloor) note(transit, now time.Duration) {
	if now-f.since > floorMemory {
		f.previous, f.current, f.since = f.current, transit, now
	}
	f.current = min(f.current, transit)
}

// skew returns how much later than the fastest a packet with this transit is.
func (f *transitFloor) skew(transit time.Duration) time.Duration {
	return transit - min(f.current, f.previous)
}
