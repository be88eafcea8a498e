package report

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// maxRuns is far above the load runs that anyone merges, and bounds what is kept of them.
const maxRuns = 1000

// Merge joins the lines of Records files. The zero value is ready.
type Merge struct {
	// First is the first call.
	First                         *record.Call
	Calls, Streams, MissedStreams int64

	fold summary.Summary
	runs map[[sha256.Size]byte]bool
	last summary.Totals
	// told is the calls that the summary lines speak of.
	told int64
}

// Add takes one line. A summary line that was saved twice counts once.
func (m *Merge) Add(line record.Line) error {
	switch {
	case line.Call != nil:
		if m.Calls++; m.First == nil {
			m.First = line.Call
		}
		m.fold.Add(line.Call)
	case line.Stream != nil:
		if m.Streams++; !line.Stream.Pass {
			m.MissedStreams++
		}
	default:
		return m.addRun(line.Summary)
	}
	return nil
}

func (m *Merge) addRun(line json.RawMessage) error {
	id := sha256.Sum256(line)
	if m.runs[id] {
		return nil
	}
	if len(m.runs) >= maxRuns {
		return fmt.Errorf("more than %d summary lines: report on fewer runs at a time", maxRuns)
	}
	var t summary.Totals
	if err := json.Unmarshal(line, &t); err != nil {
		return fmt.Errorf("not a summary as xrprobe writes it: %w", err)
	}
	if m.runs == nil {
		m.runs = map[[sha256.Size]byte]bool{}
	}
	m.runs[id], m.last, m.told = true, t, m.told+t.Attempted
	m.fold.AddRun(t.Run)
	return nil
}

// IsRun reports whether the files hold a load run, whose calls are judged together.
func (m *Merge) IsRun() bool { return len(m.runs) > 0 }

// Totals returns the summary of all calls. It refuses to pass off a part of a
// run, or percentiles that cannot be merged, as the whole.
func (m *Merge) Totals() (summary.Totals, error) {
	switch {
	case m.Calls == 0 && m.Streams == 0 && !m.IsRun():
		return summary.Totals{}, errors.New("there are no Records to report on")
	case m.Calls == 0 && len(m.runs) == 1 && m.last.Result == "":
		return summary.Totals{}, errors.New(`the summary line has no "result", so it cannot stand for its calls: give the file that --out wrote`)
	case m.Calls == 0 && len(m.runs) == 1:
		return m.last, nil
	case m.Calls == 0 && m.IsRun():
		return summary.Totals{}, errors.New("summary lines cannot be merged without their calls: give the files that --out wrote")
	}
	if m.IsRun() && m.Calls > m.told {
		// Calls from elsewhere: the run's capacity and rate do not speak for them.
		m.fold.AddRun(summary.Run{Limits: m.last.Limits})
	}
	t := m.fold.Totals()
	if missing := m.told - m.Calls; missing > 0 {
		t.Unaccounted, t.Result, t.Pass = t.Unaccounted+missing, summary.Failed, false
	}
	return t, nil
}
