package load

import (
	"context"
	"slices"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// Generator carries out Plans, one after another.
type Generator interface {
	// Check says why a fitted Plan is more than the Generator can take, if it is.
	Check(plan Plan) error
	// Run places the calls and returns when all have ended. It hands each
	// Record to sink, from any goroutine. The end of ctx stops the dialling and
	// hangs up at a measured pace, and is no error.
	Run(ctx context.Context, plan Plan, sink func(*record.Call)) error
	// Status describes the current or the last Run. It is safe to call at any time.
	Status() Status
}

// Status is how far a Plan has come.
type Status struct {
	Placed   int64 `json:"placed"`
	HeldBack int64 `json:"held_back"`
	// Active calls are in progress; Up are those of them that were answered.
	Active int `json:"active"`
	Up     int `json:"up"`
	// FirstDueS and LastDueS are the times of the first and the latest arrival.
	FirstDueS float64 `json:"first_due_s"`
	LastDueS  float64 `json:"last_due_s"`

	Health summary.Generator `json:"health"`
	// Samples are some of the calls that are up.
	Samples []Sample `json:"samples,omitempty"`
	// Agents is a fleet's breakdown, over all its Plans so far.
	Agents []summary.Agent `json:"-"`
}

// Sample is the quality so far of a call that is up.
type Sample struct {
	SetupMs  *float64 `json:"setup_ms"`
	MOS      *float64 `json:"mos"`
	Inbound  packets  `json:"inbound"`
	Outbound packets  `json:"outbound"`
}

// packets is zero for a direction of which nothing is known.
type packets struct {
	Expected int64 `json:"expected"`
	Lost     int64 `json:"lost"`
}

func packetsOf(q *record.Quality) packets {
	if q.Expected == nil || q.Lost == nil {
		return packets{}
	}
	return packets{*q.Expected, *q.Lost}
}

func (p packets) plus(o packets) packets { return packets{p.Expected + o.Expected, p.Lost + o.Lost} }

func (p packets) lossPct() *float64 { return record.Percent(p.Lost, p.Expected) }

func sampleOf(c record.Call) Sample {
	s := Sample{SetupMs: c.SIP.AnswerMs, MOS: c.Inbound.MOSCQ, Inbound: packetsOf(&c.Inbound), Outbound: packetsOf(&c.Outbound)}
	if out := c.Outbound.MOSCQ; out != nil && (s.MOS == nil || *out < *s.MOS) {
		s.MOS = out
	}
	return s
}

func (s Status) offered() int64 { return s.Placed + s.HeldBack }

// offeredRate is reckoned as the summary's achieved rate is, so the two compare.
func (s Status) offeredRate() *float64 {
	if s.offered() < 2 {
		return nil
	}
	return record.Figure(float64(s.offered()-1) / (s.LastDueS - s.FirstDueS))
}

// Join returns the Status of two shares of one Plan.
func (s Status) Join(o Status) Status {
	if s.offered() == 0 || (o.offered() > 0 && o.FirstDueS < s.FirstDueS) {
		s.FirstDueS = o.FirstDueS
	}
	s.LastDueS = max(s.LastDueS, o.LastDueS)
	s.Placed += o.Placed
	s.HeldBack += o.HeldBack
	s.Active += o.Active
	s.Up += o.Up
	s.Health = s.Health.Join(o.Health)
	s.Samples = slices.Concat(s.Samples, o.Samples)
	return s
}

// Facts returns what s adds to a summary of the Records.
func (s Status) Facts() summary.Run {
	run := summary.Run{OfferedRate: s.offeredRate(), HeldBack: &s.HeldBack, Generator: s.Health, Agents: s.Agents}
	for _, a := range s.Agents {
		run.Unaccounted += a.Unaccounted
		run.Incomplete = run.Incomplete || a.Lost || a.Error != ""
	}
	return run
}
