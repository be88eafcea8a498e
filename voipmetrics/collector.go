package voipmetrics

import "time"

// Gmin is the number of packets in a row that must play to end a burst, as
// RFC 3611 4.7.2 recommends it.
const Gmin = 16

// Fate is what became of a packet that the receiver expected.
type Fate uint8

// The fates. A duplicate has none.
const (
	Played    Fate = iota
	Discarded      // arrived too late or too early to play
	Lost
)

// Counts holds a Collector's totals, in packets.
type Counts struct {
	Expected, Lost, Discarded int64
}

// Collector measures loss, bursts and gaps by the field definitions of
// RFC 3611 4.7.1 and 4.7.2. Give it every expected packet once, in sequence
// order. The zero value is ready for use, and a copy is independent of the
// original, so provisional fates can be added to a copy to make a report.
type Collector struct {
	// A played packet touches only these two.
	expected int64
	elapsed  time.Duration

	lost, discarded int64
	runs            int64 // of consecutive bad (lost or discarded) packets

	// open is the newest group of bad packets, which is a burst if it has two.
	open group
	// bursts sums the bursts before open.
	bursts       span
	burstCount   int64
	startsBursty bool // no gap precedes the first burst
}

// span is a stretch of the stream.
type span struct {
	packets, bad int64
	duration     time.Duration
}

// group is a stretch that starts and ends with a bad packet and never has Gmin
// played packets in a row.
type group struct {
	first, end int64 // packet indexes; end is past the last bad packet
	from, to   time.Duration
	bad        int64
}

// Add records the next packet and the duration of its audio.
func (c *Collector) Add(fate Fate, duration time.Duration) {
	switch fate {
	case Discarded:
		c.discarded++
		c.addBad(1, duration)
	case Lost:
		c.AddLost(1, duration)
	default:
		c.expected++
		c.elapsed += duration
	}
}

// AddLost records that the next n packets, each of the given duration, were lost.
func (c *Collector) AddLost(n int64, each time.Duration) {
	if n > 0 {
		c.lost += n
		c.addBad(n, time.Duration(n)*each)
	}
}

// AddPause records time in which the sender sent no audio. It lengthens the
// burst or gap in which it falls, because durations follow the timestamps.
func (c *Collector) AddPause(duration time.Duration) {
	c.elapsed += max(duration, 0)
}

func (c *Collector) addBad(n int64, duration time.Duration) {
	played := c.expected - c.open.end
	if c.open.bad == 0 || played > 0 {
		c.runs++
	}
	if c.open.bad == 0 || played >= Gmin {
		c.closeGroup()
		c.open = group{first: c.expected, from: c.elapsed}
	}
	c.expected += n
	c.elapsed += duration
	c.open.bad += n
	c.open.end, c.open.to = c.expected, c.elapsed
}

func (c *Collector) closeGroup() {
	if c.open.bad < 2 {
		return // a lone loss belongs to the gap around it
	}
	c.burstCount++
	c.bursts.packets += c.open.end - c.open.first
	c.bursts.bad += c.open.bad
	c.bursts.duration += c.open.to - c.open.from
	c.startsBursty = c.startsBursty || c.open.first == 0
}

// Counts returns the totals so far.
func (c *Collector) Counts() Counts {
	return Counts{Expected: c.expected, Lost: c.lost, Discarded: c.discarded}
}

// Metrics returns the loss, discard, burst and gap figures so far, as though
// Gmin played packets followed. The other fields are left unknown.
func (c *Collector) Metrics() Metrics {
	end := *c
	end.closeGroup()
	bad, bursts := c.lost+c.discarded, end.bursts

	gapCount := end.burstCount + 1
	if end.startsBursty {
		gapCount--
	}
	if c.open.bad > 1 && c.open.end == c.expected && c.open.to == c.elapsed {
		gapCount-- // no gap follows the last burst
	}

	m := Metrics{
		LossPct:         percent(c.lost, c.expected),
		DiscardPct:      percent(c.discarded, c.expected),
		BurstDensityPct: percent(bursts.bad, bursts.packets),
		GapDensityPct:   percent(bad-bursts.bad, c.expected-bursts.packets),
		BurstDuration:   mean(bursts.duration, end.burstCount),
		GapDuration:     mean(c.elapsed-bursts.duration, gapCount),
		Gmin:            Gmin,
	}
	if 0 < bad && bad < c.expected {
		// The mean run of bad packets, over the mean that random loss would give.
		m.BurstRatio = Known(float64(bad) / float64(c.runs) * (1 - float64(bad)/float64(c.expected)))
	}
	return m
}

func percent(part, whole int64) float64 {
	if whole == 0 {
		return 0
	}
	return 100 * float64(part) / float64(whole)
}

func mean(sum time.Duration, n int64) time.Duration {
	if n == 0 {
		return 0
	}
	return sum / time.Duration(n)
}
