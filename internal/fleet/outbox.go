package fleet

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	// batchBytes is well below NATS's default limit of 1 MB for a message.
	batchBytes = 256 << 10
	// batchGap bounds an agent's messages to 50 a second, while it keeps up.
	batchGap = 20 * time.Millisecond
	// maxBacklogBytes of unsent Records stop the dialling.
	maxBacklogBytes = 512 << 20
	// keepFor is how long after its run an agent tries to send what is left.
	keepFor = 10 * time.Minute
)

// outbox sends an agent's reports and Records in order. It has one message in
// flight, and repeats that unchanged until the server has stored it.
type outbox struct {
	link    *link
	subject string
	timing  timing
	wake    chan struct{}
	done    chan struct{}
	abandon context.CancelFunc

	mu      sync.Mutex
	report  report
	records [][]byte
	bytes   int
}

func newOutbox(l *link, subject string, t timing) *outbox {
	return &outbox{
		link: l, subject: subject, timing: t,
		wake: make(chan struct{}, 1), done: make(chan struct{}),
		report: report{Version: version, Phase: preparing},
	}
}

func (o *outbox) open() {
	ctx, cancel := context.WithCancel(context.Background())
	o.abandon = cancel
	go o.send(ctx)
}

// update changes the report, and has it sent soon.
func (o *outbox) update(change func(*report)) {
	o.mu.Lock()
	change(&o.report)
	o.mu.Unlock()
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// add queues a Record. It keeps it even when it fails for the size of the backlog.
func (o *outbox) add(c *record.Call) error {
	line, err := json.Marshal(c)
	if err != nil {
		return err
	}
	o.update(func(*report) {
		o.records = append(o.records, line)
		if o.bytes += len(line); o.bytes > maxBacklogBytes {
			err = fmt.Errorf("%d Records wait for the NATS server: is its disk full?", len(o.records))
		}
	})
	return err
}

// close sends what is left and the last report, and returns the Records that it
// had to give up. The end of ctx shortens its patience.
func (o *outbox) close(ctx context.Context) (unsent int) {
	o.update(func(r *report) { r.Phase = left })
	select {
	case <-o.done:
	case <-time.After(keepFor):
	case <-ctx.Done():
		select {
		case <-o.done:
		case <-time.After(o.timing.silence):
		}
	}
	o.abandon()
	<-o.done
	return len(o.records)
}

func (o *outbox) send(ctx context.Context) {
	defer close(o.done)
	for {
		r, batch := o.next()
		data := encode(r)
		for _, line := range batch {
			data = append(append(data, '\n'), line...)
		}
		if !o.deliver(ctx, data, r.Seq) {
			return
		}
		backlog := o.drop(batch)
		if r.Phase == left {
			return
		}
		if backlog < batchBytes {
			pause(ctx, batchGap)
		}
		if backlog == 0 {
			select {
			case <-o.wake:
			case <-time.After(o.timing.beat):
			}
		}
	}
}

// next returns the next message, whose Records stay queued until they are stored.
func (o *outbox) next() (report, [][]byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.report.Seq++
	r := o.report
	o.report.Status = nil
	n := 0
	for size := 0; n < len(o.records) && size < batchBytes; n++ {
		size += len(o.records[n])
	}
	if n < len(o.records) {
		r.Phase = running // a step is not over before its last Record
	}
	return r, o.records[:n]
}

// drop forgets the Records that were stored, and returns the bytes still queued.
func (o *outbox) drop(batch [][]byte) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, line := range batch {
		o.bytes -= len(line)
	}
	clear(o.records[:len(batch)])
	o.records = o.records[len(batch):]
	return o.bytes
}

func (o *outbox) deliver(ctx context.Context, data []byte, seq int64) bool {
	id := jetstream.WithMsgID(fmt.Sprint(o.subject, ".", seq))
	for warned := false; ; {
		_, err := o.link.js.Publish(ctx, o.subject, data, id)
		if err == nil {
			return true
		}
		if !warned && o.link.conn.IsConnected() {
			warned = true
			o.link.log.Warn("the server did not store a report; trying again", "error", err)
		}
		if !pause(ctx, o.timing.poll) {
			return false
		}
	}
}
