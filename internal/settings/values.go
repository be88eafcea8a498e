package settings

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/pflag"
)

// Humanize makes pflag's own integer, float, bool and duration flags read
// values as people type them: 010 is ten, 0,5 is a half, yes is true, and 30 is
// thirty seconds.
func Humanize(flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if _, done := f.Value.(humanized); done || fmt.Sprintf("%T", f.Value) != "*pflag."+f.Value.Type()+"Value" {
			return
		}
		switch kind := f.Value.Type(); {
		case repeatable(f):
		case kind == "bool":
			f.Value = humanized{f.Value, plainBool}
		case kind == "duration":
			f.Value = humanized{f.Value, plainDuration}
			f.DefValue = shortDuration(f.DefValue)
		case strings.HasPrefix(kind, "float"):
			f.Value = humanized{f.Value, plainFloat}
		case strings.HasPrefix(kind, "int"), strings.HasPrefix(kind, "uint"):
			f.Value = humanized{f.Value, plainInt}
		}
	})
}

// humanized rewrites text into the form that its Value takes.
type humanized struct {
	pflag.Value
	plain func(string) (string, error)
}

func (h humanized) Set(text string) error {
	text, err := h.plain(strings.TrimSpace(text))
	if err != nil {
		return err
	}
	if h.Value.Set(text) != nil {
		return errors.New("out of range")
	}
	return nil
}

func plainBool(text string) (string, error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "on", "1":
		return "true", nil
	case "false", "f", "no", "n", "off", "0":
		return "false", nil
	}
	return "", errors.New("expected true or false")
}

func plainDuration(text string) (string, error) {
	d, err := ParseDuration(text, time.Second)
	return d.String(), err
}

func plainFloat(text string) (string, error) {
	v, err := ParseNumber(text)
	return formatNumber(v), err
}

var whole = regexp.MustCompile(`^(?:\+|(-))?0*(\d+)(?:[.,]00?)?$`)

func plainInt(text string) (string, error) {
	m := whole.FindStringSubmatch(strings.ReplaceAll(text, "_", ""))
	if m == nil {
		return "", errors.New("expected a whole number in plain digits, such as 1000")
	}
	return m[1] + m[2], nil
}

func formatNumber(v float64) string {
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// shortDuration turns 1h0m0s into 1h, and 0s into the 0 that help leaves out.
func shortDuration(text string) string {
	if text == "0s" {
		return "0"
	}
	text = strings.Replace(text, "m0s", "m", 1)
	return strings.Replace(text, "h0m", "h", 1)
}

// Millis is a duration flag whose bare number counts milliseconds.
type Millis time.Duration

// Set implements pflag.Value.
func (m *Millis) Set(text string) error {
	d, err := ParseDuration(text, time.Millisecond)
	*m = Millis(d)
	return err
}

func (m *Millis) String() string { return shortDuration(time.Duration(*m).String()) }

// Type implements pflag.Value.
func (*Millis) Type() string { return "ms" }

// Percent is a flag from 0 to 100.
type Percent float64

// Set implements pflag.Value.
func (p *Percent) Set(text string) error {
	v, err := ParsePercent(text)
	*p = Percent(v)
	return err
}

func (p *Percent) String() string { return formatNumber(float64(*p)) }

// Type implements pflag.Value.
func (*Percent) Type() string { return "percent" }

// DurationRange is a flag that takes 30s, 20s-40s, or 1-2m with one unit for both.
type DurationRange struct{ Min, Max time.Duration }

// Set implements pflag.Value.
func (r *DurationRange) Set(text string) error {
	first, last, _ := CutRange(strings.TrimSpace(text))
	bare := time.Second
	if i := strings.IndexFunc(last, unicode.IsLetter); i >= 0 && unitOf(strings.ToLower(last[i:])) != 0 {
		bare = unitOf(strings.ToLower(last[i:]))
	}
	lo, errLo := ParseDuration(first, bare)
	hi, errHi := ParseDuration(last, time.Second)
	if errLo != nil || errHi != nil || lo > hi {
		return errors.New("expected a time or a rising range, such as 30s or 20s-1m")
	}
	*r = DurationRange{lo, hi}
	return nil
}

func (r *DurationRange) String() string {
	if r.Min == r.Max {
		return shortDuration(r.Min.String())
	}
	return shortDuration(r.Min.String()) + "-" + shortDuration(r.Max.String())
}

// Type implements pflag.Value.
func (*DurationRange) Type() string { return "duration[-duration]" }

// Text is a flag that keeps its text and hands it to a parser, so that a bad
// value is refused with the line or variable that gave it.
type Text struct {
	Kind  string // the value's name in help
	Value string
	Parse func(string) error
}

// Set implements pflag.Value.
func (t *Text) Set(text string) error {
	t.Value = strings.TrimSpace(text)
	return t.Parse(t.Value)
}

func (t *Text) String() string { return t.Value }

// Type implements pflag.Value.
func (t *Text) Type() string { return t.Kind }

// List is a Text of comma-separated items. A file may also give it as a YAML
// list, or as a mapping that stands for key=value items.
type List struct{ Text }
