// Package jitterbuffer decides, from their arrival times, which packets of an
// audio stream play and when.
//
// A Buffer holds no audio and no queue: it gives each packet's fate as the
// packet arrives. It has no clock either. An instant is a time.Duration since
// an origin of the caller's choice, so the same code serves a live call, a
// capture and a simulation.
//
// A packet's transit is its arrival less its media time, and it plays at its
// media time plus an offset. The nominal delay is that offset less the transit
// of the fastest recent packet.
package jitterbuffer

import "time"

// Packet is one arrival. Packets may come in any order, but only once each.
type Packet struct {
	Arrival time.Duration
	// Media is the sender's timestamp, unwrapped, from any origin.
	Media    time.Duration
	Duration time.Duration
	// Talkspurt says that the sender paused before this packet.
	Talkspurt bool
	// Speech says that the frame is more than background. The buffer changes
	// its delay outside speech where it can.
	Speech bool
}

// Action is what a Buffer does with a packet.
type Action uint8

// The actions. Late and Early are the discards of RFC 3611 4.7.1.
const (
	Played  Action = iota
	Late           // it arrived after its time to play
	Early          // it would have had to wait longer than the maximum delay
	Dropped        // it was in time, but was skipped to shrink the buffer
)

// Decision is the fate of one packet.
type Decision struct {
	Action Action
	// PlayAt is when a Played frame starts. Played frames never overlap, unless
	// a reordered packet's own media time overlaps another's.
	PlayAt time.Duration
	// Delay is the packet's transit above that of the fastest recent packet.
	Delay time.Duration
}

// State describes a Buffer in the terms of RFC 3611 4.7.6 and 4.7.7.
type State struct {
	// Nominal is the wait of a packet that is as fast as the fastest recent one.
	Nominal time.Duration
	// Maximum is the longest wait now, and AbsMax the longest ever. A Buffer's
	// whole capacity is always open to early packets, so the two are equal.
	Maximum, AbsMax time.Duration
	Adaptive        bool
	// Rate is the adjustment rate, 1 to 15. It is 0 before the first packet, and
	// for a buffer whose limits keep it from following the RFC's step in jitter.
	Rate uint8
}

// adjustmentTime is how long an adaptive buffer takes to follow a step in jitter
// from 30 to 100 ms (RFC 3611 4.7.6), as TestAdjustmentRate measures it.
const adjustmentTime = 240 * time.Millisecond

// Buffer is a jitter buffer for one stream. It is not safe for concurrent use.
// It has no pointers, so *New(c) may be kept by value.
type Buffer struct {
	// What every packet touches comes first, to share cache lines.
	offset      time.Duration
	newest      time.Duration // the highest media time so far
	playEnd     time.Duration // when the last frame so far ends
	target      time.Duration // the nominal delay that we want
	least, most time.Duration
	untilReview time.Duration
	anchored    bool
	fixed       bool
	justDropped bool
	marked      bool // the last packet in order started a talkspurt
	late        bool // a run of late packets is open
	floor       floor
	delays      histogram

	frame   time.Duration // a recent packet's duration
	overdue time.Duration // excess delay, summed over reviews
	run     lateRun
	past    timeline
}

// New returns an empty buffer.
func New(c Config) *Buffer {
	b := &Buffer{fixed: c.Fixed > 0, playEnd: never}
	b.least, b.most = c.limits()
	b.target = b.least
	b.delays.init(b.least, b.most)
	return b
}

// Reanchor says that the next packet starts a new timeline, as after a change
// of SSRC. The buffer keeps what it has learnt of the link.
func (b *Buffer) Reanchor() {
	b.anchored = false
}

// State returns the buffer's present delays.
func (b *Buffer) State() State {
	s := State{Nominal: b.target, Maximum: b.most, AbsMax: b.most}
	if !b.fixed {
		s.Adaptive, s.Rate = true, b.rate()
		if b.anchored {
			s.Nominal = min(max(b.nominal(), b.least), b.most)
		}
	}
	return s
}

func (b *Buffer) rate() uint8 {
	if b.frame <= 0 || b.least >= 100*time.Millisecond || b.most <= 100*time.Millisecond {
		return 0
	}
	return uint8(min(max((adjustmentTime+b.frame)/(2*b.frame), 1), 15))
}

func (b *Buffer) nominal() time.Duration { return b.offset - b.floor.transit }

// Push decides the fate of a packet. Arrival times must not go backwards.
func (b *Buffer) Push(packet Packet) Decision {
	p := &packet // too large for registers, so each inlined call would copy it
	if !b.anchored {
		b.anchor(p)
	}
	if p.Media < b.newest {
		return b.pushReordered(p)
	}
	// A sender that marks every packet must not have each delay taken for a pause.
	if p.Talkspurt && (!b.marked || p.Media-b.newest > p.Duration) || b.afterLongPause(p) {
		b.resume(p)
	}
	b.marked = p.Talkspurt
	delay := b.observe(p)
	if b.early(p) && !b.makeRoom(p) {
		return Decision{Action: Early, Delay: delay}
	}
	b.newest = p.Media
	if p.Arrival > b.playAt(p) {
		b.missed(p, delay)
		// Growing may have made time for it. In a pause nobody hears the wait, but
		// speech had to be concealed, and the discard is what shows that.
		if p.Speech || b.fixed || p.Arrival > b.playAt(p) || b.early(p) {
			return Decision{Action: Late, Delay: delay}
		}
	}
	b.late = false
	if off := b.nominal() - b.target; (off <= -slack || off >= b.shrinkStep()) && b.adjust(p, off) {
		return Decision{Action: Dropped, Delay: delay}
	}
	at := b.playAt(p)
	b.playEnd, b.justDropped = at+p.Duration, false
	return Decision{Action: Played, PlayAt: at, Delay: delay}
}

// playAt places the newest packet. It follows on from the frame before where a
// sender's timestamps overlap.
func (b *Buffer) playAt(p *Packet) time.Duration {
	return max(p.Media+b.offset, b.playEnd)
}

func (b *Buffer) early(p *Packet) bool { return b.playAt(p)-p.Arrival > b.most }

// afterLongPause reports whether no packet before p is recent any more.
func (b *Buffer) afterLongPause(p *Packet) bool {
	return p.Media-b.newest > floorMemory && p.Arrival-b.playEnd > floorMemory
}

func (b *Buffer) anchor(p *Packet) {
	b.anchored, b.late = true, false
	b.floor.reset(p.transit())
	b.newest, b.frame, b.untilReview = p.Media, p.Duration, reviewEvery
	b.offset = max(p.transit()+b.target, b.playEnd-p.Media)
	b.past.reset(b.playEnd)
}

func (b *Buffer) pushReordered(p *Packet) Decision {
	d := Decision{Delay: b.observe(p)}
	at, free := b.past.place(p, b.offset)
	switch {
	case p.Arrival > at:
		d.Action = Late
		b.missed(p, d.Delay)
		return d
	case at-p.Arrival > b.most:
		d.Action = Early
	case !free:
		d.Action = Dropped
	default:
		d.PlayAt = at
		b.playEnd = max(b.playEnd, at+p.Duration)
	}
	b.late = false
	return d
}

// observe learns from a packet's transit, and returns its delay.
func (b *Buffer) observe(p *Packet) time.Duration {
	if b.untilReview -= p.Duration; b.untilReview < 0 {
		b.frame = p.Duration
		b.review()
	}
	delay := b.floor.add(p.transit(), p.Duration)
	b.delays.add(delay, p.Duration)
	return delay
}

func (p *Packet) transit() time.Duration { return p.Arrival - p.Media }
