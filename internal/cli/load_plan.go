package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// A search tolerates a little, so that one stray call does not end it.
const (
	searchMaxFailedPct = 1
	searchMaxMissedPct = 5
)

// planFlags say when calls are placed, and when a run passes.
type planFlags struct {
	values               load.Plan
	duration             settings.DurationRange
	search               bool
	start                int
	maxFailed, maxMissed *float64
	maxSetup             *time.Duration
}

func (p *planFlags) add(flags *pflag.FlagSet) {
	v := &p.values
	flags.Float64Var(&v.Rate, "rate", 10, "place this many `calls` a second")
	flags.IntVar(&v.Concurrency, "concurrency", 0, "hold calls back while this many are in progress (default: enough for the rate)")
	flags.Int64Var(&v.Calls, "calls", 0, "stop dialling after this many calls")
	flags.DurationVar(&v.For, "for", 0, "stop dialling after this long")
	p.duration = settings.DurationRange{Min: 30 * time.Second, Max: 30 * time.Second}
	flags.Var(&p.duration, "duration", "hang up this long after the answer, or at random within a range such as 20s-40s")
	flags.DurationVar(&v.Ramp, "ramp", 0, "raise the rate from zero over this time")
	flags.Var(parsed(&v.Poisson, "kind", "even", parseArrivals), "arrivals", "even, or poisson for random gaps as between real callers")
	flags.BoolVar(&p.search, "find-capacity", false, "find the most calls at once at which the thresholds hold, up to --concurrency")
	flags.Var(parsed(&p.start, "int", "10", between(1, 100_000_000)), "capacity-start", "the calls at once in the first step of --find-capacity")
	flags.Var(parsed(&p.maxFailed, "percent", "", optional(settings.ParsePercent)), "max-failed",
		"the share of calls that may fail (default 0%, or 1% with --find-capacity)")
	flags.Var(parsed(&p.maxMissed, "percent", "", optional(settings.ParsePercent)), "max-missed",
		"the share of calls that may miss each threshold (default 0%, or 5% with --find-capacity)")
	flags.Var(parsed(&p.maxSetup, "ms", "", optional(parseMillis)), "max-setup", "the longest time from INVITE to answer that passes, such as 500ms")
	flags.Var(parsed(&v.ListenPct, "percent", "1%", settings.ParsePercent), "audio-sample", "analyse the audio itself in this share of the calls")
	flags.IntVar(&v.MaxListening, "audio-sample-max", 1, "but in no more than this many at once")
}

func parseArrivals(text string) (poisson bool, err error) {
	switch strings.ToLower(text) {
	case "even":
		return false, nil
	case "poisson":
		return true, nil
	}
	return false, errors.New("expected even or poisson")
}

// test returns the test that the flags describe, still without its generator.
func (p *planFlags) test(cmd *cobra.Command) (*load.Test, error) {
	t := &load.Test{Plan: p.values}
	t.Plan.Shortest, t.Plan.Longest = p.duration.Min, p.duration.Max
	if p.search {
		for _, name := range []string{"calls", "for", "ramp", "arrivals"} {
			if cmd.Flags().Changed(name) {
				logger(cmd).Warn("--find-capacity makes its own schedule, so --" + name + " has no effect")
			}
		}
		t.Plan.Calls = int64(p.start)
		t.Search = &load.Search{Start: p.start, Ceiling: t.Plan.Concurrency}
		t.Limits = summary.Limits{MaxFailedPct: searchMaxFailedPct, MaxMissedPct: searchMaxMissedPct}
	}
	if p.maxFailed != nil {
		t.Limits.MaxFailedPct = *p.maxFailed
	}
	if p.maxMissed != nil {
		t.Limits.MaxMissedPct = *p.maxMissed
	}
	if p.maxSetup != nil {
		t.Limits.MaxSetupMs = record.Millis(*p.maxSetup)
	}
	if cmd.Flags().Changed("concurrency") && t.Plan.Concurrency == 0 {
		return nil, errors.New("--concurrency 0: expected 1 or more, or leave it out")
	}
	return t, t.Plan.Validate()
}
