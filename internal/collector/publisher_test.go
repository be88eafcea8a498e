package collector

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/sip"
)

var quiet = slog.New(slog.DiscardHandler)

func TestDeadCollectorDelaysNothingAndEveryReportIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPublisher(func(ctx context.Context, _ []byte) error { <-ctx.Done(); return ctx.Err() }, quiet)
		const calls = publishWorkers + publishQueue + 7
		start, call := time.Now(), recordtest.Call()
		for i := range calls {
			p.Call(call)
			if i < publishWorkers {
				synctest.Wait()
			}
		}
		if got := p.Counts(); got != (Counts{Dropped: 7}) || time.Since(start) != 0 {
			t.Errorf("got %+v after %v, want 7 dropped at once", got, time.Since(start))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		p.Close(ctx)
		p.Call(call)
		if got, want := p.Counts(), (Counts{Failed: publishWorkers, Dropped: publishQueue + 8}); got != want || time.Since(start) != time.Second {
			t.Errorf("got %+v after %v, want %+v after 1s", got, time.Since(start), want)
		}
	})
}

func TestCloseWaitsForSlowCollector(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPublisher(func(ctx context.Context, _ []byte) error { time.Sleep(time.Second); return ctx.Err() }, quiet)
		p.Call(recordtest.Call())
		p.Call(recordtest.Rejected(486, "Busy Here"))
		p.Close(t.Context())
		if got := p.Counts(); got != (Counts{Sent: 1}) {
			t.Errorf("got %+v", got)
		}
	})
}

func TestRefusalPausesReports(t *testing.T) {
	for _, c := range []struct {
		name    string
		refusal sip.Response
		want    Counts // of reports at 0, 1 and 61 minutes and one at 10 seconds
	}{
		{"405 stops for an hour", sip.Response{Status: 405}, Counts{Failed: 2, Dropped: 2}},
		{"501 stops for an hour", sip.Response{Status: 501}, Counts{Failed: 2, Dropped: 2}},
		{"503 obeys Retry-After", sip.Response{Status: 503, RetryAfter: 30 * time.Second}, Counts{Failed: 3, Dropped: 1}},
		{"404 does not pause", sip.Response{Status: 404}, Counts{Failed: 4}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := NewPublisher(func(context.Context, []byte) error { return &sip.Error{Response: c.refusal} }, quiet)
				for _, wait := range []time.Duration{0, 10 * time.Second, 50 * time.Second, time.Hour} {
					time.Sleep(wait)
					p.Call(recordtest.Call())
				}
				p.Close(t.Context())
				if got := p.Counts(); got != c.want {
					t.Errorf("got %+v, want %+v", got, c.want)
				}
			})
		})
	}
}
