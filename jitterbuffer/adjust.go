package jitterbuffer

import "time"

const (
	// reviewEvery is the audio between reviews of the target.
	reviewEvery = time.Second

	// slack is a shortfall too small to act on.
	slack = time.Millisecond
	// growExtra keeps a drifting clock from making the buffer grow often.
	growExtra = 4 * time.Millisecond
	// An excess under these is not worth a frame.
	adaptiveShrinkStep = 20 * time.Millisecond
	fixedShrinkStep    = 10 * time.Millisecond
	// speechDropAt is the excess, summed over reviews, at which the buffer
	// stops waiting for a pause and drops a frame of speech.
	speechDropAt = 100 * time.Millisecond

	// How long packets must all be late for the path to count as changed.
	adaptiveStepAfter  = 30 * time.Millisecond
	fixedStepAfter     = 500 * time.Millisecond
	reorderedStepAfter = time.Second
)

// lateRun is a run of late packets with none in time between them.
type lateRun struct {
	arrival, media time.Duration // of its first packet
	fastest        time.Duration // transit
	audio          time.Duration
}

func (b *Buffer) shrinkStep() time.Duration {
	if b.fixed {
		return fixedShrinkStep
	}
	return adaptiveShrinkStep
}

func (b *Buffer) review() {
	b.untilReview = reviewEvery
	b.delays.age(b.floor.roll())
	b.retarget()
	if excess := b.nominal() - b.target; excess >= b.shrinkStep() {
		b.overdue += excess
	} else {
		b.overdue = 0
	}
}

func (b *Buffer) retarget() {
	if !b.fixed {
		b.target = b.delays.best(b.least)
	}
}

// adjust moves the nominal delay, which is off by the given amount, towards the
// target. It reports whether p is dropped for that.
func (b *Buffer) adjust(p *Packet, off time.Duration) (dropped bool) {
	switch {
	case p.transit() < b.floor.transit:
		// Its timestamp may be wild, so it is no place for a change.
	case off < 0 && !p.Speech:
		b.grow(b.target)
	case off < 0:
		b.grow(b.least)
	case !b.justDropped && (!p.Speech || b.overdue >= speechDropAt):
		b.justDropped, b.overdue = true, 0
		b.moveBy(-min(off, p.Duration).Truncate(time.Millisecond), p.Media+p.Duration)
		return true
	}
	return false
}

// grow raises the nominal delay to the given one, if it is lower.
func (b *Buffer) grow(nominal time.Duration) {
	short := nominal - b.nominal()
	if short < slack {
		return
	}
	if b.fixed && short < min(fixedShrinkStep, nominal/4) {
		return // no drift, only the fastest packet being a little slower
	}
	if !b.fixed {
		short += growExtra
	}
	// Whole milliseconds keep frames on the sample grid.
	b.moveBy(short.Truncate(time.Millisecond), b.playEnd-b.offset)
}

// moveBy changes the offset of all media from the given time on.
func (b *Buffer) moveBy(change, from time.Duration) {
	b.past.add(from, b.offset)
	b.offset += change
}

// skipTo sets the offset for p and what follows, as far as the frames already
// due to play leave room.
func (b *Buffer) skipTo(offset time.Duration, p *Packet) {
	if change := (max(offset, b.playEnd-p.Media) - b.offset).Truncate(time.Millisecond); change != 0 {
		b.moveBy(change, p.Media)
	}
}

// resume uses a pause before p, which can be stretched or cut unheard.
func (b *Buffer) resume(p *Packet) {
	// In a pause the path may have changed, or the sender's clock stood still.
	if delay := p.transit() - b.floor.transit; delay > b.most || delay < -suspectFall || b.afterLongPause(p) {
		b.floor.reset(p.transit())
	}
	offset := min(b.floor.transit, p.transit()) + b.target
	if !b.fixed {
		offset = max(offset, p.transit()+slack)
	}
	if (offset-b.offset).Abs() >= growExtra || p.transit() > b.offset {
		b.skipTo(offset, p)
	}
}

// makeRoom tries to fit in a packet that would wait too long, by cutting out
// the time of any packets before it that will not play.
func (b *Buffer) makeRoom(p *Packet) bool {
	if p.transit() < b.floor.transit {
		return false // its timestamp may be wild
	}
	b.skipTo(b.floor.transit+b.target, p)
	return !b.early(p)
}

// missed reacts to a late packet. Its frame is being concealed, so this is a
// good moment to grow.
func (b *Buffer) missed(p *Packet, delay time.Duration) {
	if !b.late {
		b.late, b.run = true, lateRun{arrival: p.Arrival, media: p.Media, fastest: p.transit()}
	}
	b.run.fastest = min(b.run.fastest, p.transit())
	b.run.audio += p.Duration

	switch {
	case p.Media < b.newest && p.Arrival-b.run.arrival >= reorderedStepAfter && b.run.audio >= reorderedStepAfter:
		b.Reanchor() // the timestamps have gone back
	case p.Media == b.newest && b.pathChanged(p):
		b.delays.remove(b.run.fastest-b.floor.transit, b.run.audio)
		b.floor.reset(b.run.fastest)
		b.late = false
		b.retarget()
		b.grow(b.target)
	case delay <= b.most && !b.fixed:
		b.retarget()
		if !p.Speech || b.delays.worth(b.nominal(), b.target) {
			b.grow(b.target)
		}
	}
}

// pathChanged tells a lasting rise in delay from a stall. After a stall the
// backlog arrives faster than it was sent, and the delay is soon gone.
func (b *Buffer) pathChanged(p *Packet) bool {
	after := adaptiveStepAfter
	if b.fixed {
		after = fixedStepAfter
	}
	took, sent := p.Arrival-b.run.arrival, p.Media-b.run.media
	return took >= after && b.run.audio > 2*p.Duration && took >= sent*3/4
}
