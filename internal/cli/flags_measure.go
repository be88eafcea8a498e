package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/verdict"
	"github.com/xrprobe/xrprobe/jitterbuffer"
)

// parsed returns a flag's value that parses its text into target, as it does
// the default, if there is one.
func parsed[T any](target *T, kind, byDefault string, parse func(string) (T, error)) *settings.Text {
	value := &settings.Text{Kind: kind, Parse: func(text string) (err error) {
		*target, err = parse(text)
		return err
	}}
	if byDefault != "" {
		if err := value.Set(byDefault); err != nil {
			panic(err)
		}
	}
	return value
}

// optional adapts a parser to a target that stays nil unless the flag is set.
func optional[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		v, err := parse(text)
		return &v, err
	}
}

// thresholdFlags decide whether a call passes.
type thresholdFlags struct {
	limits verdict.Thresholds
}

func (t *thresholdFlags) add(flags *pflag.FlagSet) {
	flags.Var(parsed(&t.limits.MinMOS, "mos", "", optional(parseMOS)), "min-mos",
		fmt.Sprintf("the lowest MOS that passes, in either direction (default %g)", verdict.DefaultMinMOS))
	flags.Var(parsed(&t.limits.MaxLossPct, "percent", "", optional(settings.ParsePercent)), "max-loss",
		"the most packet loss that passes, such as 1%")
	flags.Var(parsed(&t.limits.MaxRTT, "ms", "", optional(parseMillis)), "max-rtt",
		"the longest round trip that passes, such as 300ms")
}

func (t *thresholdFlags) thresholds() verdict.Thresholds { return t.limits }

func parseMOS(text string) (float64, error) {
	mos, err := settings.ParseNumber(text)
	if err != nil || mos < 0 || mos > 5 {
		return 0, errors.New("expected a MOS from 1 to 5, such as 3.6, or 0 to pass any")
	}
	return mos, nil
}

func parseMillis(text string) (time.Duration, error) {
	return settings.ParseDuration(text, time.Millisecond)
}

// bufferFlags describe the receiver whose playout is measured.
type bufferFlags struct {
	config jitterbuffer.Config
	plc    bool
}

func (b *bufferFlags) add(flags *pflag.FlagSet) {
	flags.Var(parsed(&b.config, "mode", "adaptive", jitterbuffer.ParseConfig), "jitter-buffer",
		"adaptive, adaptive:40-300ms or fixed:60ms")
	flags.BoolVar(&b.plc, "plc", true, "conceal lost packets; --plc=false plays silence for them")
}
