package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
)

// readsAtOnce spares a distant controller a round trip for every agent.
const readsAtOnce = 64

// roll is the agents that announce themselves.
type roll struct {
	free []announcement // the largest first
	busy int
	// unfit says of each other agent why it cannot take part.
	unfit []string
}

// muster waits for want agents, or for all that there are if want is 0. In a
// bucket that was just made, they need a moment to appear.
func (c *Controller) muster(ctx context.Context, want int, justMade bool) ([]announcement, error) {
	bucket, err := c.link.js.Stream(ctx, agentStream)
	if err != nil {
		return nil, c.link.explain(err)
	}
	var r roll
	for start := time.Now(); ; pause(ctx, c.timing.poll) {
		if r, err = callRoll(ctx, bucket); err != nil {
			return nil, fmt.Errorf("cannot list the agents: %w", c.link.explain(err))
		}
		if want > 0 && len(r.free) >= want {
			r.free = r.free[:want]
			break
		}
		if want == 0 && len(r.free) > 0 && r.busy == 0 && (!justMade || time.Since(start) > 2*c.timing.beat) {
			break
		}
		if time.Since(start) >= c.timing.gather {
			break
		}
	}
	if len(r.free) < max(want, 1) {
		return nil, r.tooFew(max(want, 1))
	}
	for _, why := range r.unfit {
		c.link.log.Warn("an agent is left out", "error", why)
	}
	if want == 0 && r.busy > 0 {
		c.link.log.Warn("agents that are busy with another run are left out", "agents", r.busy)
	}
	return r.free, nil
}

func (r roll) tooFew(want int) error {
	facts := []string{fmt.Sprintf("too few agents: %d needed, %d free", want, len(r.free))}
	if r.busy > 0 {
		facts = append(facts, fmt.Sprintf("%d busy with another run", r.busy))
	}
	return fmt.Errorf("%s; start more with `xrprobe agent`", strings.Join(append(facts, r.unfit...), "; "))
}

// callRoll lists the bucket's keys and then reads each. A watch would be no
// snapshot: it misses an agent that replaces its entry meanwhile.
func callRoll(ctx context.Context, bucket jetstream.Stream) (roll, error) {
	info, err := bucket.Info(ctx, jetstream.WithSubjectFilter(agentKeys+">"))
	if err != nil {
		return roll{}, err
	}
	var mu sync.Mutex
	entries := map[string][]byte{}
	var reads errgroup.Group
	reads.SetLimit(readsAtOnce)
	for subject := range info.State.Subjects {
		reads.Go(func() error {
			msg, err := bucket.GetLastMsgForSubject(ctx, subject)
			if errors.Is(err, jetstream.ErrMsgNotFound) || (err == nil && len(msg.Data) == 0) {
				return nil // the agent has left
			} else if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			entries[strings.TrimPrefix(subject, agentKeys)] = msg.Data
			return nil
		})
	}
	err = reads.Wait()
	return readRoll(entries), err
}

func readRoll(entries map[string][]byte) (r roll) {
	for name, value := range entries {
		var a announcement
		err := json.Unmarshal(value, &a)
		switch err = cmp.Or(checkVersion("agent "+name, a.Version), err); {
		case err != nil:
			r.unfit = append(r.unfit, err.Error())
		case a.Name != name || !validName.MatchString(name) || a.Capacity < 1 || a.Capacity > MaxCapacity:
			r.unfit = append(r.unfit, fmt.Sprintf("agent %s announces no valid name and capacity", name))
		case a.Busy:
			r.busy++
		default:
			r.free = append(r.free, a)
		}
	}
	slices.SortFunc(r.free, func(a, b announcement) int {
		return cmp.Or(cmp.Compare(b.Capacity, a.Capacity), cmp.Compare(a.Name, b.Name))
	})
	return r
}
