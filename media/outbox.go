package media

import (
	"errors"
	"syscall"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

// notAFrame is the due time of a datagram whose lateness is not counted.
const notAFrame = rtcpsession.Never

// outbox gathers datagrams, to send them in few system calls.
type outbox struct {
	n         int
	sockets   [batchSize]socket
	datagrams [batchSize]datagram
	legs      [batchSize]*Leg
	dueAt     [batchSize]time.Duration
	errors    [batchSize]error
	// An odd number of cache lines apart, so that they do not crowd the same sets.
	buffers [batchSize][9 * 64]byte
}

// buffer returns room for the next RTP packet.
func (o *outbox) buffer() []byte { return o.buffers[o.n][:0] }

// add takes a datagram whose data must last until the flush.
func (o *outbox) add(leg *Leg, s socket, d *datagram, dueAt time.Duration) {
	o.sockets[o.n], o.datagrams[o.n], o.legs[o.n], o.dueAt[o.n] = s, *d, leg, dueAt
	if o.n++; o.n == batchSize {
		o.flush(leg.loop)
	}
}

func (o *outbox) flush(l *loop) {
	if o.n == 0 {
		return
	}
	done := 0
	if l.ring != nil && o.sockets[0] != o.sockets[o.n-1] {
		done = l.ring.write(l.batch, o.sockets[:o.n], o.datagrams[:o.n], o.errors[:])
		for i, err := range o.errors[:done] {
			if err != nil {
				o.legs[i].noteUnsent(err)
			}
		}
	}
	for done < o.n {
		done = o.writeRun(l.batch, done)
	}
	// Read after the sending, so that a stall in the midst of it counts too.
	now := l.batch.now()
	for i, dueAt := range o.dueAt[:o.n] {
		if dueAt != notAFrame {
			o.legs[i].noteFrames(1, now-dueAt)
		}
	}
	o.n = 0
}

// writeRun sends from first on, as far as the socket stays the same and takes
// them. It returns where to go on.
func (o *outbox) writeRun(b *batch, first int) int {
	end := first + 1
	for end < o.n && o.sockets[end] == o.sockets[first] {
		end++
	}
	sent, err := o.sockets[first].write(b, o.datagrams[first:end])
	if err == nil {
		return end
	}
	o.legs[first+sent].noteUnsent(err)
	return first + sent + 1
}

func (l *Leg) noteUnsent(err error) {
	for _, h := range [...]*Health{&l.health, &l.loop.health} {
		if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) {
			h.SocketDrops++
		} else {
			h.SendErrors++
		}
	}
}
