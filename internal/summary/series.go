package summary

import (
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	maxPoints = 200
	maxBands  = 20
	usPerS    = 1_000_000
)

// part folds some of the calls: those of a step in time, or of an agent.
type part struct {
	attempted, failed, overloaded int64
	setupMs, mos                  sketch
	lostIn, lostOut               ratio
}

func (p *part) addSignalling(c *record.Call) {
	p.attempted++
	if failed(c) {
		p.failed++
	}
	p.setupMs.add(c.SIP.AnswerMs, otherAccuracy)
}

func (p *part) addAudio(c *record.Call) {
	if c.Probe.Overloaded {
		p.overloaded++
	}
	_, q := worseDirection(c)
	p.mos.add(q.MOSCQ, mosAccuracy)
	p.lostIn.addLoss(&c.Inbound)
	p.lostOut.addLoss(&c.Outbound)
}

func (p *part) merge(o *part) {
	p.attempted += o.attempted
	p.failed += o.failed
	p.overloaded += o.overloaded
	p.setupMs.merge(&o.setupMs)
	p.mos.merge(&o.mos)
	p.lostIn.merge(o.lostIn)
	p.lostOut.merge(o.lostOut)
}

func (p *part) slice() Slice {
	return Slice{
		Attempted:       p.attempted,
		Failed:          p.failed,
		SetupP50Ms:      p.setupMs.percentile(50),
		SetupP95Ms:      p.setupMs.percentile(95),
		MOSP5:           p.mos.percentile(5),
		MOSP50:          p.mos.percentile(50),
		LossPct:         higher(p.lostIn.percent(), p.lostOut.percent()),
		OverloadedCalls: p.overloaded,
	}
}

// parts holds a part for each key.
type parts[K comparable] map[K]*part

func (ps *parts[K]) at(key K) *part {
	if *ps == nil {
		*ps = parts[K]{}
	}
	if (*ps)[key] == nil {
		(*ps)[key] = new(part)
	}
	return (*ps)[key]
}

// series folds calls by time. Its steps lie on multiples of their length since
// the Unix epoch, so that those of two series coincide.
type series struct {
	shift           uint // steps are 2^shift seconds long
	firstUs, lastUs int64
	steps           parts[int64]
}

func (s *series) add(c *record.Call, at span) {
	s.cover(at.startUs, at.endUs)
	s.steps.at(s.step(at.startUs)).addSignalling(c)
	s.steps.at(s.step((at.answerUs + at.endUs) / 2)).addAudio(c)
}

func (s *series) merge(o *series) {
	if len(o.steps) == 0 {
		return
	}
	s.cover(o.firstUs, o.lastUs) // at least o's span, so at least its step
	for step, p := range o.steps {
		s.steps.at(step >> (s.shift - o.shift)).merge(p)
	}
}

func (s *series) step(us int64) int64 { return us / usPerS >> s.shift }

// cover widens the series to two instants, and lengthens its steps to suit.
func (s *series) cover(firstUs, lastUs int64) {
	if len(s.steps) > 0 {
		firstUs, lastUs = min(firstUs, s.firstUs), max(lastUs, s.lastUs)
	}
	s.firstUs, s.lastUs = firstUs, lastUs
	for s.step(lastUs)-s.step(firstUs) >= maxPoints {
		var longer parts[int64]
		for step, p := range s.steps {
			longer.at(step >> 1).merge(p)
		}
		s.shift, s.steps = s.shift+1, longer
	}
}

// peaks returns the most calls up at once in each step.
func (s *series) peaks(up *concurrency) []int {
	first := s.step(s.firstUs)
	peaks := make([]int, s.step(s.lastUs)-first+1)
	i, before := 0, 0
	for us, level := range up.levels() {
		for i < len(peaks)-1 && first+int64(i) < s.step(us) {
			i++
			if s.step(us-1) >= first+int64(i) { // else it ended on the step's edge
				peaks[i] = before
			}
		}
		peaks[i], before = max(peaks[i], level), level
	}
	return peaks
}

func (s *series) totals(peaks []int) Series {
	first := s.step(s.firstUs)
	out := Series{Started: new(time.Unix(first<<s.shift, 0).UTC()), StepS: float64(int64(1) << s.shift)}
	for i, peak := range peaks {
		point := Point{AtS: float64(i) * out.StepS, Concurrent: peak}
		if p := s.steps[first+int64(i)]; p != nil {
			point.Slice = p.slice()
		}
		out.Points = append(out.Points, point)
	}
	return out
}

// bands groups the steps by their concurrency.
func (s *series) bands(peaks []int, highest int) []Band {
	var folded [maxBands]part
	var bands [maxBands]*Band
	for step, p := range s.steps {
		peak := peaks[step-s.step(s.firstUs)]
		i := peak * maxBands / (highest + 1)
		if bands[i] == nil {
			bands[i] = &Band{From: peak}
		}
		bands[i].From, bands[i].To = min(bands[i].From, peak), max(bands[i].To, peak)
		folded[i].merge(p)
	}
	out := []Band{}
	for i, b := range bands {
		if b != nil {
			b.Slice = folded[i].slice()
			out = append(out, *b)
		}
	}
	return out
}
