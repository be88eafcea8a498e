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

	// From busyLoad Legs on a loop keeps its processor, reads lazily and
	// sends through a ring. From lightLoad on it uses all slots.
	busyLoad  = 200
	lightLoad = 1200
)

// loop is a goroutine that serves many ports. It runs only while it has any.
type loop struct {
	members int // guarded by the Engine
	backEnd backEnd

	mu        sync.Mutex // guards the rest, and all that is in the loop's ports and Legs
	running   bool
	legs      int
	slots     [slotCount]shift
	batch     *batch
	outbox    outbox
	ring      ring
	triedRing bool
	delayed   delayQueue
	health    Health
	// Scratch space for the Legs.
	header  rtp.Header
	plain   [maxDatagram]byte
	report  [maxDatagram]byte
	samples []int16
	warmSum byte
}

// shift is the ports that are visited together.
type shift struct {
	ports []*port
	legs  int
}

func newLoop(origin time.Time, backEnd backEnd) *loop {
	return &loop{batch: newBatch(origin), backEnd: backEnd}
}

func (l *loop) attach(p *port, leg *Leg) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(p.legs) == 0 {
		p.slot = l.pickSlot()
		l.slots[p.slot].ports = append(l.slots[p.slot].ports, p)
	}
	l.slots[p.slot].legs++
	l.legs++
	leg.port, leg.loop, p.legs = p, l, append(p.legs, leg)
	if !l.running {
		l.running = true
		go l.run()
	}
}

// pickSlot returns the emptiest slot. While a loop is lightly loaded it uses
// every other one, as waking up costs as much as serving dozens of Legs.
func (l *loop) pickSlot() (emptiest int) {
	stride := 2
	if l.legs >= lightLoad {
		stride = 1
	}
	for i := 0; i < slotCount; i += stride {
		if l.slots[i].legs < l.slots[emptiest].legs {
			emptiest = i
		}
	}
	return emptiest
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
	l.legs--
	own := &l.slots[p.slot]
	if own.legs--; len(p.legs) > 0 {
		return
	}
	own.ports = without(own.ports, p)
	if other := l.opposite(p); p.twice {
		other.ports = without(other.ports, p)
	}
}

func (l *loop) run() {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := l.batch.now().Truncate(slotTime)
	for l.legs > 0 {
		if l.legs >= busyLoad && !l.triedRing {
			l.openRing()
		}
		now := l.batch.now()
		if now-due > round {
			// After a stall one round is enough: each Leg knows what it owes.
			due += (now - due).Truncate(round)
		}
		l.delayed.flush(l, now)
		// All that is overdue goes first: with many set-ups, the lock is slow to come back.
		for due <= now {
			l.batch.wall.sync(l.batch.both)
			l.visit(l.slotAt(due).ports, due)
			due += slotTime
			for len(l.slotAt(due).ports) == 0 {
				due += slotTime
			}
		}
		wake, sleep := l.delayed.next(due), l.backEnd.sleep
		if l.legs >= busyLoad && l.backEnd.doze != nil {
			sleep = l.backEnd.doze
		}
		l.mu.Unlock()
		sleep(wake - l.batch.now())
		l.mu.Lock()
	}
	l.closeRing()
	l.running = false
}

func (l *loop) visit(ports []*port, due time.Duration) {
	for len(ports) > 0 {
		group := ports[:l.warm(ports, due)]
		for _, p := range group {
			if due >= p.readAt { // first, as sending moves a Leg's playout on
				p.read(due)
			}
		}
		now := l.batch.now()
		for _, p := range group {
			p.send(due, now)
		}
		l.outbox.flush(l)
		for _, p := range group {
			p.chores(due, now)
		}
		ports = ports[len(group):]
	}
}

// openRing tries once in each run. Without a ring, as in most containers, each
// socket takes a system call of its own.
func (l *loop) openRing() {
	if l.triedRing = true; l.backEnd.openRing != nil {
		l.ring, _ = l.backEnd.openRing()
	}
}

func (l *loop) closeRing() {
	if l.ring != nil {
		l.ring.close()
	}
	l.ring, l.triedRing = nil, false
}

func (l *loop) slotAt(t time.Duration) *shift { return &l.slots[int(t/slotTime)%slotCount] }
