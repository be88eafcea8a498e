package sip

import (
	"sync"
	"time"
)

// maxBacklog is how many received messages may wait for one call. More are
// dropped, as a full socket would drop them.
const maxBacklog = 64

// serial runs functions one at a time, in order, on a goroutine that exists
// only while there is work. Each call, registration and lone request has one,
// and its state belongs to it. A function may block without holding up others.
type serial struct {
	agent   *Agent
	mu      sync.Mutex
	queue   []func()
	running bool
}

func (s *serial) post(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, f)
	if !s.running {
		s.running = true
		go s.drain()
	}
}

// offer is post for work that a peer can cause at will.
func (s *serial) offer(f func()) {
	s.mu.Lock()
	full := len(s.queue) >= maxBacklog
	s.mu.Unlock()
	if !full {
		s.post(f)
	}
}

// run posts f and waits for it.
func (s *serial) run(f func()) {
	done := make(chan struct{})
	s.post(func() {
		defer close(done)
		f()
	})
	<-done
}

func (s *serial) drain() {
	for {
		s.mu.Lock()
		batch := s.queue
		s.queue, s.running = nil, len(batch) > 0
		s.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		for _, f := range batch {
			s.call(f)
		}
	}
}

func (s *serial) call(f func()) {
	defer s.agent.survive()
	f()
}

// alarm is a timer that belongs to a serial. Once stopped or set anew there,
// its old function does not run, even if it was already due.
type alarm struct{ timer *time.Timer }

func (a *alarm) set(s *serial, d time.Duration, f func()) {
	a.stop()
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		s.post(func() {
			if a.timer == timer {
				a.timer = nil
				f()
			}
		})
	})
	a.timer = timer
}

func (a *alarm) stop() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}
