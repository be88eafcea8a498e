package cli

import (
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/settings"
)

// ownKeys annotates a command with the keys of the configuration file, comma
// separated, that it reads itself and that are no flags.
const ownKeys = "own-keys"

// configure fills the flags that the command line left unset.
func configure(cmd *cobra.Command) error {
	if err := settings.RefuseSecrets(cmd.Flags()); err != nil {
		return err
	}
	if err := settings.FromEnv(cmd.Flags(), os.Getenv); err != nil {
		return err
	}
	if _, err := applyConfig(cmd, cmd.Flags()); err != nil {
		return err
	}
	for _, warning := range settings.MisspeltVariables(os.Environ(), allKeys(cmd.Root())) {
		logger(cmd).Warn(warning)
	}
	return nil
}

// applyConfig reads cmd's configuration file, if it has one, sets the unset
// flags from it, and returns it. One file serves several commands: each skips
// the others' keys, and a section named after a command beats the top level.
func applyConfig(cmd *cobra.Command, flags *pflag.FlagSet) (settings.Map, error) {
	path := cmd.Flags().Lookup("config").Value.String()
	if path == "" {
		return settings.Map{}, nil
	}
	file, err := settings.Load(path)
	if err != nil {
		return file, err
	}
	others := allKeys(cmd.Root())
	for _, c := range cmd.Root().Commands() {
		if !configurable(c) {
			continue
		}
		others = append(others, c.Name())
		section, err := file.Section(c.Name())
		if err == nil {
			err = section.Check(settings.Keys(c.Flags()))
		}
		if err == nil && c.Name() == cmd.Name() {
			err = section.Apply(flags, others...)
		}
		if err != nil {
			return file, err
		}
	}
	return file, file.Apply(flags, others...)
}

// configurable tells our commands from those that cobra adds.
func configurable(cmd *cobra.Command) bool {
	return cmd.Flags().Lookup("config") != nil
}

// allKeys returns the keys of all commands.
func allKeys(root *cobra.Command) []string {
	var keys []string
	for _, c := range root.Commands() {
		if configurable(c) {
			keys = append(keys, settings.Keys(c.Flags())...)
			keys = append(keys, strings.Fields(strings.ReplaceAll(c.Annotations[ownKeys], ",", " "))...)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func isSet(cmd *cobra.Command, boolFlag string) bool {
	on, _ := cmd.Flags().GetBool(boolFlag) // an absent flag is off
	return on
}

// logger returns the command's log, on standard error. Its handler quotes
// control characters, so a peer's text is safe in it.
func logger(cmd *cobra.Command) *slog.Logger {
	level := slog.LevelInfo
	if isSet(cmd, "verbose") {
		level = slog.LevelDebug
	} else if isSet(cmd, "quiet") {
		level = slog.LevelWarn
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}
