package fleet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Fetch hands each Record of a run to sink, and returns the run's other facts.
// If agents are still at work, it follows them to their end.
func Fetch(ctx context.Context, server Server, run string, log *slog.Logger, sink func(*record.Call)) (summary.Run, error) {
	return fetch(ctx, server, &ledger{run: run, timing: usual, sink: sink}, log)
}

func fetch(ctx context.Context, server Server, l *ledger, log *slog.Logger) (summary.Run, error) {
	link, err := server.reach(ctx, "controller", log, l.timing)
	if err != nil {
		return summary.Run{}, err
	}
	defer link.conn.Close()
	last, err := l.find(ctx, link.js)
	if err != nil {
		return summary.Run{}, link.explain(err)
	}
	stop, err := l.follow(ctx)
	if err != nil {
		return summary.Run{}, link.explain(err)
	}
	err = l.await(ctx, func() bool { return l.read >= last && (l.note.Closed || l.deserted()) })
	stop()
	if err != nil {
		return summary.Run{}, err
	}
	return l.facts(), nil
}

// find returns the sequence number of the run's last message so far.
func (l *ledger) find(ctx context.Context, js jetstream.JetStream) (last uint64, err error) {
	unknown := fmt.Errorf("the server has no run %q: the id is in the first line that load printed, and results are kept for %g days",
		l.run, resultsTTL.Hours()/24)
	if l.stream, err = js.Stream(ctx, runStream); errors.Is(err, jetstream.ErrStreamNotFound) || !validName.MatchString(l.run) {
		return 0, unknown
	} else if err != nil {
		return 0, err
	}
	if last, err = l.lastOn(ctx, noteSubject(l.run)); err != nil {
		return 0, err
	} else if last == 0 {
		return 0, unknown
	}
	return l.lastOn(ctx, runSubjects(l.run))
}

// deserted reports whether no agent is at work any more. The caller holds the lock.
func (l *ledger) deserted() bool {
	for _, m := range l.members {
		idleAndGone := m.finished(l.step) && m.silence.quiet > l.timing.silence
		if m.report.Phase != left && !m.lost && !idleAndGone {
			return false
		}
	}
	return true
}

// facts takes the controller's last word, if it had one, but counts the agents
// afresh: one that it gave up on may have delivered since.
func (l *ledger) facts() summary.Run {
	l.writeOff()
	counted := l.status().Facts()
	l.mu.Lock()
	defer l.mu.Unlock()
	facts := l.note.Facts
	if !l.note.Closed {
		counted.Limits, counted.Incomplete, counted.Stopped = facts.Limits, true, "its controller did not finish"
		facts = counted
	} else if facts.Incomplete || counted.Unaccounted > 0 {
		facts.Agents, facts.Unaccounted = counted.Agents, counted.Unaccounted
	}
	facts.RunID = l.run
	return facts
}
