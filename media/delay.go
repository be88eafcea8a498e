package media

import (
	"slices"
	"time"
)

// delayQueue holds the packets that an Impairment delays, the earliest first.
// Most join near its end, so a sorted list is cheap.
type delayQueue struct {
	packets []delayed
	spare   [][]byte
}

type delayed struct {
	leg *Leg
	datagram
	plainRTCP []byte
}

// add holds a copy of d until d.At.
func (q *delayQueue) add(leg *Leg, d datagram, plainRTCP []byte) {
	var buffer []byte
	if last := len(q.spare) - 1; last >= 0 {
		buffer, q.spare = q.spare[last], q.spare[:last]
	}
	d.Data = append(buffer[:0], d.Data...)
	i := len(q.packets)
	for i > 0 && q.packets[i-1].At > d.At {
		i--
	}
	q.packets = slices.Insert(q.packets, i, delayed{leg, d, slices.Clone(plainRTCP)})
	leg.inTransit++
}

// next returns when the first packet is due, or latest if that is sooner.
func (q *delayQueue) next(latest time.Duration) time.Duration {
	if len(q.packets) == 0 {
		return latest
	}
	return min(q.packets[0].At, latest)
}

func (q *delayQueue) flush(l *loop, now time.Duration) {
	for len(q.packets) > 0 && q.packets[0].At <= now {
		p := q.packets[0]
		q.packets[0], q.packets = delayed{}, q.packets[1:]
		p.leg.inTransit--
		p.At = now
		p.leg.transmit(&p.datagram, p.plainRTCP, notAFrame)
		q.spare = append(q.spare, p.Data)
	}
	l.outbox.flush(l)
}

func (q *delayQueue) forget(leg *Leg) {
	if leg.inTransit > 0 {
		q.packets = slices.DeleteFunc(q.packets, func(p delayed) bool { return p.leg == leg })
	}
}
