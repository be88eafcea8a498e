package media

import (
	"math/rand/v2"
	"time"
)

// portRest is how long a port stays unused after a call, so that the late
// packets of one call cannot pass for the next one's.
const portRest = lostAfter

// A PortRange is the UDP ports from First to Last. RTP takes the even ones, and
// RTCP the odd ones.
type PortRange struct{ First, Last uint16 }

// Pairs returns how many RTP and RTCP port pairs the range holds.
func (r PortRange) Pairs() int {
	return max(int(r.Last)+1-r.firstEven(), 0) / 2
}

func (r PortRange) firstEven() int { return (max(int(r.First), 1) + 1) &^ 1 }

// portPool hands out the RTP port that has rested longest.
type portPool struct {
	free       []restingPort // a ring
	head, size int
}

type restingPort struct {
	number uint16
	// readyS is when its rest ends, in seconds: exact enough, and small.
	readyS int32
}

func newPortPool(r PortRange) portPool {
	p := portPool{free: make([]restingPort, r.Pairs()), size: r.Pairs()}
	for i := range p.free {
		p.free[i].number = uint16(r.firstEven() + 2*i)
	}
	if p.size > 0 {
		// Probes that follow each other, or run side by side, start at different ports.
		p.head = rand.IntN(p.size)
	}
	return p
}

// take returns a port and how long it has yet to rest. It reports false if all are in use.
func (p *portPool) take(now time.Duration) (number uint16, rest time.Duration, ok bool) {
	if p.size == 0 {
		return 0, 0, false
	}
	port := p.free[p.head]
	p.head, p.size = (p.head+1)%len(p.free), p.size-1
	return port.number, max(time.Duration(port.readyS)*time.Second-now, 0), true
}

func (p *portPool) give(number uint16, ready time.Duration) {
	p.free[(p.head+p.size)%len(p.free)] = restingPort{number, int32(ready.Round(time.Second) / time.Second)}
	p.size++
}
