package report

import (
	"maps"
	"slices"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
)

// targetTally is the calls of one of a monitor's targets.
type targetTally struct {
	calls, failed, missed, scored int64
	mosSum, mosLowest             float64
}

func (p *htmlPage) tallyTarget(c *record.Call) {
	if c.Target == "" {
		return
	}
	if p.targets == nil {
		p.targets = map[string]*targetTally{}
	}
	name := c.Target
	if p.targets[name] == nil && len(p.targets) >= maxTargets {
		name = "(all others)"
	}
	if p.targets[name] == nil {
		p.targets[name] = &targetTally{mosLowest: lowest()}
	}
	t := p.targets[name]
	t.calls++
	switch judgeCall(c).result {
	case summary.Failed:
		t.failed++
	case summary.Missed:
		t.missed++
	}
	if worse := lowest(c.Inbound.MOSCQ, c.Outbound.MOSCQ); worse < lowest() {
		t.scored, t.mosSum, t.mosLowest = t.scored+1, t.mosSum+worse, min(t.mosLowest, worse)
	}
}

func (p *htmlPage) targetsCard() card {
	c := card{Title: "Targets", Head: []string{"", "Calls", "Failed", "Missed", "MOS mean", "MOS lowest"}, Note: "MOS is that of each call's worse direction."}
	for _, name := range slices.Sorted(maps.Keys(p.targets)) {
		t, mean, low := p.targets[name], unknown, unknown
		if t.scored > 0 {
			mean, low = mos(new(t.mosSum/float64(t.scored))), mos(&t.mosLowest)
		}
		c.row(name, count(t.calls), count(t.failed), count(t.missed), mean, low)
	}
	return c
}
