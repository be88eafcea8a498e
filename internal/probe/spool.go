package probe

import (
	"sync"
	"time"
)

const (
	spoolEvery = 100 * time.Millisecond
	// maxSpooled is many seconds of a large run's packets.
	maxSpooled = 1 << 19
)

// spool takes work off the media loops and the SIP reader, which must never
// wait for a disk or a terminal.
type spool[T any] struct {
	mu      sync.Mutex
	waiting []T
	dropped int
	stop    chan struct{}
	done    chan struct{}
}

// newSpool calls drain on its own goroutine, now and then and once more at the end.
func newSpool[T any](drain func(items []T, last bool)) *spool[T] {
	s := &spool[T]{stop: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		ticker := time.NewTicker(spoolEvery)
		defer ticker.Stop()
		for last := false; !last; {
			select {
			case <-ticker.C:
			case <-s.stop:
				last = true
			}
			s.mu.Lock()
			items := s.waiting
			s.waiting = nil
			s.mu.Unlock()
			drain(items, last)
		}
	}()
	return s
}

func (s *spool[T]) add(items ...T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiting) >= maxSpooled {
		s.dropped += len(items)
		return
	}
	s.waiting = append(s.waiting, items...)
}

// close drains what waits, and returns how many items found the spool full.
func (s *spool[T]) close() (dropped int) {
	close(s.stop)
	<-s.done
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dropped
}
