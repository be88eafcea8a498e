package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/demo"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/media"
)

type demoCommand struct {
	link     demo.Link
	duration time.Duration
	output   outputFlags
	reports  reportFlags
}

func newDemoCommand() *cobra.Command {
	var d demoCommand
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Measure a call between two probes over a bad link, with nothing to set up",
		Long: `Run two probes in this process, with a real call between them on 127.0.0.1.
Each harms the packets that it sends. The result shows what was injected beside
what each end measured.`,
		Example: `  xrprobe demo
  xrprobe demo --impair loss=10%,burst=5,delay=150ms --html demo.html`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              d.run,
	}
	flags := cmd.Flags()
	flags.Var(parsed(&d.duration, "duration", "10s", parseSpan), "duration", "the length of the call")
	flags.Var(&settings.List{Text: *parsed(&d.link.Out, "list", demo.Out, media.ParseImpairment)}, "impair",
		"the faults from caller to answerer")
	flags.Var(&settings.List{Text: *parsed(&d.link.Back, "list", demo.Back, media.ParseImpairment)}, "impair-back",
		"the faults from answerer to caller")
	d.output.add(flags)
	d.reports.add(flags)
	return cmd
}

func (d *demoCommand) run(cmd *cobra.Command, _ []string) (err error) {
	live := newLiveView(cmd)
	defer live.close()
	var caller endpointFlags
	caller.values.Listen = demo.Listen
	s, err := openStation(cmd, &caller, &d.output, &d.reports)
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	if !isSet(cmd, "quiet") {
		fmt.Fprintf(cmd.ErrOrStderr(), "Calling a second probe for %v, over a link with known faults.\n\n", d.duration)
	}
	result, err := demo.Run(cmd.Context(), s.endpoint, d.link, d.duration, live.show)
	live.show(nil)
	if err != nil {
		return statusFailed.because(err)
	}
	s.take(result.Caller)
	s.take(result.Answerer)
	if !s.forPeople {
		return nil
	}
	return result.Print(cmd.OutOrStdout())
}
