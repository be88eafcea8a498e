package summary

import (
	"fmt"

	"github.com/xrprobe/xrprobe/internal/record"
)

// overloadedPct of the calls may be flagged before the whole run is.
const overloadedPct = 1

func (s *Summary) noteSpoiled(c *record.Call, check string) {
	if c.Probe.Overloaded {
		s.spoiled.add(check, 1)
	}
}

// health adds what the Records say of the probe to what it said of itself.
func (s *Summary) health(g Generator, broken []record.Check) Generator {
	g.OverloadedCalls = s.all.overloaded
	g.SocketDrops = max(g.SocketDrops, s.socketDrops)
	if g.Overloaded {
		return g
	}
	reason := fmt.Sprintf("it fell behind during %d of %d calls", s.all.overloaded, s.all.attempted)
	switch {
	case 100*s.all.overloaded > overloadedPct*s.all.attempted:
		g.Overloaded, g.Reasons = true, []string{reason}
	case len(broken) > 0 && s.holdWithoutSpoiled(broken):
		g.Overloaded, g.Reasons = true, []string{reason + ", and the run would pass without those"}
	}
	return g
}

// holdWithoutSpoiled reports whether the probe's own faults may be all that broke the checks.
func (s *Summary) holdWithoutSpoiled(broken []record.Check) bool {
	for _, c := range broken {
		bad, of := s.counts(c.Name)
		if spoiled := s.spoiled[c.Name]; spoiled == 0 || !within(bad-spoiled, of-spoiled, c.Limit) {
			return false
		}
	}
	return true
}
