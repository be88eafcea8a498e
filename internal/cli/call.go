package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/screen"
)

type callCommand struct {
	duration time.Duration
	record   string
	dial     dialFlags
	endpoint endpointFlags
	output   outputFlags
	reports  reportFlags
}

func newCallCommand() *cobra.Command {
	var c callCommand
	cmd := &cobra.Command{
		Use:   "call TARGET",
		Short: "Place one call, and measure both directions",
		Long: `Place one call, play a speech-like signal, and measure both directions.

TARGET is a SIP address: sip:echo@pbx, 100@pbx:5080, 'sip:a@b;transport=tcp',
sips:a@b or [::1]:5060. Ctrl-C hangs up and still reports.`,
		Example: `  xrprobe call sip:probe@192.0.2.10
  XRPROBE_PASSWORD=secret xrprobe call '*43@pbx.example.com' --user 1001 --duration 30s
  xrprobe call 600@pbx.example.com --dtmf 1,,2# --record heard.wav --pcap call.pcap
  xrprobe call 600@pbx.example.com --min-mos 4 --max-loss 1% --json`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              c.run,
	}
	flags := cmd.Flags()
	flags.Var(parsed(&c.duration, "duration", "10s", parseSpan), "duration", "hang up this long after the answer")
	c.dial.add(flags, "all")
	c.dial.addRegister(flags)
	c.endpoint.add(flags, "")
	flags.StringVar(&c.record, "record", "", "save what was played out in this WAV `file`")
	c.output.add(flags)
	c.reports.add(flags)
	c.endpoint.feeds.add(flags)
	return cmd
}

func (c *callCommand) run(cmd *cobra.Command, args []string) (err error) {
	dial, err := c.dial.dial(args)
	if err != nil {
		return err
	}
	dial.Duration, dial.Detail, dial.Listen = c.duration, true, true
	live := newLiveView(cmd)
	defer live.close()
	dial.OnAnswer = live.show

	c.endpoint.feeds.account = dial.Account
	s, err := openStation(cmd, &c.endpoint, &c.output, &c.reports)
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	if dial.Account.Registrar != "" {
		registration, err := s.endpoint.Register(dial.Account, nil)
		if err != nil {
			return err
		}
		defer unregister(registration, logger(cmd))
		ctx, cancel := context.WithTimeout(cmd.Context(), dial.Timeout)
		defer cancel()
		if err := registration.Wait(ctx); err != nil {
			return registrationFailed(err)
		}
	}
	return c.place(cmd, s, dial, live)
}

func (c *callCommand) place(cmd *cobra.Command, s *station, dial probe.Dial, live *liveView) (err error) {
	if c.record != "" {
		file, createErr := createFile(cmd, "record")
		if createErr != nil {
			return createErr
		}
		defer closeInto(&err, file)
		dial.Record = file
	}
	if isTerminal(cmd.ErrOrStderr()) && !isSet(cmd, "quiet") {
		fmt.Fprintf(cmd.ErrOrStderr(), "Calling %s\n", screen.Text(dial.Target))
	}
	call := s.endpoint.Dial(cmd.Context(), dial)
	live.show(nil)
	s.take(call)
	if s.forPeople {
		_ = screen.Call(cmd.OutOrStdout(), call) // resultWriter reports a failed write
	}
	return errorOf(call, s.forPeople)
}

// errorOf returns what ends the command after a call. A failure that the screen
// has not shown goes to standard error.
func errorOf(call record.Call, shown bool) error {
	for _, finding := range call.Findings {
		if finding.Code == "recording_failed" {
			return fmt.Errorf("--record: %s", finding.Message)
		}
	}
	if call.Failure != "" && !shown {
		return statusOf(call).because(errors.New(screen.Text(call.Failure)))
	}
	return statusOf(call).exit()
}
