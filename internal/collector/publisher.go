package collector

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/sip"
)

// The event package and media type of RFC 6035.
const (
	Event       = "vq-rtcpxr"
	ContentType = "application/vq-rtcpxr"
)

const (
	publishQueue = 4096
	// publishWorkers carry 2,000 reports a second over a round trip of 60 ms.
	publishWorkers = 128
	publishTimeout = 10 * time.Second
	// refusalPause stands for RFC 6035's "stop" after 405 or 501: a probe runs
	// for months, and the collector may be mended meanwhile.
	refusalPause = time.Hour
)

// pauseAfter is how long the collector that gave a response is to be left alone.
func pauseAfter(r sip.Response) time.Duration {
	switch {
	case r.Status == 405 || r.Status == 501:
		return refusalPause
	case r.Status/100 == 5:
		return min(r.RetryAfter, refusalPause)
	}
	return 0
}

// PublishFunc sends one report and waits for the final response, which it
// returns as a *sip.Error unless it is 2xx.
type PublishFunc func(ctx context.Context, body []byte) error

type report []byte

func (r report) size() int64 { return int64(len(r)) }

// Publisher sends each call's RFC 6035 report in the background.
type Publisher struct {
	queue   *queue[report]
	publish PublishFunc

	mu       sync.Mutex
	resumeAt time.Time
}

// NewPublisher returns a Publisher, which must be closed.
func NewPublisher(publish PublishFunc, log *slog.Logger) *Publisher {
	p := &Publisher{publish: publish}
	p.queue = newQueue(publishQueue, publishWorkers, log, p.deliver)
	return p
}

// Call queues the report of c, if c had media.
func (p *Publisher) Call(c record.Call) {
	if body := SessionReport(c); body != nil {
		p.queue.add(body)
	}
}

// Counts says what has become of the reports so far.
func (p *Publisher) Counts() Counts { return p.queue.counts() }

// Close sends what is queued until ctx ends, and drops the rest.
func (p *Publisher) Close(ctx context.Context) { p.queue.close(ctx) }

func (p *Publisher) deliver(ctx context.Context, body report) error {
	if p.paused() {
		return errSkipped
	}
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	err := p.publish(ctx, body)
	if refusal, ok := errors.AsType[*sip.Error](err); ok && pauseAfter(refusal.Response) > 0 {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.resumeAt = time.Now().Add(pauseAfter(refusal.Response))
		return fmt.Errorf("%w; reports are dropped for %v", err, pauseAfter(refusal.Response))
	}
	return err
}

func (p *Publisher) paused() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Now().Before(p.resumeAt)
}
