package jitterbuffer

import (
	"strings"
	"testing"
	"time"
)

func TestParseConfig(t *testing.T) {
	for text, want := range map[string]Config{
		"":                       {},
		"adaptive":               {},
		" Adaptive ":             {},
		"adaptive:20-200":        {Min: 20 * ms, Max: 200 * ms},
		"adaptive:20-200ms":      {Min: 20 * ms, Max: 200 * ms},
		"adaptive: 20 ms - 0.5s": {Min: 20 * ms, Max: 500 * ms},
		"fixed:60ms":             {Fixed: 60 * ms},
		"FIXED:060":              {Fixed: 60 * ms},
		"60":                     {Fixed: 60 * ms},
		"62.5ms":                 {Fixed: 62500 * time.Microsecond},
	} {
		if got, err := ParseConfig(text); got != want || err != nil {
			t.Errorf("%q: %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestParseConfigRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"fixed":           "the delay is missing",
		"fixed:0":         "0s is not between 1ms and 2s",
		"fixed:60s":       "1m0s is not between",
		"-60":             "-60ms is not between",
		"adaptive:60":     "needs a minimum and a maximum",
		"adaptive:300-40": "at least 20ms above the minimum",
		"adaptive:40-x":   `"x" is not a delay`,
		"static:60":       "neither adaptive nor fixed",
		"adaptiv":         "try adaptive, adaptive:40-300ms or fixed:60ms",
	} {
		if _, err := ParseConfig(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v; want %q", text, err, want)
		}
	}
}

func FuzzParseConfig(f *testing.F) {
	for _, text := range []string{"adaptive", "adaptive:40-300ms", "fixed:60ms", "1.5s"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := ParseConfig(text)
		if err != nil {
			return
		}
		if again, err := ParseConfig(c.String()); again != c || err != nil {
			t.Errorf("%q is %+v, but its String %q is %+v, %v", text, c, c, again, err)
		}
	})
}
