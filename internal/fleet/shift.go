package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
)

// errEnded is the one good reason for a shift to end.
var errEnded = errors.New("the controller ended the run")

// shift is one agent's part in one run.
type shift struct {
	agent   *Agent
	job     Job
	refusal error
	outbox  *outbox
	leases  jetstream.KeyValue
	stop    context.CancelCauseFunc
}

// findLease fails unless the run is alive and has not begun. A Job alone
// therefore never makes an agent dial, however often or late it arrives.
func (s *shift) findLease(ctx context.Context) (err error) {
	if s.leases, err = s.agent.link.js.KeyValue(ctx, leaseBucket); err != nil {
		return err
	}
	l, revision, err := s.readLease(ctx)
	if err == nil && (revision == 0 || l.Ended || l.Step > 0) {
		return errors.New("it is too old: the run has begun or is over")
	}
	return err
}

// readLease returns revision 0 if the server says that there is none.
func (s *shift) readLease(ctx context.Context) (l lease, revision uint64, err error) {
	entry, err := s.leases.Get(ctx, s.job.Run)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return l, 0, nil
	} else if err != nil {
		return l, 0, err
	}
	err = json.Unmarshal(entry.Value(), &l)
	return l, entry.Revision(), err
}

func (s *shift) work(ctx context.Context) {
	log := s.agent.Log.With("run", s.job.Run)
	log.Info("joined a run", "target", s.job.Target)
	runCtx, stop := context.WithCancelCause(ctx)
	s.stop = stop
	s.outbox.open()
	if s.refusal != nil {
		stop(s.refusal)
	} else {
		defer s.prepareAndDial(runCtx)()
	}
	cause := context.Cause(runCtx)
	if errors.Is(cause, context.Canceled) {
		cause = errors.New("the agent was stopped")
	}
	if errors.Is(cause, errEnded) {
		log.Info("left the run")
	} else {
		log.Warn("left the run", "error", cause)
		s.outbox.update(func(r *report) { r.Error = cause.Error() })
	}
	if unsent := s.outbox.close(ctx); unsent > 0 {
		log.Error("the server did not take all Records", "unsent", unsent)
	}
}

// prepareAndDial returns once ctx has ended and no call is left.
func (s *shift) prepareAndDial(ctx context.Context) (release func()) {
	orders := make(chan lease, 1)
	go func() { s.stop(s.follow(ctx, orders)) }()
	dialer, release, err := s.agent.Prepare(ctx, s.job.Calls)
	if err != nil {
		s.stop(err)
		return func() {}
	}
	for {
		s.outbox.update(func(r *report) { r.Phase = idle })
		select {
		case order := <-orders:
			s.dial(ctx, dialer, order)
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return release
		}
	}
}

// follow passes on each order to begin a Plan, and returns why the shift must end.
func (s *shift) follow(ctx context.Context, orders chan<- lease) error {
	t := s.agent.timing
	var controller silence
	var step int
	var revision uint64
	asked, renewed := time.Now(), time.Now() // asked: the last look that succeeded
	for pause(ctx, t.poll) {
		now := time.Now()
		l, newest, err := s.readLease(ctx)
		quiet := controller.look(time.Now(), err == nil)
		switch {
		case err == nil && newest != 0 && newest != revision:
			revision, renewed = newest, now
			controller.heard()
		case quiet > t.silence:
			return fmt.Errorf("the controller was silent for %v", t.silence)
		case time.Since(renewed) > t.outage:
			return fmt.Errorf("the NATS server was out of reach for %v", t.outage)
		}
		switch {
		case err != nil:
			continue
		case l.Ended:
			return errEnded
		case l.Step > step && time.Since(asked) > t.lateStart:
			return errors.New("it was out of touch when the others began, and does not begin late")
		case l.Step > step:
			step = l.Step
			select {
			case orders <- l:
			default:
				return errors.New("it was told to begin before it was ready")
			}
		}
		asked = now
	}
	return ctx.Err()
}

func (s *shift) dial(ctx context.Context, dialer load.Dialer, order lease) {
	if err := order.Plan.Validate(); err != nil || order.Plan.Concurrency == 0 {
		s.stop(errors.New("the controller sent a plan that cannot be run"))
		return
	}
	share := order.Plan.Share(s.job.Weights, s.job.Index)
	local := &load.Local{Dialer: countingDialer{dialer, s.outbox}, CPU: s.agent.CPU}
	if share.Concurrency > s.agent.Capacity {
		s.stop(fmt.Errorf("its share of %d calls at once is above its capacity of %d", share.Concurrency, s.agent.Capacity))
		return
	} else if err := local.Check(share); err != nil {
		s.stop(err)
		return
	}
	s.outbox.update(func(r *report) { r.Step, r.Phase = order.Step, running })
	done := make(chan error)
	go func() { done <- local.Run(ctx, share, s.keep) }()
	for finished := false; !finished; {
		select {
		case err := <-done:
			if finished = true; err != nil {
				s.stop(err)
			}
		case <-time.After(s.agent.timing.beat):
		}
		status := local.Status()
		s.outbox.update(func(r *report) { r.Status = &status })
	}
}

func (s *shift) keep(c *record.Call) {
	c.Agent = s.agent.Name
	if s.agent.OnRecord != nil {
		s.agent.OnRecord(c)
	}
	if err := s.outbox.add(c); err != nil {
		s.stop(err)
	}
}

// countingDialer reports each call as it is placed, so that the controller knows
// how many an agent had in progress if it dies.
type countingDialer struct {
	load.Dialer
	outbox *outbox
}

func (d countingDialer) Start(ctx context.Context, call load.Call) {
	d.outbox.update(func(r *report) { r.Placed++ })
	d.Dialer.Start(ctx, call)
}
