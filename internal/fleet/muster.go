package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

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
	bucket, err := c.link.js.KeyValue(ctx, agentBucket)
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

func callRoll(ctx context.Context, bucket jetstream.KeyValue) (r roll, err error) {
	watchCtx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	watcher, err := bucket.WatchAll(watchCtx, jetstream.IgnoreDeletes())
	if err != nil {
		return r, err
	}
	defer watcher.Stop() //nolint:errcheck // the server drops an idle watcher by itself
	entries := map[string][]byte{}
	for entry := range watcher.Updates() {
		if entry == nil { // all that were there have come
			return readRoll(entries), nil
		}
		entries[entry.Key()] = entry.Value()
	}
	return r, cmp.Or(watchCtx.Err(), errors.New("the connection closed"))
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
