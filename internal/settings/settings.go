// Package settings fills command-line flags from XRPROBE_* variables and from
// a YAML file, and parses values as people type them.
//
// A source sets only the flags that are still unset, so precedence is the order
// of the calls: the command line, then FromEnv, then Map.Apply.
package settings

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/pflag"
)

const envPrefix = "XRPROBE_"

// rivalKey annotates a flag with another that gives the same setting.
const rivalKey = "xrprobe_rival"

// Rivals says that two flags give the same setting in two ways. A source that
// sets one of them hides both in the sources below it.
func Rivals(flags *pflag.FlagSet, a, b string) {
	for name, rival := range map[string]string{a: b, b: a} {
		if err := flags.SetAnnotation(name, rivalKey, []string{rival}); err != nil {
			panic(err)
		}
	}
}

// unset returns the flags that the next source may set.
func unset(flags *pflag.FlagSet) []*pflag.Flag {
	var open []*pflag.Flag
	flags.VisitAll(func(f *pflag.Flag) {
		if !f.Changed && f.Name != "help" && !slices.ContainsFunc(f.Annotations[rivalKey], flags.Changed) {
			open = append(open, f)
		}
	})
	return open
}

// Keys returns the names of the flags.
func Keys(flags *pflag.FlagSet) []string {
	var names []string
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	return names
}

// Variable returns the name of a flag's environment variable.
func Variable(flag string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// FromEnv sets unset flags from their variables. An empty variable counts as
// absent. A flag that can be repeated takes one value on each line.
func FromEnv(flags *pflag.FlagSet, getenv func(string) string) error {
	Humanize(flags)
	for _, f := range unset(flags) {
		text := getenv(Variable(f.Name))
		if text == "" {
			continue
		}
		// An environment file saved on Windows leaves a CR behind.
		values := []string{strings.TrimRight(text, "\r\n")}
		if repeatable(f) {
			values = strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
		}
		if err := set(f, values...); err != nil {
			return fmt.Errorf("%s: %w", Variable(f.Name), err)
		}
	}
	return nil
}

// MisspeltVariables returns a warning for each XRPROBE_* variable that is
// nearly one of keys. Others may be meant for something else: Kubernetes makes
// up such names.
func MisspeltVariables(environ, keys []string) []string {
	var warnings []string
	for _, pair := range environ {
		name, _, _ := strings.Cut(pair, "=")
		rest, ours := strings.CutPrefix(name, envPrefix)
		if !ours {
			continue
		}
		near, distance := Nearest(normalKey(rest), keys)
		if distance <= min(2, len(rest)/4) && Variable(near) != name {
			warnings = append(warnings, fmt.Sprintf("%s is ignored: did you mean %s?", name, Variable(near)))
		}
	}
	return warnings
}

// Inherit gives the unset flags of child the values that were set in parent.
func Inherit(child, parent *pflag.FlagSet) error {
	for _, f := range unset(child) {
		from := parent.Lookup(f.Name)
		if from == nil || !from.Changed {
			continue
		}
		var err error
		switch v := from.Value.(type) {
		case *Secret:
			err = set(f, v.Reveal())
		case pflag.SliceValue:
			err = set(f, v.GetSlice()...)
		default:
			err = set(f, v.String())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", f.Name, err)
		}
	}
	return nil
}

func repeatable(f *pflag.Flag) bool {
	_, ok := f.Value.(pflag.SliceValue)
	return ok
}

// set goes round FlagSet.Set, whose error speaks of the command line.
func set(f *pflag.Flag, values ...string) error {
	for _, text := range values {
		if err := f.Value.Set(text); err != nil {
			return fmt.Errorf("%.80q: %w", text, err)
		}
	}
	f.Changed = true
	return nil
}

// Nearest returns the name that word most resembles, and the edits between them.
func Nearest(word string, names []string) (nearest string, distance int) {
	word = word[:min(len(word), 64)]
	distance = 1 << 30
	for _, name := range names {
		d := levenshtein.ComputeDistance(word, name)
		// "username" is nearer to "user", and "mos" to "min-mos", than edits say.
		if d > 2 && min(len(word), len(name)) >= 3 && (strings.HasPrefix(word, name) || strings.Contains(name, word)) {
			d = 3
		}
		if d < distance {
			nearest, distance = name, d
		}
	}
	return nearest, distance
}

// normalKey takes Min_MOS and --min-mos for min-mos.
func normalKey(key string) string {
	key = strings.TrimLeft(strings.ToLower(strings.TrimSpace(key)), "-")
	return strings.NewReplacer("_", "-", " ", "-").Replace(key)
}
