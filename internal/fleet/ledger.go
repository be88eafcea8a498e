package fleet

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// ledger reads one run's messages, live or later, and counts each Record once.
type ledger struct {
	run    string
	stream jetstream.Stream
	timing timing

	mu      sync.Mutex
	sink    func(*record.Call) // while nil, Records stay unaccounted for
	note    note               // the controller's latest
	err     error              // why the run cannot be read
	members map[string]*member
	step    int
	read    uint64 // the stream's sequence number of the last message
}

// member is what is known of one agent.
type member struct {
	report   report
	status   load.Status       // of report.Step
	earlier  summary.Generator // of the steps before
	received int64
	silence  silence
	lost     bool
}

// finished reports whether the agent has said its last word on a step.
func (m *member) finished(step int) bool {
	return m.report.Phase == left || (m.report.Phase == idle && m.report.Step >= step)
}

func (l *ledger) setSink(sink func(*record.Call)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sink = sink
}

func (l *ledger) enter(in incoming) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.read = max(l.read, in.sequence)
	name := strings.TrimPrefix(in.subject, reportSubject(l.run, ""))
	if m := l.members[name]; m != nil {
		l.enterBatch(name, m, in.batch)
	} else if in.subject == noteSubject(l.run) {
		l.enterNote(in.data)
	}
}

func (l *ledger) enterNote(data []byte) {
	var n note
	err := json.Unmarshal(data, &n)
	if l.err = cmp.Or(l.err, checkVersion("run "+l.run, n.Version), err); l.err != nil {
		return
	}
	l.note = n
	if l.members == nil {
		l.enrol(n.Agents)
	}
}

func (l *ledger) enrol(names []string) {
	l.members = map[string]*member{}
	for _, name := range names {
		l.members[name] = new(member)
	}
}

func (l *ledger) enterBatch(name string, m *member, b batch) {
	if m.report.Phase == left || (b.Seq <= m.report.Seq && b.Phase != left) {
		return // a repeat
	}
	m.silence.heard()
	m.lost = false
	if b.Step > m.report.Step {
		m.earlier, m.status = m.earlier.Join(m.status.Health), load.Status{}
	}
	if b.Status != nil {
		m.status = *b.Status
	}
	b.Error = cmp.Or(m.report.Error, b.Error)
	b.Placed = max(m.report.Placed, b.Placed)
	m.report = b.report
	l.step = max(l.step, b.Step)
	if l.sink == nil {
		return
	}
	for _, c := range b.calls {
		c.Agent = name
		l.sink(c)
		m.received++
	}
}

// stepOver reports whether every agent has finished the step or is lost. The
// caller holds the lock.
func (l *ledger) stepOver() bool {
	for _, m := range l.members {
		if !m.lost && !m.finished(l.step) {
			return false
		}
	}
	return true
}

// status joins the agents' word on the current step.
func (l *ledger) status() load.Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	var all load.Status
	for name, m := range l.members {
		agent := summary.Agent{Name: name, Lost: m.lost, Error: m.report.Error, Generator: new(m.earlier.Join(m.status.Health))}
		agent.Attempted = m.received
		status := m.status
		if m.lost || m.finished(l.step) {
			agent.Unaccounted = max(m.report.Placed-m.received, 0)
			status.Active, status.Up, status.Samples = 0, 0, nil
		}
		if m.report.Step == l.step {
			all = all.Join(status)
		}
		all.Agents = append(all.Agents, agent)
	}
	slices.SortFunc(all.Agents, func(a, b summary.Agent) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

// writeOff marks the agents that have not finished as lost, when we can wait no longer.
func (l *ledger) writeOff() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.members {
		m.lost = !m.finished(l.step)
	}
}
