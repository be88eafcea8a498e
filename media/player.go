package media

import (
	"time"

	"github.com/xrprobe/xrprobe/jitterbuffer"
)

// sampleIndex counts samples since the origin of time.
type sampleIndex int64

func sampleAt(t time.Duration) sampleIndex { return sampleIndex(t / samplePeriod) }

// echoMemory is how much played audio is kept: more than a sender ever catches up on.
const echoMemory = 4096

// player turns frames with playout times into continuous audio. A Leg has one
// only when something listens to that audio.
type player struct {
	waiting   []int16 // a ring, by sampleIndex
	present   []bool
	next      sampleIndex
	concealer *concealer // nil plays silence in holes
	played    [echoMemory]int16
	sink      func([]int16)
	frame     [concealFrame]int16
}

func newPlayer(now time.Duration, buffer jitterbuffer.Config, conceal bool, sink func([]int16)) *player {
	size := sampleAt(jitterbuffer.New(buffer).State().AbsMax + 2*maxFrame)
	p := &player{waiting: make([]int16, size), present: make([]bool, size), next: sampleAt(now), sink: sink}
	if conceal {
		p.concealer = &concealer{}
	}
	return p
}

// schedule holds samples, which arrived at now, to be played from playAt.
func (p *player) schedule(now, playAt time.Duration, samples []int16) {
	p.advance(now)
	size := sampleIndex(len(p.waiting))
	for i, s := range samples {
		if at := sampleAt(playAt) + sampleIndex(i); at >= p.next && at < p.next+size {
			p.waiting[at%size], p.present[at%size] = s, true
		}
	}
}

// advance plays what lies wholly before now. Everything that arrived before
// now must have been scheduled.
func (p *player) advance(now time.Duration) {
	for end := sampleAt(now); p.next+concealFrame <= end; {
		for i := range p.frame {
			p.frame[i] = p.take()
			p.played[p.next%echoMemory] = p.frame[i]
			p.next++
		}
		if p.sink != nil {
			p.sink(p.frame[:])
		}
	}
}

func (p *player) take() int16 {
	i := p.next % sampleIndex(len(p.waiting))
	sample, present := p.waiting[i], p.present[i]
	p.waiting[i], p.present[i] = 0, false
	switch {
	case p.concealer == nil:
		return sample
	case present:
		return p.concealer.good(sample)
	default:
		return p.concealer.missing()
	}
}

// appendEcho encodes the last n samples that are sure to have been played by now.
func (p *player) appendEcho(dst []byte, l *law, now time.Duration, n int) []byte {
	end := sampleAt(now) - concealFrame
	for at := end - sampleIndex(n); at < end; at++ {
		var sample int16
		if at >= 0 && at < p.next && at >= p.next-echoMemory {
			sample = p.played[at%echoMemory]
		}
		dst = append(dst, l.encode(sample))
	}
	return dst
}
