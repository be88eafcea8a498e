package jitterbuffer

import (
	"flag"
	"math"
	"slices"
	"testing"
	"time"
)

var calls = flag.Int("calls", 2, "synthetic calls on each link")

// firstSeed lies clear of the seeds, 0 to 11, that the policy was tuned on.
const firstSeed = 1000

// allowedLag is how far behind the best fixed buffer ours may be, in R.
const allowedLag = 2

const columns = "R | Delay | Harmed | Fixed: R | Delay | Harmed | Resynced: R"

func TestAgainstBestFixedOnLinks(t *testing.T) {
	t.Log("| Link |", columns, "| Worst lead |")
	for _, l := range links {
		var mean comparison
		worst := math.Inf(1)
		for seed := range uint64(*calls) {
			c := l.call(firstSeed+seed, 3*time.Minute, 20*ms).compare()
			if c.lead() < -allowedLag || l.changes && c.ours.r <= c.fixed.r {
				t.Errorf("%s, seed %d: %v", l.name, firstSeed+seed, c)
			}
			mean.ours.addShare(c.ours, *calls)
			mean.fixed.addShare(c.fixed, *calls)
			mean.resynced.addShare(c.resynced, *calls)
			worst = min(worst, c.lead())
		}
		t.Logf("| %s | %v | %+.1f |", l.name, mean, worst)
	}
}

func TestAgainstBestFixedOnCaptures(t *testing.T) {
	streams := capturedStreams(t)
	if len(streams) == 0 {
		t.Fatal("the captures have no G.711 stream")
	}
	t.Log("| Stream |", columns, "| Lead |")
	for _, s := range streams {
		c := s.trace.compare()
		t.Logf("| %s | %v | %+.1f |", s.name, c, c.lead())
		if c.lead() < -allowedLag {
			t.Errorf("%s: our R is %.2f behind", s.name, -c.lead())
		}
	}
}

// The rate is defined by the time to follow a step in peak-to-peak jitter from
// 30 to 100 ms, which is 2 * rate frames (RFC 3611 4.7.6).
func TestAdjustmentRate(t *testing.T) {
	const stepS = 30
	step := link{newPath: phases(stepS, uniform(30), uniform(100)), reorders: true}
	for _, ptime := range []time.Duration{10 * ms, 20 * ms, 30 * ms, 60 * ms} {
		var frames []int
		var stated int
		for seed := range uint64(101) {
			b, n := New(Config{}), 0
			for _, a := range step.call(firstSeed+seed, (stepS+5)*time.Second, ptime) {
				if b.Push(a.Packet); a.Media < stepS*time.Second {
					continue
				}
				if n++; b.State().Nominal >= 95*ms {
					break
				}
			}
			frames, stated = append(frames, n), 2*int(b.State().Rate)
		}
		slices.Sort(frames)
		median := frames[len(frames)/2]
		t.Logf("%v packets: the median is %d frames, and the rate says %d", ptime, median, stated)
		if diff := median - stated; max(diff, -diff) > max(2, median/4) {
			t.Errorf("%v packets: the rate is off", ptime)
		}
	}
}
