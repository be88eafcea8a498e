package media

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics"
)

const (
	firstStep = 500 * time.Millisecond
	maxPoints = 120
)

// A Timeline is one direction over time, in equal steps from its first packet.
// The step doubles as a call goes on, which keeps the points few.
type Timeline struct {
	Step   time.Duration
	Points []Point
}

// A Point is one step of a Timeline.
type Point struct {
	voipmetrics.Counts
	// Delay is the worst of the step, above that of the fastest packet. Buffer
	// is the jitter buffer's nominal delay.
	Delay, Buffer voipmetrics.Optional[time.Duration]
}

func newTimeline() *Timeline { return &Timeline{Step: firstStep} }

func (t *Timeline) clone() *Timeline {
	if t == nil {
		return nil
	}
	return &Timeline{t.Step, slices.Clone(t.Points)}
}

func (t *Timeline) at(since time.Duration) *Point {
	for since/t.Step >= maxPoints {
		t.coarsen()
	}
	i := int(max(since, 0) / t.Step)
	for len(t.Points) <= i {
		t.Points = append(t.Points, Point{})
	}
	return &t.Points[i]
}

func (t *Timeline) coarsen() {
	merged := t.Points[:0]
	for pair := range slices.Chunk(t.Points, 2) {
		p := pair[0]
		for _, q := range pair[1:] {
			p.Expected, p.Lost, p.Discarded = p.Expected+q.Expected, p.Lost+q.Lost, p.Discarded+q.Discarded
			p.Delay, p.Buffer = longer(p.Delay, q.Delay), q.Buffer.Or(p.Buffer)
		}
		merged = append(merged, p)
	}
	t.Step, t.Points = 2*t.Step, merged
}

func longer(a, b voipmetrics.Optional[time.Duration]) voipmetrics.Optional[time.Duration] {
	if b.Known && (!a.Known || b.Value > a.Value) {
		return b
	}
	return a
}

func (t *Timeline) noteFate(since time.Duration, fate voipmetrics.Fate) {
	p := t.at(since)
	p.Expected++
	switch fate {
	case voipmetrics.Lost:
		p.Lost++
	case voipmetrics.Discarded:
		p.Discarded++
	case voipmetrics.Played:
	}
}

func (t *Timeline) noteDelay(since, delay time.Duration, buffer voipmetrics.Optional[time.Duration]) {
	p := t.at(since)
	p.Delay, p.Buffer = longer(p.Delay, voipmetrics.Known(delay)), buffer.Or(p.Buffer)
}
