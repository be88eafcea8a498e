package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// release is set by the linker in packaged builds.
var release string

var flagName = regexp.MustCompile(`^[^=]*`)

func releaseName() string {
	if info, ok := debug.ReadBuildInfo(); release == "" && ok {
		return cmp.Or(strings.Trim(info.Main.Version, "()"), "devel")
	}
	return release
}

func version() string {
	return fmt.Sprintf("%s (%s, %s/%s)", releaseName(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// usageTemplate is cobra's, with the flags' descriptions wrapped.
func usageTemplate(root *cobra.Command) string {
	return strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages ", ".FlagUsagesWrapped 110 ")
}

// completeChoices lets the shell complete the flags that take one of a few words.
func completeChoices(cmd *cobra.Command) {
	for flag, words := range map[string][]string{
		"srtp":          {"off", "optional", "required"},
		"codec":         {"PCMU", "PCMA"},
		"jitter-buffer": {"adaptive", "fixed:60ms"},
		"xr":            {"all", "none", "voip-metrics"},
	} {
		// It fails only where the command has no such flag.
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
	}
}
