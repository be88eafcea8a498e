package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
)

type loadCommand struct {
	plan     planFlags
	calls    loadCallFlags
	accounts string
	endpoint endpointFlags
	fleet    fleetFlags
	output   outputFlags
	reports  reportFlags
}

func newLoadCommand() *cobra.Command {
	var l loadCommand
	cmd := &cobra.Command{
		Use:   "load TARGET",
		Short: "Place many calls, and measure every one",
		Long: `Place many calls on a schedule, measure every one, and sum them up.

The probe watches itself, and exits 4 if it may have spoiled the figures. The
first Ctrl-C stops dialling, hangs up and reports; the second quits at once.`,
		Example: `  xrprobe load sip:probe@192.0.2.10 --rate 20 --calls 1000 --duration 30s
  xrprobe load 600@pbx.example.com --accounts users.csv --rate 5 --for 10m --out calls.jsonl
  xrprobe load sip:probe@192.0.2.10 --find-capacity --rate 50 --duration 10s
  xrprobe load sip:probe@192.0.2.10 --fleet nats://192.0.2.1 --agents 3 --rate 300 --for 10m`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              l.run,
	}
	flags := cmd.Flags()
	l.plan.add(flags)
	flags.StringVar(&l.accounts, "accounts", "", "take turns through the user,password,target rows of this CSV `file`")
	l.calls.add(flags)
	l.endpoint.add(flags, "")
	l.fleet.add(flags)
	l.output.add(flags)
	l.reports.add(flags)
	addMetrics(flags)
	l.endpoint.feeds.add(flags)
	return cmd
}

func (l *loadCommand) run(cmd *cobra.Command, args []string) error {
	view := load.NewView(cmd.ErrOrStderr())
	cmd.SetErr(view)
	if l.fleet.fetch != "" {
		return l.fetch(cmd)
	}
	calls, err := l.calls.read(args, l.accounts)
	if err != nil {
		return err
	}
	test, err := l.plan.test(cmd)
	switch {
	case err != nil:
		return err
	case l.fleet.server.URL != "":
		return l.runOnFleet(cmd, view, test, calls)
	case l.fleet.agents > 0:
		return errors.New("--agents needs --fleet, the URL of their NATS server")
	}
	return l.runHere(cmd, view, test, calls)
}

func (l *loadCommand) runHere(cmd *cobra.Command, view *load.View, test *load.Test, calls *loadCalls) (err error) {
	l.endpoint.feeds.account = calls.dialFor(calls.accounts[0]).Account
	s, err := openStation(cmd, &l.endpoint, &l.output, &l.reports)
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	defer s.files.Abandon()
	if err := fit(test, &load.Local{Dialer: newLoadDialer(s.endpoint, calls), CPU: load.ProcessCPU}); err != nil {
		return err
	}
	release, err := calls.register(cmd.Context(), s, logger(cmd))
	if err != nil {
		return err
	}
	defer release()
	totals, _ := runTest(cmd, s, view, test)
	return concludeRun(cmd, s, &totals)
}

// fit gives a test its generator, and finds before the first call whether that
// can take the plan. A search asks at each step instead.
func fit(test *load.Test, g load.Generator) (err error) {
	if test.Generator = g; test.Search == nil {
		test.Plan, err = test.Plan.Fit(g)
	}
	return err
}

func runTest(cmd *cobra.Command, s *station, view *load.View, test *load.Test) (summary.Totals, summary.Run) {
	test.OnRecord = func(c *record.Call) { s.take(*c) }
	if !isSet(cmd, "quiet") {
		defer view.Show(test)()
	}
	return test.Run(cmd.Context())
}

// concludeRun hands the summary to every output, and returns the exit status.
func concludeRun(cmd *cobra.Command, s *station, totals *summary.Totals) error {
	s.out.write(totals)
	s.files.Summary(*totals)
	var err error
	if s.forPeople {
		err = summary.Print(cmd.OutOrStdout(), totals)
	}
	if err = errors.Join(err, s.files.Close()); err != nil {
		return err
	}
	if reasons := totals.Reasons(); !s.forPeople && !totals.Pass && len(reasons) > 0 {
		return statusOfRun(totals).because(errors.New(screen.Text(strings.Join(reasons, "; "))))
	}
	return statusOfRun(totals).exit()
}

// statusOfRun returns the exit status that a load run earns.
func statusOfRun(totals *summary.Totals) status {
	switch totals.Result {
	case summary.Passed:
		return statusPassed
	case summary.Missed:
		return statusMissed
	case summary.Overloaded:
		return statusOverloaded
	}
	return statusFailed
}
