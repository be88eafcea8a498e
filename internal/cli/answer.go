package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/sip"
)

type answerCommand struct {
	values   probe.Answer
	record   string
	account  accountFlags
	profile  profileFlags
	endpoint endpointFlags
	output   outputFlags
}

func newAnswerCommand() *cobra.Command {
	var a answerCommand
	cmd := &cobra.Command{
		Use:   "answer",
		Short: "Answer calls, measure them, and report to the caller in RTCP XR",
		Long: `Answer calls, measure them, and report to the caller in RTCP XR, until stopped.

Calls are taken from loopback, private ranges and our own registrar, unless
--allow says otherwise. Ctrl-C or SIGTERM hangs up and reports every call.`,
		Example: `  xrprobe answer
  xrprobe answer --listen 192.0.2.10:5060 --allow 198.51.100.0/24 --out calls.jsonl
  XRPROBE_PASSWORD=secret xrprobe answer --register sip:1002@pbx.example.com --echo`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              a.run,
	}
	flags, v := cmd.Flags(), &a.values
	flags.BoolVar(&v.Echo, "echo", false, "send the caller's audio back")
	flags.Var((*networks)(&v.Allow), "allow", "take calls only from this address or range; may be repeated")
	flags.Var(parsed(&v.MaxCalls, "int", "", between(0, 10_000_000)), "max-calls",
		"refuse calls beyond this many at once with 503 (default: as many as the ports allow)")
	flags.Var(parsed(&v.MaxDuration, "duration", fmt.Sprint(probe.DefaultMaxDuration.Hours(), "h"), parseSpan), "max-duration",
		"hang up a call after this long")
	addMediaTimeout(flags, &v.MediaTimeout)
	flags.DurationVar(&v.EarlyMedia, "early-media", 0, "play audio for this long before answering")
	a.account.addRegister(flags)
	a.account.add(flags)
	a.endpoint.add(flags, ":5060")
	a.profile.add(flags, "all")
	flags.StringVar(&a.record, "record", "", "save what was played out in this WAV `file`; later calls get -2, -3, … in the name")
	a.output.add(flags)
	addMetrics(flags)
	a.endpoint.feeds.add(flags)
	return cmd
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes flags only, not %q: see `%s --help`", cmd.Name(), args[0], cmd.CommandPath())
	}
	return nil
}

func (a *answerCommand) run(cmd *cobra.Command, _ []string) (err error) {
	answer := a.values
	account, err := a.account.account()
	if err != nil {
		return err
	}
	if answer.Profile, err = a.profile.profile(); err != nil {
		return err
	}
	if answer.Echo && answer.Audio != nil {
		return errors.New("--echo sends the caller's audio, so --audio would not be heard: keep one")
	}
	answer.Detail, answer.Listen = true, true
	live := newLiveView(cmd)
	defer live.close()
	a.endpoint.feeds.account = account
	s, err := openStation(cmd, &a.endpoint, &a.output, new(reportFlags))
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	if answer.Record, err = a.recorder(cmd); err != nil {
		return err
	}
	answer.OnAnswer = live.show
	answer.OnRecord = func(call record.Call) {
		s.take(call)
		live.forget(call.CallID)
		if s.forPeople && !isSet(cmd, "quiet") {
			live.above(func() { printAnswered(cmd, call, s.endpoint.Active()) })
		}
	}
	return serve(cmd, s, answer, account)
}

// printAnswered gives a lone call on a terminal a screen, and any other a line.
func printAnswered(cmd *cobra.Command, call record.Call, others int) {
	if w := cmd.OutOrStdout(); others == 0 && isTerminal(w) {
		_ = screen.Call(w, call) // resultWriter reports a failed write
		fmt.Fprintln(w)
	} else {
		fmt.Fprintln(w, screen.Line(call))
	}
}

// recorder returns what opens each call's WAV file. A peer has no say in its name.
func (a *answerCommand) recorder(cmd *cobra.Command) (func(string) (probe.WAVFile, error), error) {
	if a.record == "" {
		return nil, nil
	}
	if _, err := os.Stat(filepath.Dir(a.record)); err != nil {
		return nil, fmt.Errorf("--record: %w", err)
	}
	var calls atomic.Int64
	return func(string) (probe.WAVFile, error) {
		path, extension := a.record, filepath.Ext(a.record)
		if n := calls.Add(1); n > 1 {
			path = fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, extension), n, extension)
		}
		return os.Create(path)
	}, refuseOverwrite(cmd, "record")
}

// serve takes calls until the command is stopped, or its password is refused.
func serve(cmd *cobra.Command, s *station, answer probe.Answer, account sip.Account) error {
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	ready, served := make(chan struct{}), make(chan error, 1)
	answer.OnReady = func() { close(ready) }
	go func() { served <- s.endpoint.Serve(ctx, answer) }()
	select {
	case err := <-served:
		return err
	case <-ready:
	}
	if account.Registrar == "" {
		announce(cmd, s.endpoint)
		return <-served
	}
	registration, err := s.endpoint.Register(account, nil)
	if err == nil {
		defer unregister(registration, logger(cmd))
		defer s.meter.watchRegistration(registration)()
		announce(cmd, s.endpoint)
		err = awaitRegistration(cmd, registration, account)
	}
	if err != nil {
		stop()
	}
	return errors.Join(err, <-served)
}

// announce prints the line that scripts wait for.
func announce(cmd *cobra.Command, endpoint *probe.Endpoint) {
	line := fmt.Sprintf("Answering calls on %v (UDP and TCP)", endpoint.Addr())
	if addr := endpoint.TLSAddr(); addr.IsValid() {
		line += fmt.Sprintf(" and %v (TLS)", addr)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), line)
}

// awaitRegistration waits until we are first registered. A registrar that is
// down is tried until it is back, but a refused password is an error, since
// trying that again gets an address banned.
func awaitRegistration(cmd *cobra.Command, registration *sip.Registration, account sip.Account) error {
	ctx := cmd.Context()
	for told := false; ; told = true {
		err := registration.Wait(ctx)
		switch refusal, ok := errors.AsType[*sip.Error](err); {
		case err == nil:
			fmt.Fprintln(cmd.ErrOrStderr(), "Registered as", screen.Text(account.Registrar))
			return nil
		case ok && refusal.Kind == sip.Unauthorized:
			return registrationFailed(err)
		case !told && ctx.Err() == nil:
			logger(cmd).Warn("cannot register; trying again", "error", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Second):
		}
	}
}
