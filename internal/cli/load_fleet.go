package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/fleet"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/internal/textfile"
)

// natsFlags say how to reach the fleet's server.
type natsFlags struct {
	server     fleet.Server
	secret     settings.Secret
	secretFile string
}

func (n *natsFlags) add(flags *pflag.FlagSet, urlFlag, usage string) {
	s := &n.server
	flags.StringVar(&s.URL, urlFlag, "", usage)
	flags.StringVar(&s.User, "nats-user", "", "our user `name` at NATS")
	flags.VarPF(&n.secret, "nats-password", "", "its password").Hidden = true
	flags.StringVar(&n.secretFile, "nats-password-file", "", "read its password from this `file` (or set XRPROBE_NATS_PASSWORD)")
	settings.Rivals(flags, "nats-password", "nats-password-file")
	flags.StringVar(&s.CredsFile, "nats-creds", "", "or a NATS .creds or NKey seed `file`")
	flags.StringVar(&s.CAFile, "nats-ca", "", "trust the certificates in this PEM `file` for NATS")
	flags.StringVar(&s.CertFile, "nats-cert", "", "our certificate for NATS, as a PEM `file`")
	flags.StringVar(&s.KeyFile, "nats-key", "", "its private key, if that is in another `file`")
}

func (n *natsFlags) read() (fleet.Server, error) {
	const maxBytes = 4 << 10
	server := n.server
	if server.Password = n.secret.Reveal(); n.secretFile != "" {
		text, err := textfile.ReadFile(n.secretFile, maxBytes)
		if err != nil {
			return server, fmt.Errorf("--nats-password-file: %w", err)
		}
		server.Password = strings.Trim(string(text), "\n")
	}
	return server, nil
}

// fleetFlags make load the controller of a fleet.
type fleetFlags struct {
	natsFlags
	agents int
	fetch  string
}

func (f *fleetFlags) add(flags *pflag.FlagSet) {
	f.natsFlags.add(flags, "fleet", "have the agents at this NATS `URL` place the calls")
	flags.Var(parsed(&f.agents, "int", "", between(1, 4096)), "agents", "use this many agents, or fail (default: all that are free)")
	flags.StringVar(&f.fetch, "fetch", "", "place no calls, but get the results of the fleet's run with this `id`")
}

// agentsOwn are the per-call flags that no job may set: they hold a secret, or
// name a file.
var agentsOwn = []string{"password", "password-file", "audio"}

// jobSettings returns the per-call flags that were set.
func jobSettings(flags *pflag.FlagSet) map[string][]string {
	perCall := pflag.NewFlagSet("", pflag.ContinueOnError)
	new(loadCallFlags).add(perCall)
	values := map[string][]string{}
	perCall.VisitAll(func(known *pflag.Flag) {
		f := flags.Lookup(known.Name)
		if !f.Changed || f.Name == "target" || slices.Contains(agentsOwn, f.Name) {
			return
		}
		values[f.Name] = []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values[f.Name] = list.GetSlice()
		}
	})
	return values
}

// callsOfJob undoes jobSettings, with the checks of a command line.
func callsOfJob(job fleet.Calls) (*loadCalls, error) {
	var f loadCallFlags
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.add(flags)
	for name, values := range job.Settings {
		if flags.Lookup(name) == nil || slices.Contains(agentsOwn, name) {
			return nil, fmt.Errorf("this agent takes no --%.40s from a job", name)
		}
		for _, value := range values {
			if err := flags.Set(name, value); err != nil {
				return nil, err
			}
		}
	}
	f.values.Target = job.Target
	return f.calls(nil, job.Accounts)
}

func (l *loadCommand) runOnFleet(cmd *cobra.Command, view *load.View, test *load.Test, calls *loadCalls) (err error) {
	server, err := l.fleet.read()
	if err != nil {
		return err
	}
	for _, name := range []string{"password", "password-file", "audio", "listen", "public-address", "rtp-ports", "calls-per-port", "dscp", "tls-ca", "insecure", "trace", "pcap", "publish", "hep"} {
		if cmd.Flags().Changed(name) {
			logger(cmd).Warn("--" + name + " does not reach the agents: set it on each of them")
		}
	}
	s, err := openStation(cmd, nil, &l.output, &l.reports)
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	defer s.files.Abandon()
	controller, err := fleet.Gather(cmd.Context(), server, l.fleet.agents, logger(cmd))
	if err != nil {
		return err
	}
	defer controller.Close()
	if err := fit(test, controller); err != nil {
		return err
	}
	// Even under --quiet: without the id, a dead controller's results are lost.
	fmt.Fprintf(cmd.ErrOrStderr(), "Run %s on %v\n", controller.RunID(), controller)
	job := fleet.Calls{Target: calls.base.String(), Settings: jobSettings(cmd.Flags())}
	if l.accounts != "" {
		job.Accounts = calls.accounts
	}
	if err := controller.Prepare(cmd.Context(), job, test.Limits); err != nil {
		return err
	}
	totals, facts := runTest(cmd, s, view, test)
	if err := controller.Conclude(facts); err != nil {
		logger(cmd).Warn("the server did not store the end of the run", "error", err)
	}
	totals.RunID = controller.RunID()
	return concludeRun(cmd, s, &totals)
}

func (l *loadCommand) fetch(cmd *cobra.Command) (err error) {
	server, err := l.fleet.read()
	if err != nil {
		return err
	} else if server.URL == "" {
		return errors.New("--fetch needs --fleet, the URL of the NATS server that has the run")
	}
	s, err := openStation(cmd, nil, &l.output, &l.reports)
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	defer s.files.Abandon()
	var all summary.Summary
	facts, err := fleet.Fetch(cmd.Context(), server, l.fleet.fetch, logger(cmd), func(c *record.Call) {
		s.take(*c)
		all.Add(c)
	})
	if err != nil {
		return err
	}
	all.AddRun(facts)
	return concludeRun(cmd, s, new(all.Totals()))
}
