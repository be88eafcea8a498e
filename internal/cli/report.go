package cli

import (
	"errors"
	"fmt"
	"iter"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/report"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

type reportCommand struct {
	reports    reportFlags
	thresholds thresholdFlags
	json       bool
}

func newReportCommand() *cobra.Command {
	var r reportCommand
	cmd := &cobra.Command{
		Use:   "report FILE...",
		Short: "Sum up Records, and write them as HTML, JUnit or CSV",
		Long: `Report merges the Records that --out or --json wrote, prints their summary, and
writes the reports that you name. "-" is standard input or output.

Each Record keeps its verdict, and the exit status is 0 once the reports are
written. With a threshold, each is judged again and the status is the verdict.`,
		Example: `  xrprobe report calls.jsonl --html report.html
  xrprobe report monday.jsonl tuesday.jsonl --csv calls.csv
  xrprobe report calls.jsonl --min-mos 4 --junit voice.xml`,
		Annotations: map[string]string{onSignal: quitAtOnce},
		RunE:        r.run,
	}
	r.reports.add(cmd.Flags())
	cmd.Flags().BoolVar(&r.json, "json", false, "print the summary as JSON")
	r.thresholds.add(cmd.Flags())
	return cmd
}

func (r *reportCommand) run(cmd *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		return fmt.Errorf("name a file of Records, as --out writes it: see `%s --help`", cmd.CommandPath())
	}
	if r.json && r.reports.useStdout() {
		return errors.New("--json and a report cannot share standard output: give the report a file")
	}
	files, err := r.reports.create(cmd, paths...)
	if err != nil {
		return err
	}
	defer files.Abandon()
	var merge report.Merge
	for _, path := range paths {
		if err := r.read(cmd, path, &merge, files); err != nil {
			return err
		}
	}
	totals, err := merge.Totals()
	if err != nil {
		return err
	}
	if r.judges() && merge.Calls == 0 && merge.IsRun() {
		return errors.New("a summary line cannot be judged again without its calls: give the file that --out wrote")
	}
	if merge.IsRun() {
		files.Summary(totals)
	}
	if err := files.Close(); err != nil {
		return err
	}
	if err := r.print(cmd, &merge, &totals); err != nil || !r.judges() {
		return err
	}
	return statusOfMerge(&merge, &totals).exit()
}

func (r *reportCommand) judges() bool { return r.thresholds.thresholds() != verdict.Thresholds{} }

func (r *reportCommand) read(cmd *cobra.Command, path string, merge *report.Merge, files *report.Files) error {
	for line, err := range readRecords(cmd, path) {
		if err != nil {
			return err
		}
		switch {
		case line.Call != nil:
			if r.judges() {
				verdict.Judge(line.Call, r.thresholds.thresholds())
			}
			files.Call(*line.Call)
		case line.Stream != nil:
			if r.judges() || (line.Stream.Checks == nil && !line.Stream.Pass) { // or it has no verdict
				verdict.JudgeStream(line.Stream, r.thresholds.thresholds())
			}
			files.Stream(*line.Stream)
		}
		if err := merge.Add(line); err != nil {
			return fmt.Errorf("%s: line %d: %w", path, line.Number, err)
		}
	}
	return nil
}

func readRecords(cmd *cobra.Command, path string) iter.Seq2[record.Line, error] {
	warn := func(message string) { logger(cmd).Warn(message) }
	if path == "-" {
		return record.Read(cmd.InOrStdin(), "standard input", warn)
	}
	return record.ReadFile(path, warn)
}

func (r *reportCommand) print(cmd *cobra.Command, merge *report.Merge, totals *summary.Totals) error {
	w := cmd.OutOrStdout()
	switch {
	case r.json:
		return record.NewWriter(w).Write(totals)
	case r.reports.useStdout():
		return nil
	}
	if merge.Streams > 0 {
		fmt.Fprintf(w, "RTP streams: %d, of which %d did not pass\n", merge.Streams, merge.MissedStreams)
	}
	switch {
	case merge.IsRun() || merge.Calls > 1:
		return summary.Print(w, totals)
	case merge.Calls == 1:
		return screen.Call(w, *merge.First)
	}
	return nil
}

func statusOfMerge(merge *report.Merge, totals *summary.Totals) status {
	s := statusPassed
	switch {
	case merge.IsRun() || merge.Calls > 1:
		s = statusOfRun(totals)
	case merge.Calls == 1:
		s = statusOf(*merge.First)
	}
	if merge.MissedStreams > 0 {
		return max(s, statusMissed)
	}
	return s
}
