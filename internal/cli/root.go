// Package cli is the xrprobe command line: one file for each command, and the
// groups of flags that commands share.
//
// A command's flags are filled from variables and the configuration file before
// it runs. It writes results to cmd.OutOrStdout and all else to cmd.ErrOrStderr
// or logger(cmd), winds down when cmd.Context ends, and returns an error that
// gives the exit status (see exit.go).
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/heap"
	"github.com/xrprobe/xrprobe/internal/settings"
)

func commands() []*cobra.Command {
	return []*cobra.Command{
		newDemoCommand(),
		newCallCommand(),
		newAnswerCommand(),
		newLoadCommand(),
		newAgentCommand(),
		newMonitorCommand(),
		newAnalyzeCommand(),
		newDecodeCommand(),
		newReportCommand(),
	}
}

// Main runs the process's command line and returns its exit status.
func Main() int {
	heap.Tune()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	root := newRoot()
	if cmd, _, err := root.Find(os.Args[1:]); err == nil {
		watchSignals(cmd, stop)
	}
	return execute(ctx, root, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

func execute(ctx context.Context, root *cobra.Command, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	results := &resultWriter{w: stdout, stop: stop}
	root.SetArgs(joinSwitches(root, args))
	root.SetIn(stdin)
	root.SetOut(results)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if lost := results.failure(); lost != nil {
		err = lost
	}
	return reportError(stderr, err)
}

// joinSwitches turns "--plc off" into "--plc=off", where pflag would switch the
// flag on and take the word for an argument.
func joinSwitches(root *cobra.Command, args []string) []string {
	cmd, _, _ := root.Find(args) // an unknown command is reported when it is run
	joined := []string{}         // cobra takes nil for os.Args
	for _, arg := range args {
		if last := len(joined) - 1; last >= 0 && slices.Contains([]string{"on", "off", "true", "false", "yes", "no"}, arg) {
			name, long := strings.CutPrefix(joined[last], "--")
			if f := cmd.Flags().Lookup(name); long && f != nil && f.Value.Type() == "bool" {
				joined[last] += "=" + arg
				continue
			}
		}
		joined = append(joined, arg)
	}
	return joined
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "xrprobe",
		Short: "Place and answer SIP calls, and measure their voice quality",
		Long: `xrprobe places and answers SIP calls, and measures their voice quality in both
directions with RTCP XR (RFC 3611).

Every flag is also a key of the --config file and a variable: --min-mos is
min-mos and XRPROBE_MIN_MOS. A flag beats a variable, which beats the file.

Exit status: 0 passed, 1 a threshold was missed, 2 wrong usage or input,
3 the call failed, 4 the probe itself was overloaded.`,
		Example: `  xrprobe demo
  xrprobe call sip:echo@pbx.example.com --user 1001 --password-file secret.txt
  xrprobe answer --listen :5060`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("xrprobe {{.Version}}\n")
	root.SetFlagErrorFunc(explainFlagError)
	root.SetUsageTemplate(usageTemplate(root))
	for _, cmd := range commands() {
		addCommon(cmd)
		root.AddCommand(cmd)
	}
	return root
}

func init() {
	cobra.EnableCommandSorting = false
}

// addCommon gives a command the flags that all have, and its settings.
func addCommon(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.String("config", "", "read settings from this YAML `file`")
	flags.BoolP("verbose", "v", false, "log in detail")
	flags.BoolP("quiet", "q", false, "show no progress, and log only warnings and errors")
	settings.Rivals(flags, "verbose", "quiet")
	settings.Humanize(flags)
	completeChoices(cmd)
	cmd.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error { return configure(cmd) }
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		// Only the name is repeated: in -password=… the rest is a secret.
		word, dashes := unknown.GetSpecifiedName(), "--"
		if short := unknown.GetSpecifiedShortnames(); short != "" {
			word, dashes = flagName.FindString(short), "-"
		}
		err = fmt.Errorf("unknown flag %s%s", dashes, word)
		if nearest, distance := settings.Nearest(word, settings.Keys(cmd.Flags())); distance <= min(3, len(word)/2) {
			return fmt.Errorf("%w: did you mean --%s?", err, nearest)
		}
	}
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s %.80q: %w", invalid.GetFlag().Name, invalid.GetValue(), invalid.Unwrap())
	}
	return fmt.Errorf("%w: see `%s --help`", err, cmd.CommandPath())
}
