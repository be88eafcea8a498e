// Package summary folds the Records of many calls into one summary, in bounded
// memory. The result does not depend on the order of the Records or on how
// they were split between summaries, so a live run, a fleet and a report made
// later from the files all give the same totals.
package summary

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

// maxAgents bounds the breakdown by agent; the totals count every call.
const maxAgents = 4096

// Summary is the fold. The zero value is empty and ready. It is not safe for
// concurrent use.
type Summary struct {
	all               part
	completed, passed int64
	socketDrops       int64
	inbound, outbound direction
	audioMOS          sketch
	audioRoundTripMs  sketch
	judged, missed    counts[string] // completed calls, by threshold
	spoiled           counts[string] // of the calls that broke each check, those with an overloaded probe
	findings          counts[string]
	failures          failures
	worst             worstCalls
	agents            parts[string]

	timed       int64 // calls that have a start time
	lastStartUs int64
	series      series
	up          concurrency

	run *Run
}

// failed includes a call that ran its course with audio one way only.
func failed(c *record.Call) bool { return verdict.StatusOf(c) == verdict.Failed && !c.Cancelled }

func answered(c *record.Call) bool {
	return c.Outcome == record.Completed || c.SIP.AnswerMs != nil || c.DurationS > 0
}

// Add folds in one call.
func (s *Summary) Add(c *record.Call) {
	s.all.addSignalling(c)
	s.all.addAudio(c)
	if c.Agent != "" && (len(s.agents) < maxAgents || s.agents[c.Agent] != nil) {
		s.agents.at(c.Agent).addSignalling(c)
		s.agents.at(c.Agent).addAudio(c)
	}
	switch {
	case failed(c):
		s.failures.add(c)
		s.noteSpoiled(c, CheckFailed)
	case c.Outcome == record.Completed:
		s.addCompleted(c)
	}
	if answered(c) {
		s.inbound.add(&c.Inbound)
		s.outbound.add(&c.Outbound)
		s.audioMOS.add(c.Audio.MOSLQ, mosAccuracy)
		s.audioRoundTripMs.add(c.Audio.RoundTripMs, otherAccuracy)
		s.worst.add(c)
	}
	for i, f := range c.Findings {
		if slices.IndexFunc(c.Findings, func(g record.Finding) bool { return g.Code == f.Code }) == i {
			s.findings.add(f.Code, 1)
		}
	}
	s.socketDrops += c.Probe.SocketDrops
	if at, ok := spanOf(c); ok {
		s.timed++
		s.lastStartUs = max(s.lastStartUs, at.startUs)
		s.series.add(c, at)
		if at.endUs > at.answerUs {
			s.up.add(at.answerUs, at.endUs)
		}
	}
}

// addCompleted counts a call once for a threshold that both directions missed.
func (s *Summary) addCompleted(c *record.Call) {
	s.completed++
	var judged, missed []string
	for _, check := range c.Checks {
		s.missed.add(check.Name, 0)
		if check.Pass == nil {
			continue
		}
		if !slices.Contains(judged, check.Name) {
			judged = append(judged, check.Name)
			s.judged.add(check.Name, 1)
		}
		if !*check.Pass && !slices.Contains(missed, check.Name) {
			missed = append(missed, check.Name)
			s.missed.add(check.Name, 1)
			s.noteSpoiled(c, check.Name)
		}
	}
	s.judged.add(checkOther, 1)
	if c.Pass {
		s.passed++
	} else if len(missed) == 0 && !c.Probe.Overloaded {
		s.missed.add(checkOther, 1)
	}
}

// span is a call's place in time, in Unix microseconds.
type span struct{ startUs, answerUs, endUs int64 }

func spanOf(c *record.Call) (span, bool) {
	const longestUs = 1e15 // 30 years: keeps the sums of a damaged Record in range
	at := span{startUs: c.Started.UnixMicro()}
	at.answerUs = at.startUs
	if ms := c.SIP.AnswerMs; ms != nil {
		at.answerUs += int64(min(max(*ms*1000, 0), longestUs))
	}
	at.endUs = at.answerUs + int64(min(max(c.DurationS*usPerS, 0), longestUs))
	return at, at.startUs > 0
}

// AddRun adds what the generator knew. To read a summary line back, decode it
// into Totals and pass its Run, beside the Records.
func (s *Summary) AddRun(r Run) {
	if s.run != nil {
		r = s.run.join(r)
	}
	s.run = &r
}

// Merge folds in all that o holds, and leaves o as it is.
func (s *Summary) Merge(o *Summary) {
	s.all.merge(&o.all)
	s.completed += o.completed
	s.passed += o.passed
	s.socketDrops += o.socketDrops
	s.inbound.merge(&o.inbound)
	s.outbound.merge(&o.outbound)
	s.audioMOS.merge(&o.audioMOS)
	s.audioRoundTripMs.merge(&o.audioRoundTripMs)
	s.judged.merge(o.judged)
	s.missed.merge(o.missed)
	s.spoiled.merge(o.spoiled)
	s.findings.merge(o.findings)
	for key, count := range o.failures {
		s.failures.count(key, count)
	}
	for _, call := range o.worst {
		s.worst.insert(call)
	}
	for name, p := range o.agents {
		s.agents.at(name).merge(p)
	}
	s.timed += o.timed
	s.lastStartUs = max(s.lastStartUs, o.lastStartUs)
	s.series.merge(&o.series)
	s.up.merge(&o.up)
	if o.run != nil {
		s.AddRun(*o.run)
	}
}

// Overall returns the main figures of all calls. Unlike Totals it is cheap
// enough for a live view.
func (s *Summary) Overall() Slice { return s.all.slice() }

// Failures returns the ways in which calls failed, the commonest first.
func (s *Summary) Failures() []Failure { return s.failures.list() }

// Totals returns the summary line, judged by the run's limits.
func (s *Summary) Totals() Totals {
	t := Totals{
		Schema:    record.Schema,
		Kind:      record.KindSummary,
		Attempted: s.all.attempted,
		Completed: s.completed,
		Failed:    s.all.failed,
		Cancelled: s.all.attempted - s.completed - s.all.failed,
		Passed:    s.passed,
		SetupMs:   s.all.setupMs.spread(),
		Inbound:   s.inbound.totals(),
		Outbound:  s.outbound.totals(),
		Audio:     Audio{s.audioMOS.spread(), s.audioRoundTripMs.spread()},
		Failures:  s.failures.list(),
		Missed:    s.missed.copy(),
		Findings:  s.findings.copy(),
		Worst:     append([]Worst{}, s.worst...),

		Series:        Series{Points: []Point{}},
		ByConcurrency: []Band{},
	}
	if s.run != nil {
		t.Run = *s.run
	}
	t.Agents = agentTotals(t.Agents, s.agents)
	if s.timed > 0 {
		s.addTimes(&t)
	}
	t.Checks = s.checks(t.Limits)
	t.Generator = s.health(t.Generator, t.Broken())
	t.Result = t.result()
	t.Pass = t.Result == Passed
	return t
}

func (s *Summary) addTimes(t *Totals) {
	firstUs := s.series.firstUs
	t.Started = new(time.UnixMicro(firstUs).UTC())
	t.DurationS = *record.Figure(float64(s.series.lastUs-firstUs) / usPerS)
	t.AchievedRate = record.Figure(float64(s.timed-1) * usPerS / float64(s.lastStartUs-firstUs))
	peaks := s.series.peaks(&s.up)
	t.PeakConcurrent = slices.Max(peaks)
	t.Series = s.series.totals(peaks)
	t.ByConcurrency = s.series.bands(peaks, t.PeakConcurrent)
}
