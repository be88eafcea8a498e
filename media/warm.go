package media

import (
	"time"
	"unsafe"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

// With thousands of Legs, each one's state has left the processor's cache by
// the next visit, and waiting for it line by line costs ten times the work
// itself. Loads that do not depend on each other wait side by side, so a loop
// first reads ahead through a group of Legs.

const (
	cacheLine = 64
	warmGroup = 32 // Legs; together they stay in the nearer caches

	// The fields that every packet touches come first in each type.
	sendingBytes   = unsafe.Offsetof(Leg{}.receiver) + unsafe.Offsetof(Receiver{}.current)
	receivingBytes = unsafe.Offsetof(Leg{}.receiver) + unsafe.Offsetof(Receiver{}.sources)
)

// warm reads ahead for the first of the ports, and returns for how many.
func (l *loop) warm(ports []*port, due time.Duration) (n int) {
	var sum byte
	for legs := 0; n < len(ports) && legs < warmGroup; n++ {
		legs += len(ports[n].legs)
		sum += byte(ports[n].rtp.overflows())
	}
	for _, p := range ports[:n] {
		bytes := sendingBytes
		if due >= p.readAt {
			bytes = receivingBytes
		}
		for _, leg := range p.legs {
			sum += touch(leg, bytes)
		}
	}
	for _, p := range ports[:n] {
		for _, leg := range p.legs {
			sum += leg.warm(due >= p.readAt)
		}
	}
	l.warmSum = sum // kept, or the compiler would drop the loads
	return n
}

// warm reads ahead through what the Leg points to.
func (l *Leg) warm(receiving bool) (sum byte) {
	if s := &l.sender; s.enabled {
		for i := s.position; i < min(s.position+3*cacheLine, len(s.audio)); i += cacheLine {
			sum += s.audio[i]
		}
	}
	if s := l.receiver.current; receiving && s != nil {
		sum += touch(s, unsafe.Offsetof(s.usualSlots)) + touch(l.receiver.log, unsafe.Sizeof(*l.receiver.log))
	}
	return sum
}

// touch reads a byte from each cache line of the start of v.
func touch[T Leg | source | rtcpsession.Log](v *T, bytes uintptr) (sum byte) {
	for offset := uintptr(0); offset < bytes; offset += cacheLine {
		sum += *(*byte)(unsafe.Add(unsafe.Pointer(v), offset))
	}
	return sum
}
