package cli

import (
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

func version() string {
	v := release
	if info, ok := debug.ReadBuildInfo(); v == "" && ok {
		v = strings.Trim(info.Main.Version, "()")
	}
	return fmt.Sprintf("%s (%s, %s/%s)", v, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// usageTemplate is cobra's, with the flags' descriptions wrapped.
func usageTemplate(root *cobra.Command) string {
	return strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages ", ".FlagUsagesWrapped 110 ")
}
