package summary

import (
	"cmp"
	"slices"
)

// Run is what only the generator knows of a load test: the Records do not say it.
type Run struct {
	// RunID names a fleet's run on its server.
	RunID string `json:"run_id,omitempty"`
	// OfferedRate is the calls a second that the schedule asked for.
	OfferedRate *float64 `json:"offered_rate"`
	// HeldBack counts the scheduled calls that the concurrency cap kept back.
	HeldBack *int64 `json:"held_back"`
	// Stopped says why the run ended ahead of its plan.
	Stopped string `json:"stopped,omitempty"`

	Limits    Limits    `json:"limits"`
	Generator Generator `json:"generator"`
	Capacity  *Capacity `json:"capacity,omitempty"`
	Agents    []Agent   `json:"agents,omitempty"`
	// Unaccounted counts the calls that were placed and left no Record.
	Unaccounted int64 `json:"unaccounted"`
	// Incomplete says that a part of the generator was lost or broke down.
	Incomplete bool `json:"incomplete,omitempty"`
}

// Generator is the health of the probe, or the worst among a fleet's.
type Generator struct {
	// Overloaded says that the figures are not to be trusted, and Reasons why.
	Overloaded    bool     `json:"overloaded"`
	Reasons       []string `json:"reasons,omitempty"`
	SendLateP99Ms *float64 `json:"send_late_p99_ms"`
	DialLateMaxMs *float64 `json:"dial_late_max_ms"`
	SocketDrops   int64    `json:"socket_drops"`
	// CPUPeakPct is the busiest second, as a share of all usable cores.
	CPUPeakPct      *float64 `json:"cpu_peak_pct"`
	OverloadedCalls int64    `json:"overloaded_calls"`
}

const maxReasons = 8

// Join returns the health of two generators together, or of one over two spans.
func (g Generator) Join(o Generator) Generator {
	reasons := slices.Clone(g.Reasons)
	for _, r := range o.Reasons {
		if len(reasons) < maxReasons && !slices.Contains(reasons, r) {
			reasons = append(reasons, r)
		}
	}
	return Generator{
		Overloaded:      g.Overloaded || o.Overloaded,
		Reasons:         reasons,
		SendLateP99Ms:   higher(g.SendLateP99Ms, o.SendLateP99Ms),
		DialLateMaxMs:   higher(g.DialLateMaxMs, o.DialLateMaxMs),
		SocketDrops:     g.SocketDrops + o.SocketDrops,
		CPUPeakPct:      higher(g.CPUPeakPct, o.CPUPeakPct),
		OverloadedCalls: g.OverloadedCalls + o.OverloadedCalls,
	}
}

func higher(a, b *float64) *float64 {
	if a == nil || (b != nil && *b > *a) {
		return b
	}
	return a
}

// Capacity is the result of a search for the most calls that hold the limits.
type Capacity struct {
	// Calls were up at once in the highest step that held; 0 if none held.
	Calls int `json:"calls"`
	// GaveWay is the check that failed in the lowest step that did not hold,
	// GaveWayProbe if it was the probe, and empty if every step held.
	GaveWay string `json:"gave_way"`
	Message string `json:"message"`
	// Trusted says that the probe was healthy in the steps that decided it.
	Trusted bool   `json:"trusted"`
	Steps   []Step `json:"steps"`
}

// GaveWayProbe is Capacity.GaveWay where the probe's own limit came first.
const GaveWayProbe = "probe"

// Step is one level of a capacity search.
type Step struct {
	Concurrency    int    `json:"concurrency"`
	PeakConcurrent int    `json:"peak_concurrent"`
	Held           bool   `json:"held"`
	GaveWay        string `json:"gave_way,omitempty"`
	Message        string `json:"message,omitempty"`
	Overloaded     bool   `json:"overloaded"`
	Slice
}

// Agent is one machine's part in a fleet's run.
type Agent struct {
	Name string `json:"name"`
	// Lost says that the agent fell silent before it had finished.
	Lost        bool   `json:"lost"`
	Error       string `json:"error,omitempty"`
	Unaccounted int64  `json:"unaccounted"`
	// Generator is nil where only the Records are known.
	Generator *Generator `json:"generator"`
	Slice
}

// join returns the facts of two runs whose Records are folded together. What
// holds for one run only is dropped, and the stricter limits apply.
func (r Run) join(o Run) Run {
	joined := Run{
		Stopped:     cmp.Or(r.Stopped, o.Stopped),
		Limits:      r.Limits.stricter(o.Limits),
		Generator:   r.Generator.Join(o.Generator),
		Agents:      slices.Concat(r.Agents, o.Agents),
		Unaccounted: r.Unaccounted + o.Unaccounted,
		Incomplete:  r.Incomplete || o.Incomplete,
	}
	if r.HeldBack != nil && o.HeldBack != nil {
		joined.HeldBack = new(*r.HeldBack + *o.HeldBack)
	}
	return joined
}

// agentTotals lists each agent once: the runs' word on it, and its Records' figures.
func agentTotals(told []Agent, folded map[string]*part) []Agent {
	byName := map[string]Agent{}
	for _, a := range told {
		if seen, ok := byName[a.Name]; ok {
			a.Lost = a.Lost || seen.Lost
			a.Error = cmp.Or(seen.Error, a.Error)
			a.Unaccounted += seen.Unaccounted
			if seen.Generator != nil && a.Generator != nil {
				a.Generator = new(a.Generator.Join(*seen.Generator))
			}
		}
		byName[a.Name] = a
	}
	for name, p := range folded {
		a := byName[name]
		a.Name, a.Slice = name, p.slice()
		byName[name] = a
	}
	var agents []Agent
	for _, a := range byName {
		agents = append(agents, a)
	}
	slices.SortFunc(agents, func(a, b Agent) int { return cmp.Compare(a.Name, b.Name) })
	return agents
}
