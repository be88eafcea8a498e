package load

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xrprobe/xrprobe/internal/screen"
	"github.com/xrprobe/xrprobe/internal/summary"
)

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
	if strings.Contains(text, "\x1b") {
		t.Errorf("an escape in %q", text)
	}
}

func watched(t *testing.T, test *Test) string {
	var out strings.Builder
	stop := NewView(&out).Show(test)
	test.Run(t.Context())
	stop()
	return out.String()
}

func TestPlainLinesAwayFromATerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := lasting(7020*time.Millisecond, Plan{Rate: 10, Phase: 0.5, Calls: 100})
		wantAll(t, watched(t, &Test{Generator: &Local{Dialer: newSwitch(&testSwitch{refuseAbove: 60})}, Plan: plan}),
			"00:00:05 placed 50 (10.0/s), up 50, ended 0, failed 0; so far MOS p5 4.40, p50 4.40, loss 1.0",
			"00:00:10 placed 100 (10.0/s)", "failed 11 (11 x 503 Full)", "probe ok")
	})
}

func TestEachStepGetsALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wantAll(t, watched(t, searchOn(&testSwitch{refuseAbove: 10}, 0)), "10 calls at once held", "11 calls at once did not hold: 1 of 11 calls failed")
	})
}

func TestLiveView(t *testing.T) {
	p := progress{
		Status: Status{
			Placed: 90, HeldBack: 4, Active: 50, Up: 48, Samples: []Sample{{SetupMs: new(12.0), MOS: new(3.1), Inbound: packets{50, 0}, Outbound: packets{50, 5}}},
			Health: summary.Generator{Overloaded: true, SocketDrops: 3}, Agents: []summary.Agent{{Name: "b", Lost: true}},
		},
		elapsed: 75 * time.Second, ended: summary.Slice{Attempted: 40, Failed: 2},
		failures: []summary.Failure{{Status: new(486), Reason: "Busy\x1b[2J", Calls: 2}},
	}
	wantAll(t, strings.Join(p.lines(screen.Style{}, Plan{Rate: 2, Calls: 200}, 1.5), "\n"),
		"00:01:15  90 of 200 calls placed", "48 up, 2 setting up, 40 ended", "1.5/s now, 2/s asked for", "held back 4",
		"2 x 486 Busy", "Ended              -", "12.0 ms      3.10   3.10   10.00%", "OVERLOADED", "3 socket drops", "lost")
}
