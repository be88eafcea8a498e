package fleet

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Controller is the load.Generator that stands for many agents, in one run.
type Controller struct {
	link    *link
	timing  timing
	agents  []announcement
	weights []int
	ledger  *ledger
	leases  jetstream.KeyValue
	undo    []func()

	mu    sync.Mutex // held while the lease is written, so that none overtakes another
	lease lease
}

// Gather connects and picks the want largest of the free agents, or all if want is 0.
func Gather(ctx context.Context, server Server, want int, log *slog.Logger) (*Controller, error) {
	return gather(ctx, server, want, log, usual)
}

func gather(ctx context.Context, server Server, want int, log *slog.Logger, t timing) (_ *Controller, err error) {
	id := time.Now().UTC().Format("20060102-150405-") + strings.ToLower(rand.Text()[:6])
	c := &Controller{timing: t, ledger: &ledger{run: id, timing: t}}
	if c.link, err = server.reach(ctx, "controller", log, t); err != nil {
		return nil, err
	}
	c.undo = append(c.undo, c.link.conn.Close)
	made, err := c.link.provide(ctx)
	if err == nil {
		c.agents, err = c.muster(ctx, want, made)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	for _, a := range c.agents {
		c.weights = append(c.weights, a.Capacity)
	}
	return c, nil
}

// RunID is the name by which Fetch finds the run.
func (c *Controller) RunID() string { return c.ledger.run }

// String says who takes part: a lone agent by name, several by their number.
func (c *Controller) String() string {
	if len(c.agents) == 1 {
		return "agent " + c.agents[0].Name
	}
	return fmt.Sprint(len(c.agents), " agents")
}

func (c *Controller) names() []string {
	var names []string
	for _, a := range c.agents {
		names = append(names, a.Name)
	}
	return names
}

// Check implements load.Generator.
func (c *Controller) Check(plan load.Plan) error {
	total := 0
	for _, w := range c.weights {
		total += w
	}
	if plan.Concurrency > total {
		return fmt.Errorf("too few agents: %d calls at once are needed, and the %d agents take %d together", plan.Concurrency, len(c.agents), total)
	}
	return nil
}

// Prepare sends the Jobs and waits until every agent is ready to dial.
func (c *Controller) Prepare(ctx context.Context, calls Calls, limits summary.Limits) error {
	if err := c.open(ctx, limits); err != nil {
		return fmt.Errorf("cannot open the run: %w", c.link.explain(err))
	}
	for i, agent := range c.agents {
		job := Job{Version: version, Run: c.RunID(), Instance: agent.Instance, Weights: c.weights, Index: i, Calls: calls}
		job.Accounts = shareOfAccounts(calls.Accounts, c.weights, i)
		_, err := c.link.js.Publish(ctx, jobSubject(agent.Name), encode(job))
		if errors.Is(err, nats.ErrMaxPayload) {
			return fmt.Errorf("the %d accounts of agent %s do not fit in one message: raise the NATS server's max_payload", len(job.Accounts), agent.Name)
		} else if err != nil {
			return fmt.Errorf("cannot send agent %s its job: %w", agent.Name, c.link.explain(err))
		}
	}
	if err := c.ledger.await(ctx, c.ledger.stepOver); err != nil {
		return err
	}
	for _, agent := range c.Status().Agents {
		if agent.Lost {
			return fmt.Errorf("agent %s did not get ready: it was silent for %v", agent.Name, c.timing.silence)
		} else if agent.Error != "" {
			return fmt.Errorf("agent %s refused the job: %s", agent.Name, agent.Error)
		}
	}
	return nil
}

// shareOfAccounts gives every agent at least one, even if it must be shared.
func shareOfAccounts(list []accounts.Account, weights []int, i int) []accounts.Account {
	spare := len(list) - len(weights)
	switch {
	case len(list) == 0:
		return nil
	case spare < 0:
		return list[i%len(list):][:1]
	}
	from, to := load.Portion(int64(spare), weights, i)
	return list[int(from)+i : int(to)+i+1]
}

// open begins the run's messages, its ledger and its lease.
func (c *Controller) open(ctx context.Context, limits summary.Limits) (err error) {
	if c.ledger.stream, err = c.link.js.Stream(ctx, runStream); err != nil {
		return err
	}
	if c.leases, err = c.link.js.KeyValue(ctx, leaseBucket); err != nil {
		return err
	}
	if err = c.publishNote(ctx, summary.Run{Limits: limits}, false); err != nil {
		return err
	}
	c.ledger.enrol(c.names())
	stopReading, err := c.ledger.follow(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	renewing, stopRenewing := context.WithCancel(context.Background())
	c.undo = append(c.undo, stopReading, stopRenewing, c.end)
	go func() {
		for pause(renewing, c.timing.beat) {
			_ = c.renew(func(*lease) {}) // the ledger notices an outage
		}
	}()
	return c.renew(func(*lease) {})
}

// renew changes the lease and writes it. If that fails, the next renewal
// carries the change.
func (c *Controller) renew(change func(*lease)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.lease)
	_, err := c.leases.Put(context.Background(), c.RunID(), encode(c.lease))
	return err
}

func (c *Controller) end() { _ = c.renew(func(l *lease) { l.Ended = true }) }

func (c *Controller) publishNote(ctx context.Context, facts summary.Run, closed bool) error {
	_, err := c.link.js.Publish(ctx, noteSubject(c.RunID()), encode(note{version, c.names(), facts, closed}))
	return err
}

// Run implements load.Generator. An agent that fails is no error here: the
// others go on, and Status names it.
func (c *Controller) Run(ctx context.Context, plan load.Plan, sink func(*record.Call)) error {
	c.ledger.mu.Lock()
	c.ledger.step++
	step := c.ledger.step
	c.ledger.sink = sink
	c.ledger.mu.Unlock()
	defer c.ledger.setSink(nil)

	_ = c.renew(func(l *lease) { l.Step, l.Plan, l.Ended = step, plan, l.Ended || ctx.Err() != nil })
	defer context.AfterFunc(ctx, c.end)()
	err := c.ledger.await(context.WithoutCancel(ctx), c.ledger.stepOver)
	if err != nil {
		c.ledger.writeOff()
	}
	return err
}

// Status implements load.Generator.
func (c *Controller) Status() load.Status { return c.ledger.status() }

// Conclude stores what Fetch needs to give the same summary.
func (c *Controller) Conclude(facts summary.Run) error {
	return c.publishNote(context.Background(), facts, true)
}

// Close ends the run, which frees the agents.
func (c *Controller) Close() {
	for i := len(c.undo) - 1; i >= 0; i-- {
		c.undo[i]()
	}
	c.undo = nil
}
