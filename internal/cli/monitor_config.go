package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/sip"
)

const (
	targetsKey = "targets"
	// maxTargets keeps /metrics below 200,000 series.
	maxTargets = 1000
)

// targetFlags are what each of a monitor's targets may set for itself.
type targetFlags struct {
	every, duration time.Duration
	dial            dialFlags
}

func (t *targetFlags) add(flags *pflag.FlagSet) {
	flags.Var(parsed(&t.every, "duration", "5m", parseSpan), "every", "call each target this often")
	flags.Var(parsed(&t.duration, "duration", "10s", parseSpan), "duration", "hang up this long after the answer")
	t.dial.add(flags, "all")
	t.dial.addRegister(flags)
}

// monitored is one target, checked and ready to call.
type monitored struct {
	name  string
	every time.Duration
	dial  probe.Dial
}

func (t *targetFlags) target(name string) (monitored, error) {
	dial, err := t.dial.dial(nil)
	if err != nil {
		return monitored{}, err
	}
	if t.every <= t.duration {
		return monitored{}, fmt.Errorf("a call of %v does not fit into every %v: shorten duration or lengthen every", t.duration, t.every)
	}
	dial.Duration = t.duration
	// As parsed, the address holds no password.
	address, err := sip.ParseTarget(dial.Target)
	return monitored{cmp.Or(name, address.String()), t.every, dial}, err
}

// monitorConfig is one reading of the command line, the variables and the file.
type monitorConfig struct {
	flags   *pflag.FlagSet
	targets []monitored
}

// readMonitorConfig starts from fresh flags, so that a key which has left the
// file goes back to its default.
func readMonitorConfig(cmd *cobra.Command) (config monitorConfig, err error) {
	m := new(monitorCommand)
	fresh := m.command()
	addCommon(fresh)
	config.flags = fresh.Flags()
	commandLine := pflag.NewFlagSet("", pflag.ContinueOnError)
	cmd.Flags().Visit(commandLine.AddFlag) // only what pflag itself has set
	if err := errors.Join(settings.Inherit(config.flags, commandLine), settings.FromEnv(config.flags, os.Getenv)); err != nil {
		return config, err
	}
	file, err := applyConfig(cmd, config.flags)
	if err != nil {
		return config, err
	}
	entries, err := file.List(targetsKey)
	switch {
	case err != nil:
		return config, err
	case len(entries) > maxTargets:
		return config, entries[maxTargets].Errorf("more than %d targets: divide them among several monitors", maxTargets)
	case len(entries) > 0:
		config.targets, err = readTargets(entries, config.flags)
		return config, err
	case !config.flags.Changed("target"):
		return config, errors.New(`no targets: list them under "targets:" in the file of --config, or give one with --target`)
	}
	only, err := m.defaults.target("")
	config.targets = []monitored{only}
	return config, err
}

func readTargets(entries []settings.Map, defaults *pflag.FlagSet) (targets []monitored, err error) {
	for _, entry := range entries {
		var own targetFlags
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		name := flags.String("name", "", "")
		own.add(flags)
		if err := applyTarget(entry, flags, defaults); err != nil {
			return nil, err
		}
		if err := settings.Inherit(flags, defaults); err != nil {
			return nil, entry.Errorf("%w", err)
		}
		target, err := own.target(*name)
		if err != nil {
			return nil, entry.Errorf("%w", err)
		}
		if slices.ContainsFunc(targets, func(t monitored) bool { return t.name == target.name }) {
			return nil, entry.Errorf("a second target is called %.80q: give each its own name", target.name)
		}
		target.shareAudio(targets)
		targets = append(targets, target)
	}
	return targets, nil
}

// applyTarget refuses a key of the whole process as that, not as a misspelling.
func applyTarget(entry settings.Map, flags, process *pflag.FlagSet) error {
	if err := entry.Apply(flags, settings.Keys(process)...); err != nil {
		return err
	}
	if err := entry.Check(settings.Keys(flags)); err != nil {
		return entry.Errorf("this target has a key that is for the whole monitor, such as listen or out: move it to the top level")
	}
	return nil
}

// shareAudio takes another target's copy of the same audio. An endpoint keeps
// each copy that it has played, so reloads would otherwise pile them up.
func (t *monitored) shareAudio(others []monitored) {
	if i := slices.IndexFunc(others, func(o monitored) bool { return slices.Equal(o.dial.Audio, t.dial.Audio) }); i >= 0 {
		t.dial.Audio = others[i].dial.Audio
	}
}

// needRestart lists the changed settings that belong to the process and not to its targets.
func (c monitorConfig) needRestart(running *pflag.FlagSet) (keys []string) {
	ofTargets := pflag.NewFlagSet("", pflag.ContinueOnError)
	new(targetFlags).add(ofTargets)
	c.flags.VisitAll(func(f *pflag.Flag) {
		if ofTargets.Lookup(f.Name) == nil && f.Value.String() != running.Lookup(f.Name).Value.String() {
			keys = append(keys, f.Name)
		}
	})
	return keys
}
