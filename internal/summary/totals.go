package summary

import (
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

// Totals is the summary line that ends the output of load and report. It reads
// back with encoding/json.
type Totals struct {
	Schema int         `json:"schema"`
	Kind   record.Kind `json:"kind"`

	// Attempted is Completed + Failed + Cancelled. A call whose audio did not
	// reach the peer counts as failed.
	Attempted int64 `json:"attempted"`
	Completed int64 `json:"completed"`
	Failed    int64 `json:"failed"`
	Cancelled int64 `json:"cancelled"`
	// Passed counts the completed calls that met every threshold.
	Passed int64 `json:"passed"`
	// PeakConcurrent is the most calls that were up, answer to hang-up, at once.
	PeakConcurrent int `json:"peak_concurrent"`

	Result Result         `json:"result"`
	Pass   bool           `json:"pass"`
	Checks []record.Check `json:"checks"`

	// Started and DurationS run from the first INVITE to the last hang-up.
	Started   *time.Time `json:"started"`
	DurationS float64    `json:"duration_s"`
	// AchievedRate is in calls a second, from the first INVITE to the last.
	AchievedRate *float64 `json:"achieved_rate"`
	// SetupMs runs from INVITE to answer.
	SetupMs Spread `json:"setup_ms"`

	Inbound  Direction `json:"inbound"`
	Outbound Direction `json:"outbound"`
	Audio    Audio     `json:"audio"`

	Failures []Failure `json:"failures"`
	// Missed counts completed calls by the threshold that they missed.
	Missed map[string]int64 `json:"missed"`
	// Findings counts calls by the code of a finding.
	Findings map[string]int64 `json:"findings"`
	Worst    []Worst          `json:"worst"`

	Run

	Series        Series `json:"series"`
	ByConcurrency []Band `json:"by_concurrency"`
}

// Spread is how a figure is distributed over calls. Min and Max are exact.
// Percentiles are by nearest rank, within 0.1% for MOS and 1% for the rest.
type Spread struct {
	Calls int64    `json:"calls"`
	Min   *float64 `json:"min"`
	P5    *float64 `json:"p5"`
	P50   *float64 `json:"p50"`
	P95   *float64 `json:"p95"`
	P99   *float64 `json:"p99"`
	Max   *float64 `json:"max"`
}

// Direction is one direction of all calls. Each count sums the calls that know
// it, and is nil if none does.
type Direction struct {
	// Sources counts calls by where their figures came from.
	Sources    map[record.Source]int64 `json:"sources"`
	Expected   *int64                  `json:"expected"`
	Lost       *int64                  `json:"lost"`
	Discarded  *int64                  `json:"discarded"`
	LossPct    *float64                `json:"loss_pct"`
	DiscardPct *float64                `json:"discard_pct"`
	MOSCQ      Spread                  `json:"mos_cq"`
	JitterMs   Spread                  `json:"jitter_ms"`
	RTTMs      Spread                  `json:"rtt_ms"`
}

// Audio covers the calls whose audio was compared with a reference.
type Audio struct {
	MOSLQ       Spread `json:"mos_lq"`
	RoundTripMs Spread `json:"round_trip_ms"`
}

// Failure counts the calls that failed in one way. Reason, CallID and Message
// are those of the first.
type Failure struct {
	Outcome record.Outcome `json:"outcome"`
	Status  *int           `json:"status"` // nil unless 300 or above
	Calls   int64          `json:"calls"`
	Reason  string         `json:"reason"`
	CallID  string         `json:"call_id"`
	Message string         `json:"message"`
}

// Worst is one of the worst answered calls.
type Worst struct {
	CallID  string         `json:"call_id"`
	Agent   string         `json:"agent,omitempty"`
	Started time.Time      `json:"started"`
	Outcome record.Outcome `json:"outcome"`
	Pass    bool           `json:"pass"`
	// Direction, "inbound" or "outbound", is the worse one; the figures are its.
	Direction string   `json:"direction"`
	MOSCQ     *float64 `json:"mos_cq"`
	LossPct   *float64 `json:"loss_pct"`
}

// Series is the run over time, in at most 200 equal steps.
type Series struct {
	Started *time.Time `json:"started"`
	StepS   float64    `json:"step_s"`
	Points  []Point    `json:"points"`
}

// Point is one step of a Series.
type Point struct {
	AtS float64 `json:"at_s"`
	// Concurrent is the most calls up at once in this step.
	Concurrent int `json:"concurrent"`
	Slice
}

// Band joins the steps of a Series whose concurrency is From to To.
type Band struct {
	From int `json:"from"`
	To   int `json:"to"`
	Slice
}

// Slice is the figures of a part of the run. A call's signalling counts where
// it began, and its audio where it was half over.
type Slice struct {
	Attempted  int64    `json:"attempted"`
	Failed     int64    `json:"failed"`
	SetupP50Ms *float64 `json:"setup_p50_ms"`
	SetupP95Ms *float64 `json:"setup_p95_ms"`
	// MOSP5 and MOSP50 take each call's worse direction.
	MOSP5  *float64 `json:"mos_p5"`
	MOSP50 *float64 `json:"mos_p50"`
	// LossPct is that of the direction that lost more. Both together would halve
	// a loss that is one way only.
	LossPct *float64 `json:"loss_pct"`
	// OverloadedCalls counts the calls during which the probe was overloaded.
	OverloadedCalls int64 `json:"overloaded_calls"`
}
