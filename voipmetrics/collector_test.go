package voipmetrics

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unsafe"
)

const ms = time.Millisecond

// collect reads a pattern as RFC 3611 writes it: 1 played, 0 lost, X discarded.
func collect(pattern string, each time.Duration) (c Collector) {
	for _, symbol := range pattern {
		c.Add(map[rune]Fate{'1': Played, '0': Lost, 'X': Discarded}[symbol], each)
	}
	return c
}

// The example of 4.7.2, with the packet that erratum 4386 adds and the burst
// density of erratum 4597. Its gap density (10) and gap duration (the sum, 520)
// contradict the field definitions, which give 9 and the mean.
func TestRFCExample(t *testing.T) {
	c := collect("11110111111111111111111X111X1011110111111111111111111X1111111111", 10*ms)
	m := c.Metrics()
	wire := func(pct float64) int { return int(pct * 256 / 100) }
	got := [...]int{wire(m.LossPct), wire(m.DiscardPct), wire(m.BurstDensityPct), wire(m.GapDensityPct), int(m.BurstDuration / ms), int(m.GapDuration / ms)}
	if want := [...]int{12, 12, 85, 9, 120, 260}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestBurstEdges(t *testing.T) {
	played := func(n int) string { return strings.Repeat("1", n) }
	for name, tc := range map[string]struct {
		pattern    string
		burst, gap time.Duration
	}{
		"nothing received":         {"", 0, 0},
		"a clean stream":           {played(50), 0, 50 * ms},
		"a lone loss":              {"0" + played(9), 0, 10 * ms},
		"Gmin-1 between":           {"10" + played(15) + "01", 17 * ms, ms},
		"Gmin between":             {"10" + played(16) + "01", 0, 20 * ms},
		"a burst at either end":    {"00" + played(20) + "XXXX", 3 * ms, 20 * ms},
		"nothing but a burst":      {"0000", 4 * ms, 0},
		"a lone loss at the start": {"0" + played(16) + "00", 2 * ms, 17 * ms},
	} {
		c := collect(tc.pattern, ms)
		if m := c.Metrics(); m.BurstDuration != tc.burst || m.GapDuration != tc.gap {
			t.Errorf("%s: burst %v, gap %v; want %v, %v", name, m.BurstDuration, m.GapDuration, tc.burst, tc.gap)
		}
	}
}

type sent struct {
	fate     Fate
	from, to time.Duration
}

// markBursts marks all that lies between two bad packets with fewer than Gmin
// between them. A joined packet is in one burst with the packet before it.
func markBursts(n int, bad func(int) bool) (inBurst, joined []bool) {
	inBurst, joined = make([]bool, n), make([]bool, n)
	for i := range n {
		for j := i + 1; bad(i) && j < n && j-i <= Gmin; j++ {
			for k := i; bad(j) && k <= j; k++ {
				inBurst[k], joined[k] = true, joined[k] || k > i
			}
		}
	}
	return inBurst, joined
}

// bruteForce applies the definitions to each packet of a whole stream.
func bruteForce(stream []sent) Metrics {
	bad := func(i int) bool { return stream[i].fate != Played }
	inBurst, joined := markBursts(len(stream), bad)

	var fates [3]int64
	var bursts span
	var burstCount, gapCount, starts, ends int64
	for i, p := range stream {
		fates[p.fate]++
		starts += count(bad(i) && (i == 0 || !bad(i-1)))
		ends += count(bad(i) && (i == len(stream)-1 || !bad(i+1)))
		if !inBurst[i] {
			gapCount += count(i == 0 || inBurst[i-1])
			continue
		}
		bursts.packets++
		bursts.bad += count(bad(i))
		if bursts.duration += p.to - p.from; joined[i] {
			bursts.duration += p.from - stream[i-1].to
		} else {
			burstCount++
		}
	}

	all, harmed := int64(len(stream)), fates[Lost]+fates[Discarded]
	m := Metrics{
		LossPct: percent(fates[Lost], all), DiscardPct: percent(fates[Discarded], all), Gmin: 16,
		BurstDensityPct: percent(bursts.bad, bursts.packets), GapDensityPct: percent(harmed-bursts.bad, all-bursts.packets),
		BurstDuration: mean(bursts.duration, burstCount), GapDuration: mean(stream[all-1].to-bursts.duration, gapCount),
	}
	if harmed > 0 && harmed < all {
		// G.107's 1/(p+q), from the chances of entering and of leaving a run.
		m.BurstRatio = Known(1 / (float64(starts)/float64(fates[Played]) + float64(ends)/float64(harmed)))
	}
	return m
}

func count(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

func TestAgainstBruteForce(t *testing.T) {
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		badShare := math.Pow(rng.Float64(), 3)
		var c Collector
		var stream []sent
		var now time.Duration
		for range 1 + rng.IntN(200) {
			if len(stream) > 0 && rng.IntN(30) == 0 {
				c.AddPause(700 * ms)
				now += 700 * ms
			}
			fate, n, each := Played, int64(1), time.Duration(1+rng.IntN(6))*10*ms
			if rng.Float64() < badShare {
				fate = Discarded + Fate(rng.IntN(2))
			}
			if fate == Lost && rng.IntN(4) == 0 {
				n = 1 + rng.Int64N(20)
				c.AddLost(n, each)
			} else {
				c.Add(fate, each)
			}
			for range n {
				stream, now = append(stream, sent{fate, now, now + each}), now+each
			}
			c.Metrics() // a report along the way changes nothing
		}
		got, want := c.Metrics(), bruteForce(stream)
		if math.Abs(got.BurstRatio.Value-want.BurstRatio.Value) < 1e-9 {
			got.BurstRatio.Value = want.BurstRatio.Value
		}
		if got != want || c.Counts().Expected != int64(len(stream)) {
			t.Fatalf("seed %d:\n got %+v\nwant %+v", seed, got, want)
		}
	}
}

func TestADayLongCall(t *testing.T) {
	const packets = 24 * 3600 * 50
	var c Collector
	var meter LevelMeter
	speech, noise := power(-18), power(-60)
	allocations := testing.AllocsPerRun(1, func() {
		c, meter = Collector{}, LevelMeter{}
		for i := range packets {
			switch at := i % 1000; {
			case at == 100 || at == 500 || at == 501:
				c.Add(Lost, 20*ms)
			case at == 504:
				c.Add(Discarded, 20*ms)
			case i%100 < 60:
				c.Add(Played, 20*ms)
				meter.Add(speech, 20*ms)
			default:
				c.Add(Played, 20*ms)
				meter.Add(noise, 20*ms)
			}
		}
	})
	if want := (Counts{Expected: packets, Lost: 3 * packets / 1000, Discarded: packets / 1000}); c.Counts() != want {
		t.Errorf("%+v, want %+v", c.Counts(), want)
	}
	if m := c.Metrics(); m.BurstDuration != 100*ms || m.BurstDensityPct != 60 || m.GapDuration.Round(10*ms) != 19900*ms {
		t.Errorf("%+v", m)
	}
	wantLevel(t, "signal", meter.Levels().SignalDBm0, Known(-18.0), 0.001)
	wantLevel(t, "noise", meter.Levels().NoiseDBm0, Known(-60.0), 0.001)
	if allocations > 0 || unsafe.Sizeof(c) > 128 || unsafe.Sizeof(meter) > 600 {
		t.Errorf("%v allocations; %d and %d bytes", allocations, unsafe.Sizeof(c), unsafe.Sizeof(meter))
	}
}

func BenchmarkFrame(b *testing.B) {
	legs := make([]struct {
		Collector
		meter LevelMeter
	}, 4096)
	powers := [...]float64{power(-15), power(-20), power(-26), power(-60), power(-61)}
	for i := 0; b.Loop(); i++ {
		leg := &legs[i%len(legs)]
		leg.Add(Played, 20*ms)
		leg.meter.Add(powers[i%len(powers)], 20*ms)
	}
}
