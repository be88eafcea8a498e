package cli

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/settings"
	"github.com/xrprobe/xrprobe/sip"
)

// unregisterWait bounds how long a dead registrar delays the exit.
const unregisterWait = 3 * time.Second

// accountFlags say who we are to a PBX.
type accountFlags struct {
	values   sip.Account
	password settings.Password
}

func (a *accountFlags) add(flags *pflag.FlagSet) {
	v := &a.values
	flags.StringVar(&v.User, "user", "", "our SIP user `name`")
	flags.StringVar(&v.AuthUser, "auth-user", "", "the `name` for authentication, if it is not --user")
	a.password.Add(flags)
	flags.StringVar(&v.From, "from", "", "our `address` or number in the From header")
	flags.StringVar(&v.Proxy, "proxy", "", "send requests through this outbound proxy, a `host` or URI")
	flags.StringArrayVar(&v.Headers, "header", nil, "add a SIP header, as `'Name: value'`; may be repeated")
}

// addRegister adds the flags of a command that registers one account.
func (a *accountFlags) addRegister(flags *pflag.FlagSet) {
	flags.StringVar(&a.values.Registrar, "register", "", "register as this `sip:USER@HOST` first, and unregister on exit")
	flags.DurationVar(&a.values.Expires, "register-expires", 2*time.Minute, "the lifetime to ask of the registrar")
}

func (a *accountFlags) account() (sip.Account, error) {
	account := a.values
	password, err := a.password.Read()
	if err != nil {
		return account, err
	}
	account.Password = sip.Password(password)
	return account, account.Validate()
}

// unregister removes a registration, even after the command was interrupted.
func unregister(registration *sip.Registration, log *slog.Logger) {
	ctx, cancel := context.WithTimeout(context.Background(), unregisterWait)
	defer cancel()
	if err := registration.Close(ctx); err != nil {
		log.Warn("the registration stays until it runs out", "error", err)
	}
}

// registrationFailed words the first attempt's error.
func registrationFailed(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("no answer from the registrar within --timeout: are its address, port and transport right?")
	}
	return statusFailed.because(errors.New("cannot register: " + screen.Text(err.Error())))
}
