package media

import (
	"testing"
	"time"
)

func TestAStepOfTheWallClockMovesNoArrival(t *testing.T) {
	origin := time.Unix(1_800_000_000, 0)
	for _, step := range []time.Duration{time.Hour, -time.Hour, 150 * ms, -30 * ms} {
		t.Run(step.String(), func(t *testing.T) {
			const steppedAt = 1010 * ms
			stamp := func(at time.Duration) int64 {
				if at >= steppedAt {
					at += step
				}
				return origin.Add(at).UnixNano()
			}
			w := newWallMap(origin)
			for visit := round; visit < 2*time.Second; visit += round {
				w.sync(func() (int64, time.Duration) { return stamp(visit), visit })
				for _, at := range []time.Duration{visit - 15*ms, visit - 5*ms} {
					if got, fits := w.instant(stamp(at), visit-round, visit); got != at || !fits {
						t.Errorf("a packet of %v was placed at %v", at, got)
					}
				}
			}
		})
	}
}

func TestBeingDescheduledIsNoStep(t *testing.T) {
	origin := time.Unix(1_800_000_000, 0)
	w, pause := newWallMap(origin), 7*ms
	w.sync(func() (int64, time.Duration) {
		defer func() { pause = 0 }()
		return origin.Add(time.Second).UnixNano(), time.Second + pause
	})
	if w != newWallMap(origin) {
		t.Errorf("the map changed to %+v", w)
	}
}
