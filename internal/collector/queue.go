package collector

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Counts says what became of the messages handed to a sender.
type Counts struct {
	Sent int64
	// Failed messages were tried, and the network or the collector refused them.
	Failed int64
	// Dropped messages were never tried: the queue was full, the collector was
	// being left alone, or the sender was closed.
	Dropped int64
}

// What a delivery returns for a message that it did not try.
var (
	errSkipped       = errors.New("not tried")
	errNothingToSend = errors.New("of no use to the collector") // not counted
)

type message interface{ size() int64 }

// queue delivers messages in the background, and never makes its caller wait.
type queue[M message] struct {
	messages chan M
	deliver  func(context.Context, M) error
	log      *slog.Logger
	warn     rate.Sometimes
	abandon  context.CancelFunc
	workers  sync.WaitGroup

	mu     sync.RWMutex // keeps add from sending on a closed channel
	closed bool

	bytes, sent, failed, dropped atomic.Int64
}

// maxQueuedBytes bounds a queue whose messages are unusually large.
const maxQueuedBytes = 16 << 20

func newQueue[M message](length, workers int, log *slog.Logger, deliver func(context.Context, M) error) *queue[M] {
	ctx, cancel := context.WithCancel(context.Background())
	q := &queue[M]{
		messages: make(chan M, length),
		deliver:  deliver,
		log:      log,
		warn:     rate.Sometimes{Interval: time.Minute},
		abandon:  cancel,
	}
	for range workers {
		q.workers.Go(func() { q.work(ctx) })
	}
	return q
}

func (q *queue[M]) add(m M) {
	q.mu.RLock()
	defer q.mu.RUnlock()
	if q.bytes.Add(m.size()) <= maxQueuedBytes && !q.closed {
		select {
		case q.messages <- m:
			return
		default:
		}
	}
	q.bytes.Add(-m.size())
	q.dropped.Add(1)
}

func (q *queue[M]) work(ctx context.Context) {
	for m := range q.messages {
		q.bytes.Add(-m.size())
		err := errSkipped
		if ctx.Err() == nil {
			err = q.deliver(ctx, m)
		}
		switch {
		case err == nil:
			q.sent.Add(1)
		case errors.Is(err, errNothingToSend):
		case errors.Is(err, errSkipped):
			q.dropped.Add(1)
		default:
			q.failed.Add(1)
			if ctx.Err() == nil {
				q.warn.Do(func() { q.log.Warn("cannot reach the collector; calls go on", "error", err) })
			}
		}
	}
}

// close delivers what is queued until ctx ends, and drops the rest.
func (q *queue[M]) close(ctx context.Context) {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.messages)
	}
	q.mu.Unlock()
	defer q.abandon()
	defer context.AfterFunc(ctx, q.abandon)()
	q.workers.Wait()
}

func (q *queue[M]) counts() Counts {
	return Counts{Sent: q.sent.Load(), Failed: q.failed.Load(), Dropped: q.dropped.Load()}
}
