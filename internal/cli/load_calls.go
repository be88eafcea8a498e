package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/accounts"
	"github.com/xrprobe/xrprobe/internal/load"
	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/sip"
)

// loadCallFlags describe each call of a load test. A fleet's agents get these.
type loadCallFlags struct {
	dialFlags
	registerRate int
}

func (f *loadCallFlags) add(flags *pflag.FlagSet) {
	f.addRegister(flags)
	flags.Lookup("register").Usage = "first register --user, or all --accounts, at this `host`, and unregister on exit"
	flags.Var(parsed(&f.registerRate, "int", "50", between(1, 100_000)), "register-rate", "register this many accounts a second")
	f.dialFlags.add(flags, "voip-metrics,stat-summary,rcvr-rtt")
}

// loadCalls are the calls of a load test: one pattern, varied by the accounts in turn.
type loadCalls struct {
	pattern      probe.Dial
	base         sip.Target // zero if every account names its own target
	accounts     []accounts.Account
	registerRate int
}

// read checks the flags, the command's arguments and the accounts file, if any.
func (f *loadCallFlags) read(args []string, accountsFile string) (*loadCalls, error) {
	if accountsFile == "" {
		return f.calls(args, nil)
	}
	list, err := accounts.ReadFile(accountsFile)
	if err != nil {
		return nil, fmt.Errorf("--accounts: %w", err)
	}
	return f.calls(args, list)
}

func (f *loadCallFlags) calls(args []string, list []accounts.Account) (c *loadCalls, err error) {
	c = &loadCalls{accounts: list, registerRate: f.registerRate}
	if len(list) > 0 && len(args) == 0 && f.values.Target == "" {
		c.pattern, err = f.untargeted()
	} else if c.pattern, err = f.dial(args); err == nil {
		c.base, err = sip.ParseTarget(c.pattern.Target)
	}
	if err != nil {
		return nil, err
	}
	if len(list) == 0 {
		c.accounts = []accounts.Account{{}}
	}
	for _, a := range list {
		if err := c.check(a); err != nil {
			return nil, fmt.Errorf("--accounts: line %d: %w", a.Line, err)
		}
	}
	return c, nil
}

func (c *loadCalls) check(a accounts.Account) error {
	if c.base.Host() == "" && !isAddress(a.Target) {
		return errors.New("the target names no host: write it as user@host, or give the command a TARGET")
	}
	dial := c.dialFor(a)
	if _, err := sip.ParseTarget(dial.Target); err != nil {
		return err
	}
	return dial.Account.Validate()
}

// isAddress tells a SIP address from a number or a name at the command's target.
func isAddress(target string) bool { return strings.ContainsAny(target, "@:") }

func (c *loadCalls) dialFor(a accounts.Account) probe.Dial {
	dial := c.pattern
	if a.User != "" {
		dial.Account.User, dial.Account.AuthUser = a.User, a.AuthUser
		dial.Account.Password = cmp.Or(sip.Password(a.Password), dial.Account.Password)
	}
	if isAddress(a.Target) {
		dial.Target = a.Target
	} else if a.Target != "" {
		scheme, rest, _ := strings.Cut(c.base.String(), ":")
		dial.Target = scheme + ":" + a.Target + "@" + strings.TrimPrefix(rest, c.base.User()+"@")
	}
	return dial
}

// register registers every account, if --register asks for that.
func (c *loadCalls) register(ctx context.Context, s *station, log *slog.Logger) (release func(), err error) {
	if c.pattern.Account.Registrar == "" {
		return func() {}, nil
	}
	log.Info("registering", "accounts", len(c.accounts), "per_second", c.registerRate)
	release, err = accounts.Register(ctx, c.accounts, float64(c.registerRate), func(ctx context.Context, a accounts.Account) (func(), error) {
		registration, err := s.endpoint.Register(c.dialFor(a).Account, c.pattern.AllowTarget)
		if err != nil {
			return nil, err
		}
		forget := s.meter.watchRegistration(registration)
		end := func() { forget(); unregister(registration, log) }
		ctx, cancel := context.WithTimeout(ctx, c.pattern.Timeout)
		defer cancel()
		if err := registration.Wait(ctx); err != nil {
			end()
			return nil, registrationFailed(err)
		}
		return end, nil
	})
	if ctx.Err() != nil && err != nil {
		err = statusFailed.because(errors.New("stopped while registering, before the first call"))
	}
	return release, err
}

// loadDialer is the load.Dialer of a real endpoint.
type loadDialer struct {
	*probe.Endpoint
	calls *loadCalls
}

func newLoadDialer(endpoint *probe.Endpoint, calls *loadCalls) loadDialer {
	if calls.pattern.Audio == nil {
		speech.Caller() // made on first use, which would put the first calls off their schedule
	}
	return loadDialer{endpoint, calls}
}

func (d loadDialer) Start(ctx context.Context, call load.Call) {
	dial := d.calls.dialFor(d.calls.accounts[call.Number%int64(len(d.calls.accounts))])
	dial.Duration, dial.Listen, dial.OnHangup = call.Duration, call.Listen, call.OnHangup
	dial.OnAnswer = func(c *probe.Call) { call.OnAnswer(c) }
	d.Endpoint.Start(ctx, &dial, call.OnRecord)
}
