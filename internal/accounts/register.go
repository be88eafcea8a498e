package accounts

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
)

const (
	// maxPending bounds the requests that wait for a registrar gone silent.
	maxPending = 1000
	// unregisterWithin speeds up the end of a test that has many accounts.
	unregisterWithin = 10 * time.Second
)

// Registrar registers one account, keeps it registered, and returns what ends that.
type Registrar func(context.Context, Account) (unregister func(), err error)

// Register registers each user once, perSecond of them a second, and returns
// what unregisters them, likewise paced. It stops at the first refusal and
// undoes the rest: a PBX bans an address that goes on with wrong passwords.
func Register(ctx context.Context, list []Account, perSecond float64, register Registrar) (unregister func(), err error) {
	var mu sync.Mutex
	var undo []func()
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(maxPending)
	pace := newPace(perSecond)
	seen := map[string]bool{}
	for _, account := range list {
		if seen[account.User] {
			continue
		}
		seen[account.User] = true
		if pace.Wait(groupCtx) != nil {
			break
		}
		group.Go(func() error {
			end, err := register(ctx, account)
			if err != nil && account.Line == 0 { // not from a file
				return err
			} else if err != nil {
				return fmt.Errorf("%v: %w", account, err)
			}
			mu.Lock()
			defer mu.Unlock()
			undo = append(undo, end)
			return nil
		})
	}
	if err = group.Wait(); err == nil {
		err = ctx.Err()
	}
	unregister = func() {
		var all sync.WaitGroup
		pace := newPace(max(perSecond, float64(len(undo))/unregisterWithin.Seconds()))
		for _, end := range undo {
			time.Sleep(pace.Reserve().Delay())
			all.Go(end)
		}
		all.Wait()
	}
	if err != nil {
		unregister()
		return nil, err
	}
	return unregister, nil
}

// newPace allows bursts of 10 ms, since timers are too coarse for high rates.
func newPace(perSecond float64) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), 1+int(perSecond/100))
}
