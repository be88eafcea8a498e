package heap

import (
	"testing"
	"time"
)

func TestHeadroomFollowsTheRateOfAllocation(t *testing.T) {
	for name, c := range map[string]struct {
		bytes uint64
		in    time.Duration
		want  int
	}{
		"calls that are up":  {1e6, 10 * time.Second, leastHeadroomPct},
		"many set-ups":       {30e6, time.Second / 2, 90},
		"no time has passed": {5e6, 0, mostHeadroomPct},
	} {
		if got := headroomPct(c.bytes, c.in); got != c.want {
			t.Errorf("%s: %d%%, want %d%%", name, got, c.want)
		}
	}
}
