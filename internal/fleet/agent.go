package fleet

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
)

// Agent places one machine's share of the calls, for one run at a time.
type Agent struct {
	Server Server
	Name   string
	// Capacity is the most calls that it takes at once.
	Capacity int
	// Prepare checks a Job and makes ready for its calls; release undoes that.
	Prepare func(ctx context.Context, calls Calls) (dialer load.Dialer, release func(), err error)
	// CPU is as in load.Local.
	CPU func() time.Duration
	// OnRecord, if set, sees each Record too, from any goroutine.
	OnRecord func(*record.Call)
	Log      *slog.Logger

	timing   timing
	link     *link
	instance string
	busy     atomic.Bool
	lastRun  string
}

// Serve takes Jobs until ctx ends, then hangs up and sends its last Records.
func (a *Agent) Serve(ctx context.Context) (err error) {
	if !validName.MatchString(a.Name) {
		return fmt.Errorf("--name %q: expected up to 64 letters, digits, - and _", a.Name)
	}
	if a.timing == (timing{}) {
		a.timing = usual
	}
	if a.link, err = a.Server.reach(ctx, "agent", a.Log, a.timing); err != nil {
		return err
	}
	defer a.link.conn.Close()
	a.instance = rand.Text()
	a.Log.Info("agent is ready", "name", a.Name, "capacity", a.Capacity, "nats", a.Server.String())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return a.announce(ctx) })
	group.Go(func() error {
		for ctx.Err() == nil {
			if err := a.takeJobs(ctx); err != nil {
				a.Log.Debug("cannot ask for a job", "error", err)
				pause(ctx, a.timing.beat/4)
			}
		}
		return nil
	})
	return group.Wait()
}

// announce keeps the agent's entry alive. The first controller makes the
// bucket, since an agent has no right to.
func (a *Agent) announce(ctx context.Context) error {
	var bucket jetstream.KeyValue
	var takenSince time.Time
	for ; ctx.Err() == nil; pause(ctx, a.timing.beat/2) {
		var err error
		if bucket == nil {
			if bucket, err = a.link.js.KeyValue(ctx, agentBucket); err != nil {
				continue
			}
		}
		switch {
		case !a.nameTaken(ctx, bucket):
			takenSince = time.Time{}
			entry := announcement{version, a.Name, a.instance, a.Capacity, a.busy.Load()}
			if _, err = bucket.Put(ctx, a.Name, encode(entry)); err != nil {
				a.Log.Debug("cannot announce the agent", "error", err)
			}
		case takenSince.IsZero():
			takenSince = time.Now() // perhaps by a killed process, whose entry will expire
		case time.Since(takenSince) > 2*presenceTTL:
			return fmt.Errorf("another agent is called %s: give each its own --name", a.Name)
		}
	}
	if ctx := context.WithoutCancel(ctx); bucket != nil && !a.nameTaken(ctx, bucket) {
		_ = bucket.Delete(ctx, a.Name) // failing that, it expires
	}
	return nil
}

func (a *Agent) nameTaken(ctx context.Context, bucket jetstream.KeyValue) bool {
	entry, err := bucket.Get(ctx, a.Name)
	var other announcement
	return err == nil && json.Unmarshal(entry.Value(), &other) == nil && other.Instance != a.instance
}

func (a *Agent) takeJobs(ctx context.Context) error {
	jobs, err := a.link.js.CreateOrUpdateConsumer(ctx, jobStream, jetstream.ConsumerConfig{
		Durable: a.instance, FilterSubject: jobSubject(a.Name), InactiveThreshold: jobTTL,
	})
	if err != nil {
		return err
	}
	for ctx.Err() == nil {
		msg, err := jobs.Next(jetstream.FetchMaxWait(a.timing.beat))
		if errors.Is(err, nats.ErrTimeout) {
			continue
		} else if err != nil {
			return err
		}
		_ = msg.Ack() // if this is lost the job comes again, and is known as a repeat
		if err := a.take(ctx, msg.Data()); err != nil {
			a.Log.Warn("refused a job", "error", err)
		}
		return nil // the consumer may have expired during the run
	}
	return nil
}

// take runs a Job, unless it is a repeat or its run no longer waits for it.
func (a *Agent) take(ctx context.Context, data []byte) error {
	var job Job
	decodeErr := json.Unmarshal(data, &job) // another version's may decode in part
	switch {
	case !validName.MatchString(job.Run):
		return errors.New("it names no run")
	case job.Run == a.lastRun || (job.Version == version && job.Instance != a.instance):
		return fmt.Errorf("run %s: it is a repeat, or for an earlier agent of this name", job.Run)
	}
	s := &shift{agent: a, job: job, outbox: newOutbox(a.link, reportSubject(job.Run, a.Name), a.timing)}
	s.refusal = cmp.Or(checkVersion("the job", job.Version), decodeErr, job.check())
	if s.refusal == nil {
		if err := s.findLease(ctx); err != nil {
			return fmt.Errorf("run %s: %w", job.Run, err)
		}
	}
	a.lastRun = job.Run
	a.busy.Store(true)
	defer a.busy.Store(false)
	s.work(ctx)
	return nil
}

func (j Job) check() error {
	if j.Index < 0 || j.Index >= len(j.Weights) || slices.Min(j.Weights) < 1 || slices.Max(j.Weights) > MaxCapacity {
		return errors.New("the job gives this agent no valid share")
	}
	return nil
}

// MaxCapacity is the most calls at once that one agent may announce.
const MaxCapacity = 1_000_000
