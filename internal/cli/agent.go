package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"regexp"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/fleet"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/internal/wav"
	"github.com/xrprobe/xrprobe/sip"
)

// callsPerCore leaves a core of today about half idle; see docs/fleet.md.
const callsPerCore = 2000

type agentCommand struct {
	nats                    natsFlags
	name                    string
	allow                   networks
	maxCalls                int
	password                settings.Password
	accountsFile, audioFile string
	endpoint                endpointFlags
	output                  outputFlags

	// What the agent adds to each job.
	passwords       map[string]string // by user
	defaultPassword string
	audio           []int16
}

func newAgentCommand() *cobra.Command {
	var a agentCommand
	cmd := &cobra.Command{
		Use:   "agent",
		Short: "Place this machine's share of the calls of load --fleet",
		Long: `Wait at a NATS server, and place this machine's share of each load --fleet.

An agent sends SIP and media only to addresses within --allow-target. SIP
passwords never cross NATS: give each agent its own, or the accounts file.`,
		Example: `  xrprobe agent --nats nats://192.0.2.1 --allow-target 198.51.100.0/24
  XRPROBE_NATS_PASSWORD=secret xrprobe agent --nats tls://nats.example.com --nats-user agent \
      --allow-target 198.51.100.7 --accounts users.csv --name fra1 --max-calls 4000`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              a.run,
	}
	flags := cmd.Flags()
	a.nats.add(flags, "nats", "the `URL` of the NATS server")
	flags.Var(&a.allow, "allow-target", "call only this address or range; may be repeated")
	flags.StringVar(&a.name, "name", "", "the agent's `name` in summaries (default: host name and process id)")
	flags.Var(parsed(&a.maxCalls, "int", "", between(1, fleet.MaxCapacity)), "max-calls",
		"the most calls at once, by which work is divided (default: by the cores and the ports)")
	a.password.Add(flags)
	flags.StringVar(&a.accountsFile, "accounts", "", "look each user's password up in this CSV `file`")
	flags.StringVar(&a.audioFile, "audio", "", "play this WAV `file` in place of the built-in signal")
	a.endpoint.add(flags, "")
	a.output.add(flags)
	addMetrics(flags)
	a.endpoint.feeds.add(flags)
	return cmd
}

func (a *agentCommand) run(cmd *cobra.Command, _ []string) (err error) {
	server, err := a.nats.read()
	switch {
	case err != nil:
		return err
	case server.URL == "":
		return errors.New("no server: give --nats, such as nats://192.0.2.1:4222")
	case len(a.allow) == 0:
		return errors.New("an agent dials what it is told, so say what it may: give --allow-target, such as 198.51.100.0/24")
	}
	if err := a.readOwnFiles(); err != nil {
		return err
	}
	s, err := openStation(cmd, &a.endpoint, &a.output, new(reportFlags))
	if err != nil {
		return err
	}
	defer closeInto(&err, s)
	// A fifth of the ports is for calls that have just ended.
	capacity := cmp.Or(a.maxCalls, max(min(s.endpoint.MostCalls()*4/5, callsPerCore*runtime.GOMAXPROCS(0), fleet.MaxCapacity), 1))
	if err := s.endpoint.Capacity(capacity); err != nil {
		return err
	}
	agent := &fleet.Agent{
		Server: server, Name: cmp.Or(a.name, defaultAgentName()), Capacity: capacity, CPU: load.ProcessCPU, Log: logger(cmd),
		OnRecord: func(c *record.Call) { s.take(*c) },
		Prepare: func(ctx context.Context, job fleet.Calls) (load.Dialer, func(), error) {
			return a.prepare(ctx, job, s, logger(cmd))
		},
	}
	return agent.Serve(cmd.Context())
}

func defaultAgentName() string {
	host, _ := os.Hostname() // the process id still makes a name
	host = regexp.MustCompile(`^[A-Za-z0-9_-]{0,50}`).FindString(host)
	return fmt.Sprint(cmp.Or(host, "agent"), "-", os.Getpid())
}

func (a *agentCommand) readOwnFiles() (err error) {
	if a.defaultPassword, err = a.password.Read(); err != nil {
		return err
	}
	if a.audioFile != "" {
		if a.audio, err = wav.ReadFile(a.audioFile); err != nil {
			return fmt.Errorf("--audio: %w", err)
		}
	}
	if a.accountsFile == "" {
		return nil
	}
	list, err := accounts.ReadFile(a.accountsFile)
	if err != nil {
		return fmt.Errorf("--accounts: %w", err)
	}
	a.passwords = map[string]string{}
	for _, account := range list {
		a.passwords[account.User] = account.Password
	}
	return nil
}

func (a *agentCommand) prepare(ctx context.Context, job fleet.Calls, s *station, log *slog.Logger) (load.Dialer, func(), error) {
	calls, err := callsOfJob(job)
	if err != nil {
		return nil, nil, err
	}
	pattern := &calls.pattern
	pattern.Audio, pattern.AllowTarget = a.audio, a.allows
	pattern.Account.Password = sip.Password(cmp.Or(a.passwords[pattern.Account.User], a.defaultPassword))
	for i, account := range calls.accounts {
		password, known := a.passwords[account.User]
		if account.User != "" && a.passwords != nil && !known && a.defaultPassword == "" {
			return nil, nil, fmt.Errorf("its --accounts file has no user %q", account.User)
		}
		calls.accounts[i].Password = cmp.Or(password, a.defaultPassword)
		if err := a.checkFirstHop(calls.dialFor(account)); err != nil {
			return nil, nil, err
		}
	}
	release, err := calls.register(ctx, s, log)
	return newLoadDialer(s.endpoint, calls), release, err
}

func (a *agentCommand) allows(ip netip.Addr) bool {
	return slices.ContainsFunc(a.allow, func(p netip.Prefix) bool { return p.Contains(ip.Unmap().WithZone("")) })
}

// checkFirstHop refuses a plain mistake before the run. Names, redirects and
// media are judged in each call, once their addresses are known.
func (a *agentCommand) checkFirstHop(dial probe.Dial) error {
	hop, err := sip.ParseTarget(cmp.Or(dial.Account.Proxy, dial.Target))
	if ip, notIP := netip.ParseAddr(hop.Host()); notIP == nil && !a.allows(ip) {
		return fmt.Errorf("%v is not within its --allow-target %v", ip, &a.allow)
	}
	return err
}
