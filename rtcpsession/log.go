package rtcpsession

import (
	"math"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// Arrival is the settled fate of one sequence number. For a lost packet only
// Seq counts.
type Arrival struct {
	Seq      uint16
	Received bool
	// Time is when the first copy arrived, in RTP timestamp units from any origin.
	Time uint32
	// Jitter is |D| of RFC 3550 6.4.1 against the packet before, in RTP timestamp
	// units. NoJitter says that there is none, as for a first packet or DTMF.
	Jitter   uint32
	NoJitter bool
	// TTL is the TTL or hop limit, and 0 if it is unknown.
	TTL uint8
	ECN xr.ECN
	// Duplicates counts the further copies so far.
	Duplicates uint8
}

const (
	// The rings hold an interval of 10 s at 10 ms a packet; the fates also hold
	// an outage that settles all at once. What does not fit goes unreported in
	// the packet-by-packet blocks.
	fateRing = 2048
	timeRing = 1024
	// heldBack packets wait for the next report, so that a duplicate that closely
	// follows its original is counted in the interval that the two belong to.
	heldBack = 4
	// maxClosed bounds the intervals of earlier sources that wait for a report.
	maxClosed = 2
)

// fate is one packet in the ring: its ECN bits, and these.
type fate uint8

const (
	fateReceived fate = 4 << iota
	fateDuplicated
)

// Log gathers, between two reports, what the Statistics Summary and the
// packet-by-packet blocks say. Its size is fixed. A nil Log ignores all calls.
type Log struct {
	source source
	open   interval
	closed []interval

	// added counts the packets that have entered an interval, and indexes the rings.
	added uint32
	fates *[fateRing]fate
	times *[timeRing]uint32

	waiting       [heldBack]Arrival
	first, queued uint8
	on            bool
}

// source is an SSRC that may not be known yet.
type source struct {
	ssrc  uint32
	known bool
}

// interval is a run of consecutive sequence numbers from one source.
type interval struct {
	ssrc             uint32
	position         uint32 // of its first packet, in Log.added
	begin, length    uint16
	lost, duplicates uint32
	jitter, hops     moments
}

func (l *Log) configure(b sdpxr.Blocks) {
	needTimes := b.ReceiptTimes.On
	needFates := needTimes || b.LossRLE.On || b.DuplicateRLE.On || b.ECNRLE.On
	on := needFates || b.StatSummary.On
	if on == l.on && needFates == (l.fates != nil) && needTimes == (l.times != nil) {
		return
	}
	// What was gathered for the old set of blocks would be incomplete for the new.
	*l = Log{source: l.source, on: on}
	if needFates {
		l.fates = new([fateRing]fate)
	}
	if needTimes {
		l.times = new([timeRing]uint32)
	}
}

// Start announces the source of the packets that follow: the first, a new one,
// or the same after it restarted its sequence numbers.
func (l *Log) Start(ssrc uint32) {
	if l == nil {
		return
	}
	l.flush()
	l.close()
	l.source = source{ssrc, true}
}

// Add records the next sequence number. Give each exactly once, in order.
func (l *Log) Add(a Arrival) {
	if l == nil || !l.on {
		return
	}
	slot := &l.waiting[(l.first+l.queued)%heldBack]
	if l.queued == heldBack {
		l.enter(slot)
		l.first++
	} else {
		l.queued++
	}
	*slot = a
}

// Duplicate records a further copy of a packet that has been added. A copy of
// one that has been reported on is dropped, as it belongs to no later interval.
func (l *Log) Duplicate(seq uint16) {
	if l == nil {
		return
	}
	for i := range l.queued {
		if a := &l.waiting[(l.first+i)%heldBack]; a.Seq == seq {
			a.Duplicates = min(a.Duplicates, math.MaxUint8-1) + 1
			return
		}
	}
	if seq-l.open.begin >= l.open.length {
		return
	}
	l.open.duplicates++
	if position := l.open.positionOf(seq); l.fates != nil && l.added-position <= fateRing {
		l.fates[position%fateRing] |= fateDuplicated
	}
}

func (l *Log) enter(a *Arrival) {
	in := &l.open
	if in.length == 0 || a.Seq != in.begin+in.length || in.length == xr.MaxSpan {
		l.close()
		*in = interval{ssrc: l.source.ssrc, position: l.added, begin: a.Seq}
	}
	in.length++
	var f fate
	if a.Received {
		f = fateReceived | fate(a.ECN&xr.CE)
		if a.Duplicates > 0 {
			f |= fateDuplicated
			in.duplicates += uint32(a.Duplicates)
		}
		if !a.NoJitter {
			in.jitter.add(a.Jitter)
		}
		if a.TTL > 0 {
			in.hops.add(uint32(a.TTL))
		}
	} else {
		in.lost++
	}
	if l.fates != nil {
		l.fates[l.added%fateRing] = f
	}
	if l.times != nil {
		l.times[l.added%timeRing] = a.Time
	}
	l.added++
}

// flush stops holding packets back.
func (l *Log) flush() {
	for ; l.queued > 0; l.first, l.queued = l.first+1, l.queued-1 {
		l.enter(&l.waiting[l.first%heldBack])
	}
}

// close sets the open interval aside for the next report, at the cost of the oldest.
func (l *Log) close() {
	if l.open.length == 0 {
		return
	}
	if len(l.closed) == maxClosed {
		l.closed = append(l.closed[:0], l.closed[1:]...)
	}
	l.closed = append(l.closed, l.open)
	l.open = interval{}
}

// take appends the intervals to report on, oldest first, and forgets them.
func (l *Log) take(dst []interval) []interval {
	dst = append(dst, l.closed...)
	if l.open.length > 0 {
		dst = append(dst, l.open)
	}
	l.closed, l.open = l.closed[:0], interval{}
	return dst
}

func (in *interval) positionOf(seq uint16) uint32 { return in.position + uint32(seq-in.begin) }

// moments yields the minimum, maximum, mean and standard deviation of a series.
type moments struct {
	n, min, max  uint32
	sum, squares float64
}

func (m *moments) add(v uint32) {
	if m.n == 0 || v < m.min {
		m.min = v
	}
	m.max = max(m.max, v)
	m.n++
	m.sum += float64(v)
	m.squares += float64(v) * float64(v)
}

func spreadOf[T uint8 | uint32](m moments) xr.Spread[T] {
	if m.n == 0 {
		return xr.Spread[T]{}
	}
	mean := m.sum / float64(m.n)
	deviation := math.Sqrt(max(0, m.squares/float64(m.n)-mean*mean))
	return xr.Spread[T]{Min: T(m.min), Max: T(m.max), Mean: T(math.Round(mean)), Dev: T(math.Round(deviation))}
}
