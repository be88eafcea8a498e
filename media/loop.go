package media

import (
	"sync"
	"time"

	"github.com/pion/rtp"
)

const (
	// A loop visits each port once in a round. The ports are spread over the
	// round's slots, so that packets leave evenly.
	round     = usualFrame
	slotTime  = 2 * time.Millisecond
	slotCount = int(round / slotTime)
)

// loop is a goroutine that serves many ports. It runs only while it has any.
type loop struct {
	members int // guarded by the Engine
	sleep   func(time.Duration)

	mu      sync.Mutex // guards the rest, and all that is in the loop's ports and Legs
	running bool
	ports   int
	slots   [slotCount]shift
	batch   *batch
	outbox  outbox
	delayed delayQueue
	health  Health
	// Scratch space for the Legs.
	header  rtp.Header
	plain   [maxDatagram]byte
	report  [maxDatagram]byte
	samples []int16
}

// shift is the ports that are visited together.
type shift struct {
	ports []*port
	legs  int
}

func newLoop(origin time.Time, sleep func(time.Duration)) *loop {
	return &loop{batch: newBatch(origin), sleep: sleep}
}

func (l *loop) attach(p *port, leg *Leg) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(p.legs) == 0 {
		for i := range l.slots {
			if l.slots[i].legs < l.slots[p.slot].legs {
				p.slot = i
			}
		}
		l.slots[p.slot].ports = append(l.slots[p.slot].ports, p)
		l.ports++
	}
	l.slots[p.slot].legs++
	leg.port, leg.loop, p.legs = p, l, append(p.legs, leg)
	if !l.running {
		l.running = true
		go l.run()
	}
}

// visitTwice also visits a port half a round later, for packet times that are
// an odd multiple of 10 ms.
func (l *loop) visitTwice(p *port) {
	if !p.twice {
		p.twice = true
		other := l.opposite(p)
		other.ports = append(other.ports, p)
	}
}

func (l *loop) opposite(p *port) *shift { return &l.slots[(p.slot+slotCount/2)%slotCount] }

func (l *loop) detach(p *port, leg *Leg) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p.legs = without(p.legs, leg)
	if p.directory != nil {
		p.directory.forget(leg)
	}
	l.delayed.forget(leg)
	own := &l.slots[p.slot]
	if own.legs--; len(p.legs) > 0 {
		return
	}
	l.ports--
	own.ports = without(own.ports, p)
	if other := l.opposite(p); p.twice {
		other.ports = without(other.ports, p)
	}
}

func (l *loop) run() {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := l.batch.now().Truncate(slotTime)
	for l.ports > 0 {
		now := l.batch.now()
		if now-due > round {
			// After a stall one round is enough: each Leg knows what it owes.
			due += (now - due).Truncate(round)
		}
		l.delayed.flush(l, now)
		if due <= now {
			l.batch.wall.sync(l.batch.both)
			for _, p := range l.slotAt(due).ports {
				p.visit(due)
			}
			due += slotTime
			for len(l.slotAt(due).ports) == 0 {
				due += slotTime
			}
		}
		wake := l.delayed.next(due)
		l.mu.Unlock()
		l.sleep(wake - l.batch.now())
		l.mu.Lock()
	}
	l.running = false
}

func (l *loop) slotAt(t time.Duration) *shift { return &l.slots[int(t/slotTime)%slotCount] }
