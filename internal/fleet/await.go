package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// await returns once settled holds. Meanwhile it marks silent agents as lost,
// and fails if the server stays out of reach.
func (l *ledger) await(ctx context.Context, settled func() bool) error {
	reached, looked := time.Now(), time.Time{}
	for {
		l.mu.Lock()
		done, err := settled(), l.err
		l.mu.Unlock()
		if done || err != nil {
			return err
		}
		if time.Since(looked) >= l.timing.beat {
			if looked = time.Now(); l.findLost(ctx) {
				reached = looked
			} else if time.Since(reached) > l.timing.outage {
				return fmt.Errorf("the NATS server was out of reach for %v: get the results later with --fetch %s", l.timing.outage, l.run)
			}
		}
		if !pause(ctx, l.timing.poll/4) {
			return errors.New("stopped while waiting for the agents")
		}
	}
}

// findLost reports whether the server answered. An agent is not lost while the
// stream holds a message of its that we have yet to read.
func (l *ledger) findLost(ctx context.Context) (reached bool) {
	_, err := l.lastOn(ctx, noteSubject(l.run))
	now := time.Now()
	var silent []string
	l.mu.Lock()
	for name, m := range l.members {
		if m.silence.look(now, err == nil) > l.timing.silence && !m.lost && !m.finished(l.step) {
			silent = append(silent, name)
		}
	}
	read := l.read
	l.mu.Unlock()
	for _, name := range silent {
		if last, err := l.lastOn(ctx, reportSubject(l.run, name)); err == nil && last <= read {
			l.mu.Lock()
			m := l.members[name]
			m.lost = m.silence.quiet > l.timing.silence
			l.mu.Unlock()
		}
	}
	return err == nil
}

// lastOn returns the sequence number of a subject's last message, or 0.
func (l *ledger) lastOn(ctx context.Context, subject string) (uint64, error) {
	msg, err := l.stream.GetLastMsgForSubject(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return msg.Sequence, nil
}
