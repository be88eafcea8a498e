package fleet

import (
	"context"
	"sync"
	"testing"
)

// Each announcement replaces the agent's last one, perhaps while the roll is read.
func TestRollMissesNoAgentThatIsAnnouncing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	controller := r.link("controller")
	_, err := controller.provide(t.Context())
	r.must(err)
	bucket, err := r.link("agent").js.KeyValue(t.Context(), agentBucket)
	r.must(err)

	var announcing sync.WaitGroup
	defer announcing.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	names := []string{"a", "b", "c"}
	for _, name := range names {
		entry := encode(announcement{Version: version, Name: name, Capacity: 1})
		_, err := bucket.Put(ctx, name, entry)
		r.must(err)
		announcing.Go(func() {
			for ctx.Err() == nil {
				_, _ = bucket.Put(ctx, name, entry)
			}
		})
	}
	stream, err := controller.js.Stream(ctx, agentStream)
	r.must(err)
	for i := range 200 {
		if got, err := callRoll(ctx, stream); err != nil || len(got.free) != len(names) {
			t.Fatalf("roll %d: %+v, %v", i, got, err)
		}
	}
}

func TestRollLeavesOutAnAgentThatHasStopped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent("a", 10)
	stop := r.agent("b", 10)
	r.gather(2)
	stop()
	stream, err := r.link("controller").js.Stream(t.Context(), agentStream)
	r.must(err)
	if got, err := callRoll(t.Context(), stream); err != nil || len(got.free) != 1 || got.free[0].Name != "a" || got.unfit != nil {
		t.Errorf("roll: %+v, %v", got, err)
	}
}
