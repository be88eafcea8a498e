package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/analyze"
	"github.com/xrprobe/xrprobe/internal/draft"
	"github.com/xrprobe/xrprobe/media"
)

type analyzeFlags struct {
	dialect    draft.Dialect
	buffer     bufferFlags
	thresholds thresholdFlags
	output     outputFlags
	reports    reportFlags
}

func newAnalyzeCommand() *cobra.Command {
	var f analyzeFlags
	cmd := &cobra.Command{
		Use:     "analyze FILE",
		Aliases: []string{"analyse"},
		Short:   "Measure the calls in a packet capture",
		Long: `Measure the calls in a pcap or pcapng file, gzipped or not, as a live call is
measured. Each RTP stream is listed beside what its receiver claimed in RTCP.
With - as FILE, or from a pipe, the capture is read from standard input.`,
		Example: `  xrprobe analyze call.pcap
  xrprobe analyze trunk.pcapng.gz --max-loss 1% --html report.html
  dumpcap -q -i any -f udp -w - | xrprobe analyze - --json`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.Var(dialectFlag(&f.dialect), "dialect", "read RTCP in a format from before RFC 3611: draft-2000 or draft-2002")
	f.buffer.add(flags)
	f.thresholds.add(flags)
	f.output.add(flags)
	f.reports.add(flags)
	return cmd
}

func (f *analyzeFlags) run(cmd *cobra.Command, args []string) (err error) {
	path, err := f.capturePath(cmd, args)
	if err != nil {
		return err
	}
	input, err := openCapture(cmd, path)
	if err != nil {
		return err
	}
	defer input.close()
	out, err := f.output.open(cmd)
	if err != nil {
		return err
	}
	defer closeInto(&err, out)
	if out.json && f.reports.useStdout() {
		return errors.New("--json and a report cannot both go to standard output: give the report a file name")
	}
	files, err := f.reports.create(cmd, path)
	if err != nil {
		return err
	}
	defer files.Abandon()

	listing := !out.json && !f.reports.useStdout()
	totals, err := analyze.Run(input, f.options(), func(call analyze.Call) {
		input.clearProgress()
		for _, stream := range call.Streams {
			out.write(stream)
			files.Stream(stream)
		}
		if listing {
			_ = analyze.Print(cmd.OutOrStdout(), call) // standard output keeps its own error
		}
	})
	input.clearProgress()
	if err != nil {
		return fmt.Errorf("%s: %w", input.name, err)
	}
	if cmd.Context().Err() != nil {
		totals.Warnings = append(totals.Warnings, "reading was interrupted; the results cover what had been read")
	}
	for _, warning := range totals.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "xrprobe: warning: %s: %s\n", input.name, warning)
	}
	if listing {
		fmt.Fprintln(cmd.OutOrStdout(), totals)
	}
	if err := files.Close(); err != nil || totals.Missed == 0 {
		return err
	}
	return statusMissed.exit()
}

func (f *analyzeFlags) options() analyze.Options {
	timeline := f.output.json || f.output.out != "" || f.reports.paths.HTML != "" // the listing shows none
	return analyze.Options{
		Receiver:   media.ReceiverConfig{Buffer: f.buffer.config, NoConcealment: !f.buffer.plc, Timeline: timeline},
		Dialect:    f.dialect,
		Thresholds: f.thresholds.thresholds(),
	}
}

func (f *analyzeFlags) capturePath(cmd *cobra.Command, args []string) (string, error) {
	if len(args) > 1 {
		return "", fmt.Errorf("analyze reads one capture, and was given %d: join them with `mergecap -w - FILE... | xrprobe analyze -`", len(args))
	}
	if len(args) == 0 || args[0] == "-" {
		if stdin, ok := cmd.InOrStdin().(*os.File); ok && isTerminal(stdin) {
			return "", errors.New("analyze needs a capture: name a pcap or pcapng file, or pipe one in")
		}
		return "-", nil
	}
	capture, errCapture := os.Stat(args[0])
	out, errOut := os.Stat(f.output.out)
	if errCapture == nil && errOut == nil && os.SameFile(capture, out) {
		return "", fmt.Errorf("--out %s is the capture itself: choose another file", f.output.out)
	}
	return args[0], nil
}
