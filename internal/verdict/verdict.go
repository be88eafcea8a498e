// Package verdict judges a Record: it holds the figures against thresholds,
// and says in plain words what is wrong and what to try. It works from the
// Record's fields alone.
package verdict

import (
	"slices"

	"github.com/xrprobe/xrprobe/internal/record"
)

// Judge sets a call's Checks and Pass, and adds to its Findings.
func Judge(call *record.Call, t Thresholds) {
	s := subject{
		in:    direction{"inbound", &call.Inbound},
		out:   direction{"outbound", &call.Outbound},
		audio: &call.Audio, durationS: call.DurationS, call: call, media: call.Media,
	}
	call.Checks = []record.Check{}
	if call.Outcome == record.Completed || call.Inbound.Source == record.Measured {
		call.Checks = s.checks(t)
	}
	call.Pass = !failed(call) && !call.Probe.Overloaded && !missed(call.Checks)

	s.unchecked = unchecked(call.Checks, t)
	call.Findings = s.find(call.Findings, reachRules, qualityRules, audioRules, mediaRules, probeRules, trustRules)
}

// JudgeStream is Judge for one stream of a capture.
func JudgeStream(stream *record.Stream, t Thresholds) {
	s := subject{in: direction{"quality", &stream.Quality}, audio: &stream.Audio, durationS: stream.DurationS}
	stream.Checks = s.checks(t)
	stream.Pass = !missed(stream.Checks)

	s.unchecked = unchecked(stream.Checks, t)
	stream.Findings = s.find(stream.Findings, qualityRules, audioRules, trustRules)
}

// Status is the exit status that a Record implies.
type Status int

// The statuses. 2, for wrong usage, is not a call's to earn.
const (
	Passed     Status = 0
	Missed     Status = 1 // a threshold
	Failed     Status = 3 // refused, timed out, broken off, or no audio one way
	Overloaded Status = 4 // the probe itself, so the figures are not to be trusted
)

// StatusOf returns the exit status of a call that has been judged.
func StatusOf(call *record.Call) Status {
	switch {
	case failed(call):
		return Failed
	case call.Probe.Overloaded:
		return Overloaded
	case !call.Pass:
		return Missed
	}
	return Passed
}

func failed(call *record.Call) bool {
	return call.Outcome != record.Completed || call.Media != nil && call.Media.PeerDeaf
}

// subject is what the rules look at. A stream has no out, call or media.
type subject struct {
	in, out   direction
	audio     *record.Audio
	durationS float64
	call      *record.Call
	media     *record.Media
	unchecked []string
}

type direction struct {
	name string // its key in the Record
	*record.Quality
}

func (d direction) outbound() bool { return d.name == "outbound" }

// title names the direction at the start of a sentence.
func (d direction) title() string {
	switch d.name {
	case "inbound":
		return "Inbound"
	case "outbound":
		return "Outbound"
	}
	return "In this stream"
}

// rule gives the message of one finding, or "" if it does not apply.
type rule struct {
	code    string
	message func(*subject) string
}

// find appends each finding whose code is not there yet.
func (s *subject) find(findings []record.Finding, groups ...[]rule) []record.Finding {
	if findings == nil {
		findings = []record.Finding{}
	}
	for _, rules := range groups {
		for _, r := range rules {
			message := r.message(s)
			if message != "" && !slices.ContainsFunc(findings, func(f record.Finding) bool { return f.Code == r.code }) {
				findings = append(findings, record.Finding{Code: r.code, Message: message})
			}
		}
	}
	return findings
}

// eachWay makes a rule's message of what describe says about each direction,
// followed by the advice.
func eachWay(describe func(*subject, direction) string, advice string) func(*subject) string {
	return func(s *subject) (message string) {
		for _, d := range [...]direction{s.in, s.out} {
			if d.Quality == nil {
				continue
			}
			if text := describe(s, d); text != "" {
				message += d.title() + ", " + text + ". "
			}
		}
		if message == "" {
			return ""
		}
		return message + advice
	}
}

func atLeast(figure *float64, limit float64) bool { return figure != nil && *figure >= limit }

func below(figure *float64, limit float64) bool { return figure != nil && *figure < limit }

func orZero(figure *float64) float64 {
	if figure == nil {
		return 0
	}
	return *figure
}
