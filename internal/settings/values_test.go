package settings

import (
	"testing"
	"time"

	"github.com/spf13/pflag"
)

func valueFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.Duration("duration", 0, "")
	flags.Int("int", 0, "")
	flags.Uint8("byte", 0, "")
	flags.Float64("float", 0, "")
	flags.Bool("bool", false, "")
	flags.Var(new(Percent), "percent", "")
	flags.Var(new(DurationRange), "range", "")
	Humanize(flags)
	return flags
}

func TestValuesMeanWhatTheyLookLike(t *testing.T) {
	const refused = ""
	for flag, cases := range map[string]map[string]string{
		"duration": {
			"30": "30s", "30s": "30s", "1m30s": "1m30s", " 1 min 30 s ": "1m30s", "1,5m": "1m30s", "0.25": "250ms", "+030": "30s",
			"2 Hours": "2h0m0s", "1d": "24h0m0s", "30\u00a0s": "30s",
			"": refused, "-5s": refused, "-5": refused, "1m30": refused, "1 0s": refused, "1:30": refused, "1,000s": refused, "1e30": refused, "NaN": refused,
		},
		"int":     {"010": "10", "+7": "7", "-3": "-3", "0": "0", "5.0": "5", "10_000": "10000", "1,000": refused, "1.000": refused, "1.5": refused, "0x10": refused},
		"byte":    {"255": "255", "256": refused, "-1": refused},
		"float":   {"3,6": "3.6", ".5": "0.5", "0,125": "0.125", "1,000": refused, "Inf": refused, "NaN": refused},
		"bool":    {"Yes": "true", "off": "false", "TRUE": "true", "maybe": refused},
		"percent": {"2": "2", "2%": "2", "0,5%": "0.5", "0.5 %": "0.5", "101": refused, "-1%": refused, "%": refused},
		"range":   {"30": "30s", "20-40": "20s-40s", "20s – 1m": "20s-1m", "1-2m": "1m-2m", "30..1m30s": "30s-1m30s", "40-20": refused, "-5": refused},
	} {
		t.Run(flag, func(t *testing.T) {
			for text, want := range cases {
				value, got := valueFlags().Lookup(flag).Value, refused
				if value.Set(text) == nil {
					got = value.String()
				}
				if got != want {
					t.Errorf("%q: got %q, want %q", text, got, want)
				}
			}
		})
	}
}

func TestABareNumberCountsInTheGivenUnit(t *testing.T) {
	for _, text := range []string{"300", "300ms", "0,3s"} {
		if got, err := ParseDuration(text, time.Millisecond); got != 300*time.Millisecond {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

// Inherit relies on a value reading its own String.
func FuzzValues(f *testing.F) {
	for _, seed := range []string{"1m30s", "0,5%", "1-2h", "+010"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		valueFlags().VisitAll(func(f *pflag.Flag) {
			if f.Value.Set(text) != nil {
				return
			}
			if shown := f.Value.String(); f.Value.Set(shown) != nil || f.Value.String() != shown {
				t.Errorf("%s %q shows as %q, which reads as %q", f.Name, text, shown, f.Value)
			}
		})
	})
}
