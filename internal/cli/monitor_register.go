package cli

import (
	"log/slog"
	"reflect"
	"slices"
	"sync"

	"github.com/xrprobe/xrprobe/internal/probe"
	"github.com/xrprobe/xrprobe/sip"
)

// registrations keeps each account of a monitor registered once, however many
// targets use it, and through reloads that leave it unchanged.
type registrations struct {
	endpoint *probe.Endpoint
	log      *slog.Logger
	held     []heldAccount
}

type heldAccount struct {
	account      sip.Account
	registration *sip.Registration
}

// keep registers those of the accounts that have a registrar, and unregisters all others.
func (r *registrations) keep(accounts []sip.Account) {
	// The old go first: with only its password changed, an account's removal would undo its successor.
	var leaving sync.WaitGroup
	r.held = slices.DeleteFunc(r.held, func(h heldAccount) bool {
		stays := slices.ContainsFunc(accounts, h.is)
		if !stays {
			leaving.Go(func() { unregister(h.registration, r.log) })
		}
		return !stays
	})
	leaving.Wait()
	for _, account := range accounts {
		if account.Registrar == "" || r.of(account) != nil {
			continue
		}
		if registration, err := r.endpoint.Register(account, nil); err != nil {
			r.log.Error("cannot register", "error", err)
		} else {
			r.held = append(r.held, heldAccount{account, registration})
		}
	}
}

// of returns nil for an account that is not kept registered.
func (r *registrations) of(account sip.Account) *sip.Registration {
	if i := slices.IndexFunc(r.held, func(h heldAccount) bool { return h.is(account) }); i >= 0 {
		return r.held[i].registration
	}
	return nil
}

func (h heldAccount) is(account sip.Account) bool { return reflect.DeepEqual(h.account, account) }
