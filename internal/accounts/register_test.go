package accounts

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// registrar takes 25 ms for each request, and refuses one user.
type registrar struct {
	refuse       string
	asked, bound atomic.Int64
}

func (r *registrar) register(_ context.Context, a Account) (func(), error) {
	r.asked.Add(1)
	time.Sleep(25 * time.Millisecond)
	if a.User == r.refuse {
		return nil, errors.New("403 Forbidden")
	}
	r.bound.Add(1)
	return func() { r.bound.Add(-1) }, nil
}

// twice lists each of n users two times.
func twice(n int) (list []Account) {
	for i := range 2 * n {
		list = append(list, Account{User: fmt.Sprint(i % n), Line: i + 1})
	}
	return list
}

func TestRegistersEachUserOnceAtThePace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, start := new(registrar), time.Now()
		unregister, err := Register(t.Context(), twice(1001), 50, r.register)
		if took := time.Since(start).Round(100 * time.Millisecond); err != nil || r.bound.Load() != 1001 || took != 20*time.Second {
			t.Fatalf("%d registered in %v: %v", r.bound.Load(), took, err)
		}
		start = time.Now()
		unregister()
		if took := time.Since(start).Round(100 * time.Millisecond); r.bound.Load() != 0 || took != unregisterWithin {
			t.Errorf("%d are left after %v", r.bound.Load(), took)
		}
	})
}

func TestFirstRefusalStopsAndUndoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &registrar{refuse: "5"}
		_, err := Register(t.Context(), twice(100), 50, r.register)
		if fmt.Sprint(err) != `account "5" (line 6): 403 Forbidden` || r.asked.Load() != 7 || r.bound.Load() != 0 {
			t.Errorf("%d asked, %d left: %v", r.asked.Load(), r.bound.Load(), err)
		}
	})
}

func TestInterruptUndoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		r := new(registrar)
		if _, err := Register(ctx, twice(100), 50, r.register); !errors.Is(err, context.Canceled) || r.bound.Load() != 0 {
			t.Errorf("%d left: %v", r.bound.Load(), err)
		}
	})
}
