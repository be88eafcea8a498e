package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/metrics"
	"github.com/xrprobe/xrprobe/internal/monitor"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/sip"
)

type monitorCommand struct {
	defaults targetFlags
	endpoint endpointFlags
	output   outputFlags
}

func newMonitorCommand() *cobra.Command { return new(monitorCommand).command() }

func (m *monitorCommand) command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "monitor --config FILE",
		Short: "Call targets on a schedule, and keep Records and metrics",
		Long: `Call the targets of a file on their schedules, until stopped.

Each entry under "targets:" has a name, a target, and any of the keys from
--every to --register-expires below, which otherwise apply to all:

  every: 5m
  targets:
    - name: head-office
      target: sip:echo@pbx.example.com
      min-mos: 4

SIGHUP reloads the targets. If the file is bad, the old ones go on.`,
		Example: `  xrprobe monitor --config monitor.yaml --metrics 127.0.0.1:9361 --out calls.jsonl
  xrprobe monitor --config monitor.yaml --check
  xrprobe monitor --target sip:echo@pbx.example.com --every 1m`,
		Annotations:       map[string]string{ownKeys: targetsKey, onSignal: reloadsOnHUP},
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              m.run,
	}
	flags := cmd.Flags()
	m.defaults.add(flags)
	m.endpoint.add(flags, "")
	m.output.add(flags)
	addMetrics(flags)
	m.endpoint.feeds.add(flags)
	flags.Bool("check", false, "read the configuration, list the targets and exit")
	return cmd
}

func (m *monitorCommand) run(cmd *cobra.Command, _ []string) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // to the end: it must not kill a monitor that is hanging up
	config, err := readMonitorConfig(cmd)
	if err != nil {
		return err
	}
	if isSet(cmd, "check") {
		for _, t := range config.targets {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: a call of %v every %v\n", screen.Text(t.name), t.dial.Duration, t.every)
		}
		return nil
	}
	if m.endpoint.feeds.account, err = m.defaults.dial.account(); err != nil {
		return err
	}
	s, err := openStation(cmd, &m.endpoint, &m.output, new(reportFlags))
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	w := &watch{cmd: cmd, station: s, registrations: registrations{endpoint: s.endpoint, log: logger(cmd)}}
	defer w.registrations.keep(nil)
	return w.run(config, hangups)
}

// watch is a running monitor.
type watch struct {
	*station
	cmd           *cobra.Command
	targets       []monitored
	registrations registrations
	badReload     atomic.Bool
}

func (w *watch) run(config monitorConfig, hangups <-chan os.Signal) error {
	ctx, log := w.cmd.Context(), logger(w.cmd)
	targets, err := w.adopt(config.targets)
	if err != nil {
		return err
	}
	if w.meter != nil {
		w.meter.WatchReloads(func() bool { return !w.badReload.Load() })
	}
	log.Info("monitoring", "targets", len(targets))
	reloads := make(chan []monitor.Target, 1)
	var schedule sync.WaitGroup
	defer schedule.Wait()
	schedule.Go(func() { monitor.Run(ctx, targets, reloads) })
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-hangups:
		}
		targets, err := w.reload()
		if w.badReload.Store(err != nil); err != nil {
			log.Error("cannot reload, so the old targets go on", "error", err)
			continue
		}
		select {
		case reloads <- targets:
			log.Info("reloaded", "targets", len(targets))
		case <-ctx.Done():
		}
	}
}

func (w *watch) reload() ([]monitor.Target, error) {
	config, err := readMonitorConfig(w.cmd)
	if err != nil {
		return nil, err
	}
	if keys := config.needRestart(w.cmd.Flags()); keys != nil {
		logger(w.cmd).Warn("these settings change only with a restart", "keys", keys)
	}
	return w.adopt(config.targets)
}

// adopt makes registrations and metrics follow the targets. If it fails, nothing has changed.
func (w *watch) adopt(targets []monitored) (scheduled []monitor.Target, err error) {
	if err := w.endpoint.Capacity(len(targets)); err != nil {
		return nil, err
	}
	var names []string
	var accounts []sip.Account
	for i, t := range targets {
		targets[i].shareAudio(w.targets)
		names, accounts = append(names, t.name), append(accounts, t.dial.Account)
	}
	w.targets = targets
	w.registrations.keep(accounts)
	if w.meter != nil {
		w.meter.KeepTargets(names)
	}
	for _, t := range targets {
		scheduled = append(scheduled, w.schedule(t))
	}
	return scheduled, nil
}

func (w *watch) schedule(t monitored) monitor.Target {
	registration := w.registrations.of(t.dial.Account)
	var counts *metrics.Target
	if w.meter != nil {
		counts = w.meter.Target(t.name)
		if counts.WatchRegistration(nil); registration != nil {
			counts.WatchRegistration(func() bool { return registration.State().Registered })
		}
	}
	return monitor.Target{
		Name: t.name, Every: t.every,
		Call: func(ctx context.Context) { w.call(ctx, t, registration, counts) },
		Skipped: func() {
			logger(w.cmd).Warn("a call is left out, as the one before has not ended", "target", t.name)
			if counts != nil {
				counts.Skipped()
			}
		},
	}
}

// detailedCalls is how many calls at once get timelines and audio analysis, as in answer.
const detailedCalls = 32

func (w *watch) call(ctx context.Context, t monitored, registration *sip.Registration, counts *metrics.Target) {
	if registration != nil {
		wait, cancel := context.WithTimeout(ctx, t.dial.Timeout)
		if err := registration.Wait(wait); err != nil && ctx.Err() == nil {
			logger(w.cmd).Warn("calling without a registration", "target", t.name, "error", registrationFailed(err))
		}
		cancel()
	}
	t.dial.Detail = w.endpoint.Active() < detailedCalls
	t.dial.Listen = t.dial.Detail
	call := w.endpoint.Dial(ctx, t.dial)
	// A call that our own exit cut short of its answer is no fault of the target.
	call.Target, call.Cancelled = t.name, ctx.Err() != nil && call.SIP.AnswerMs == nil
	w.take(call)
	if counts != nil && !call.Cancelled {
		counts.Call(call)
	}
	if w.forPeople && !isSet(w.cmd, "quiet") {
		call.Remote = t.name
		fmt.Fprintln(w.cmd.OutOrStdout(), screen.Line(call))
	}
}
