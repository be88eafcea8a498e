package load

import (
	"container/list"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
)

// Dialer places single calls.
type Dialer interface {
	// Start may return as soon as the call is up, so that it needs no goroutine
	// while it lasts. The end of ctx cancels it or hangs up.
	Start(ctx context.Context, call Call)
	// Capacity says why that many calls cannot be in progress at once, if so.
	Capacity(calls int) error
	// Health counts from the Dialer's start.
	Health() media.Health
}

// Call is one call to place.
type Call struct {
	// Number counts a Plan's calls from 0.
	Number   int64
	Duration time.Duration
	// Listen asks for audio analysis.
	Listen bool
	// OnAnswer is to be called once the call is up.
	OnAnswer func(Live)
	// OnHangup may be called once the call is over for the peer. Its place under
	// the cap is then free, while the call waits for the peer's last report.
	OnHangup func()
	// OnRecord is to be called once, and last, whatever became of the call.
	OnRecord func(*record.Call)
}

// Live is a call that is up.
type Live interface {
	Snapshot() record.Call
}

const (
	// hangUpWithin is how long the hanging up of an interrupted run may take,
	// if the Plan's rate is too slow for that.
	hangUpWithin = 5 * time.Second
	// minCallAge lets a call just placed get its answer and some audio, so that
	// an interrupt does not turn it into a failure.
	minCallAge = time.Second
	maxSamples = 32
)

// Local is the Generator of this process.
type Local struct {
	Dialer Dialer
	// CPU returns the busy time of the process, per usable core. Nil turns the
	// watch on the CPU off.
	CPU func() time.Duration

	current atomic.Pointer[run]
}

// Check implements Generator.
func (l *Local) Check(plan Plan) error {
	err := l.Dialer.Capacity(plan.legs())
	if ending := plan.legs() - plan.Concurrency; err != nil && ending > 0 {
		return fmt.Errorf("with %d calls in progress and up to %d that wait for the peer's last report, %w", plan.Concurrency, ending, err)
	}
	return err
}

// Run implements Generator.
func (l *Local) Run(ctx context.Context, plan Plan, sink func(*record.Call)) error {
	r := &run{plan: plan, dialer: l.Dialer, sink: sink, watch: startWatch(l.Dialer.Health, l.CPU)}
	defer r.watch.stop()
	l.current.Store(r)
	r.dial(ctx)
	ended := make(chan struct{})
	go func() {
		r.calls.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-ctx.Done():
		r.hangUp(ended)
		<-ended
	}
	return nil
}

// Status implements Generator.
func (l *Local) Status() Status {
	r := l.current.Load()
	if r == nil {
		return Status{}
	}
	status, sampled := r.snapshot()
	for _, call := range sampled {
		status.Samples = append(status.Samples, sampleOf(call.Snapshot()))
	}
	status.Health = r.watch.health()
	return status
}

// run is one Plan in progress.
type run struct {
	plan   Plan
	dialer Dialer
	sink   func(*record.Call)
	watch  *watch
	calls  sync.WaitGroup

	mu      sync.Mutex
	status  Status
	active  list.List // of *activeCall, the oldest first
	sampler sampler
}

type activeCall struct {
	placed time.Time
	cancel context.CancelFunc
	live   Live // nil unless the call is up
	over   bool
	listen bool
}

func (r *run) dial(ctx context.Context) {
	random := rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	start := time.Now()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due := range r.plan.arrivals(random) {
		if wait := due - time.Since(start); wait > 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-ctx.Done():
			}
		}
		if ctx.Err() != nil {
			return
		}
		r.watch.noteDial(time.Since(start) - due)
		if placed := r.arrive(due, r.plan.duration(random)); placed == r.plan.Calls {
			return
		}
	}
}

// arrive places a call if the cap allows, and returns the number placed so far.
func (r *run) arrive(due, duration time.Duration) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.status.offered() == 0 {
		r.status.FirstDueS = due.Seconds()
	}
	r.status.LastDueS = due.Seconds()
	if r.status.Active >= r.plan.Concurrency || r.active.Len() >= r.plan.legs() {
		r.status.HeldBack++
		return r.status.Placed
	}
	// Not the run's context: its end must not hang up all calls at once.
	ctx, cancel := context.WithCancel(context.Background())
	call := Call{Number: r.status.Placed, Duration: duration, Listen: r.sampler.take(r.plan)}
	entry := r.active.PushBack(&activeCall{placed: time.Now(), cancel: cancel, listen: call.Listen})
	r.status.Placed++
	r.status.Active++
	r.calls.Add(1)
	go r.place(ctx, entry, call)
	return r.status.Placed
}

func (r *run) place(ctx context.Context, entry *list.Element, call Call) {
	active := entry.Value.(*activeCall)
	call.OnAnswer = func(live Live) {
		r.mu.Lock()
		defer r.mu.Unlock()
		active.live = live
		r.status.Up++
	}
	call.OnHangup = func() { r.end(active) }
	call.OnRecord = func(result *record.Call) {
		result.Cancelled = ctx.Err() != nil && givenUp(result)
		r.finish(entry, result)
	}
	r.dialer.Start(ctx, call)
}

func (r *run) finish(entry *list.Element, result *record.Call) {
	defer r.calls.Done()
	active := entry.Value.(*activeCall)
	active.cancel()
	r.end(active)
	// The call counts among the legs until its Record is taken: a stalled output
	// then holds calls back, and does not pile Records up.
	r.sink(result)

	r.mu.Lock()
	defer r.mu.Unlock()
	r.active.Remove(entry)
	if active.listen {
		r.sampler.listening--
	}
}

func (r *run) end(call *activeCall) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if call.live != nil {
		r.status.Up--
	}
	if !call.over {
		r.status.Active--
	}
	call.live, call.over = nil, true
}

// givenUp reports whether a call that we cancelled ended for that reason alone.
func givenUp(c *record.Call) bool {
	const requestTerminated = 487
	return c.SIP.AnswerMs == nil && c.Outcome != record.Completed && (c.SIP.Status == nil || *c.SIP.Status == requestTerminated)
}

// hangUp ends the calls, the oldest first, at the rate at which they were
// placed: all at once would be a test of its own.
func (r *run) hangUp(ended <-chan struct{}) {
	r.mu.Lock()
	calls := make([]*activeCall, 0, r.active.Len())
	for e := r.active.Front(); e != nil; e = e.Next() {
		calls = append(calls, e.Value.(*activeCall))
	}
	r.mu.Unlock()
	pace := Plan{Rate: max(r.plan.Rate, float64(len(calls))/hangUpWithin.Seconds())}
	start := time.Now()
	for i, call := range calls {
		select {
		case <-time.After(max(pace.due(float64(i))-time.Since(start), minCallAge-time.Since(call.placed))):
			call.cancel()
		case <-ended:
			return
		}
	}
}

// snapshot returns the counts, and some calls that are up, spread over all ages.
func (r *run) snapshot() (Status, []Live) {
	r.mu.Lock()
	defer r.mu.Unlock()
	status := r.status
	var sampled []Live
	stride, i := (status.Up+maxSamples-1)/maxSamples, 0
	for e := r.active.Front(); e != nil; e = e.Next() {
		if live := e.Value.(*activeCall).live; live != nil {
			if i%stride == 0 {
				sampled = append(sampled, live)
			}
			i++
		}
	}
	return status, sampled
}
