package cli

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/report"
)

// reportFlags are --html, --junit and --csv.
type reportFlags struct{ paths report.Paths }

func (r *reportFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&r.paths.HTML, "html", "", "write a report with charts to this `file`")
	flags.StringVar(&r.paths.JUnit, "junit", "", "write JUnit XML to this `file`")
	flags.StringVar(&r.paths.CSV, "csv", "", "write a row for each call or stream to this `file`")
}

// fileFlags name the files that a command reads, or writes in another format.
var fileFlags = []string{
	"config", "out", "pcap", "record", "audio", "accounts", "password-file", "tls-ca", "tls-cert", "tls-key",
	"nats-password-file", "nats-creds", "nats-ca", "nats-cert", "nats-key",
}

// create opens the reports, none of which may replace one of inputs or of the
// files that cmd's flags name. Call it once those exist, and defer Abandon.
func (r *reportFlags) create(cmd *cobra.Command, inputs ...string) (*report.Files, error) {
	keep := append([]string{}, inputs...)
	for _, name := range fileFlags {
		if f := cmd.Flags().Lookup(name); f != nil {
			keep = append(keep, f.Value.String())
		}
	}
	paths := r.paths
	paths.Stdout = cmd.OutOrStdout()
	return report.Create(paths, keep...)
}

func (r *reportFlags) useStdout() bool {
	return r.paths.HTML == "-" || r.paths.JUnit == "-" || r.paths.CSV == "-"
}
