// Package audio compares what a call hears with what it is known to carry: our
// own signal coming back, or another probe's built-in voice. That shows what
// packet counters cannot: audio lost before it was renumbered, the delay
// through every buffer on the way, gain, and echo.
//
// Both directions are laid out on tracks. Each second of the heard track is
// aligned with a reference (follower), compared with it in slices of 5 ms
// (judge), and added to the figures (tally). Where the audio is not our own,
// an echoFinder looks for a faint copy of ours beneath it.
package audio

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
)

// Config says what an Analyzer may expect to hear.
type Config struct {
	// Role is our part in the call. A probe at the far end has the other one's voice.
	Role record.Role
	// Echoing says that we send the peer's audio back, so have no signal of our own to find.
	Echoing bool
}

// The queue holds four seconds of both directions, and is emptied four times a second.
const (
	queueSamples = 8 * rate
	queueFrames  = queueSamples / cellSamples
	wakeSamples  = rate / 2
)

// turns keeps Analyzers off one processor, which a media loop needs the moment it wakes.
var turns = make(chan struct{}, max(runtime.GOMAXPROCS(0)-1, 1))

// Analyzer measures one call's audio on a goroutine of its own, in bounded
// memory. As a media.Listener it only copies frames, and allocates nothing.
type Analyzer struct {
	mu     sync.Mutex // never held for longer than a frame's copy
	queue  *batch
	closed bool

	wake   chan struct{}
	done   chan struct{}
	latest atomic.Pointer[Result]
}

// batch is a run of frames in the order that they were given.
type batch struct {
	frames  []queued
	samples []int16
	// overflowed says that frames were dropped after these.
	overflowed bool
}

type queued struct {
	media.Frame
	sent bool
}

func newBatch() *batch {
	return &batch{frames: make([]queued, 0, queueFrames), samples: make([]int16, 0, queueSamples)}
}

// New starts an Analyzer. It must be closed.
func New(config Config) *Analyzer {
	a := &Analyzer{queue: newBatch(), wake: make(chan struct{}, 1), done: make(chan struct{})}
	a.latest.Store(new(Result))
	go a.run(config)
	return a
}

// Sent takes a frame that we sent.
func (a *Analyzer) Sent(f media.Frame) { a.enqueue(queued{f, true}) }

// Heard takes a frame that arrived.
func (a *Analyzer) Heard(f media.Frame) { a.enqueue(queued{f, false}) }

// Snapshot returns the result so far, which trails the call by up to two seconds.
func (a *Analyzer) Snapshot() Result { return *a.latest.Load() }

// Close analyses what remains and returns the final result. It may be called
// again; later frames are ignored.
func (a *Analyzer) Close() Result {
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	a.signal()
	<-a.done
	return a.Snapshot()
}

func (a *Analyzer) enqueue(f queued) {
	a.mu.Lock()
	if a.closed {
		a.mu.Unlock()
		return
	}
	q, start := a.queue, len(a.queue.samples)
	if len(q.frames) == queueFrames || start+len(f.Samples) > queueSamples {
		q.overflowed = true
	}
	if !q.overflowed {
		q.samples = append(q.samples, f.Samples...)
		f.Samples = q.samples[start:]
		q.frames = append(q.frames, f)
	}
	due := q.overflowed || len(q.samples) >= wakeSamples
	a.mu.Unlock()
	if due {
		a.signal()
	}
}

func (a *Analyzer) signal() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

func (a *Analyzer) run(config Config) {
	defer close(a.done)
	call, work := newAnalysis(config), newBatch()
	for closed := false; !closed; {
		<-a.wake
		turns <- struct{}{}
		a.mu.Lock()
		if work, a.queue, closed = a.queue, work, a.closed; closed {
			a.queue = nil // the call may outlive its analysis
		}
		a.mu.Unlock()

		for _, f := range work.frames {
			call.add(f.Frame, f.sent)
		}
		if work.overflowed || closed {
			call.finish()
		}
		*work = batch{frames: work.frames[:0], samples: work.samples[:0]}
		a.latest.Store(new(call.result()))
		<-turns
	}
}
