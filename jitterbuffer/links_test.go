package jitterbuffer

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const ms = time.Millisecond

// trace is a stream's packets in order of arrival.
type trace []arrival

type arrival struct {
	Packet
	sent time.Duration // on the receiver's clock
}

// path gives the network delay, in ms, of a packet sent at t seconds.
type path func(t float64) float64

// link is a model of a network and of the sender's clock.
type link struct {
	name     string
	newPath  func(*rand.Rand) path
	driftPPM float64
	reorders bool // otherwise it is a queue, and no packet overtakes another
	changes  bool // so no one fixed delay suits the whole call
}

var links = []link{
	{name: "LAN", newPath: queueing(0.3)},
	{name: "light jitter", newPath: queueing(4)},
	{name: "heavy jitter", newPath: queueing(18)},
	{name: "uniform 0-100 ms, reordering", newPath: uniform(100), reorders: true},
	{name: "Wi-Fi", newPath: sum(queueing(3), stalls(1.5, 20, 90))},
	{name: "Wi-Fi with scans", newPath: sum(queueing(3), stalls(4, 20, 60), scans(10, 140))},
	{name: "frequent spikes", newPath: sum(queueing(2), stalls(5, 80, 250))},
	{name: "rare spikes", newPath: sum(queueing(2), stalls(30, 100, 600))},
	{name: "wandering queue", newPath: wandering(30, 2)},
	{name: "slow sender, 100 ppm", newPath: queueing(4), driftPPM: 100},
	{name: "slow sender, 1000 ppm", newPath: queueing(4), driftPPM: 1000},
	{name: "fast sender, 1000 ppm", newPath: queueing(4), driftPPM: -1000},
	{name: "route change, +120 ms", newPath: phases(90, queueing(2), sum(queueing(2), constant(120))), changes: true},
	{name: "route change, -120 ms", newPath: phases(90, sum(queueing(2), constant(120)), queueing(2)), reorders: true, changes: true},
	{name: "calm, jittery, calm", newPath: phases(60, queueing(1), uniform(160), queueing(1)), changes: true},
	{name: "jittery, then calm", newPath: phases(45, queueing(30), queueing(1), queueing(1), queueing(1)), changes: true},
	{name: "bufferbloat", newPath: sum(queueing(3), uploads(45, 15, 180)), changes: true},
}

// call sends for the given time, in talkspurts and pauses of about a second,
// with no silence suppression.
func (l link) call(seed uint64, length, ptime time.Duration) trace {
	rng := rand.New(rand.NewPCG(seed, 1))
	delay := l.newPath(rng)
	var t trace
	var speech bool
	var turn, last time.Duration
	for media := time.Duration(0); media < length; media += ptime {
		if media >= turn {
			speech = !speech
			turn = media + 200*ms + time.Duration(rng.ExpFloat64()*float64(700*ms))
		}
		sent := time.Duration(float64(media) * (1 + l.driftPPM/1e6))
		at := sent + networkDelay + time.Duration(delay(sent.Seconds())*float64(ms))
		if !l.reorders {
			at = max(at, last)
		}
		last = at
		t = append(t, arrival{Packet{Arrival: at, Media: media, Duration: ptime, Speech: speech}, sent})
	}
	t.sort()
	return t
}

func (t trace) sort() {
	slices.SortStableFunc(t, func(a, b arrival) int { return cmp.Compare(a.Arrival, b.Arrival) })
}

type model = func(*rand.Rand) path

func constant(delayMs float64) model {
	return func(*rand.Rand) path { return func(float64) float64 { return delayMs } }
}

func queueing(meanMs float64) model {
	return func(rng *rand.Rand) path { return func(float64) float64 { return rng.ExpFloat64() * meanMs } }
}

func uniform(rangeMs float64) model {
	return func(rng *rand.Rand) path { return func(float64) float64 { return rng.Float64() * rangeMs } }
}

// stalls holds all packets back now and then, and lets them go together.
func stalls(meanEveryS, shortestMs, longestMs float64) model {
	return func(rng *rand.Rand) path {
		var start, end float64
		return func(t float64) float64 {
			for t >= end {
				start = end + rng.ExpFloat64()*meanEveryS
				end = start + (shortestMs+rng.Float64()*(longestMs-shortestMs))/1000
			}
			if t < start {
				return 0
			}
			return (end - t) * 1000
		}
	}
}

// scans stalls on a schedule, as a station does that listens on other channels.
func scans(everyS, lengthMs float64) model {
	return func(rng *rand.Rand) path {
		phase := rng.Float64() * everyS
		return func(t float64) float64 { return max(0, lengthMs-1000*math.Mod(t+phase, everyS)) }
	}
}

// wandering is a queue whose length is a random walk that is drawn back to empty.
func wandering(deviationMs, memoryS float64) model {
	return func(rng *rand.Rand) path {
		var level, last float64
		return func(t float64) float64 {
			keep := math.Exp((last - t) / memoryS)
			level, last = level*keep+deviationMs*math.Sqrt(1-keep*keep)*rng.NormFloat64(), t
			return math.Abs(level)
		}
	}
}

// uploads fills a queue within 3 s, keeps it full for a while, and drains it in 1 s.
func uploads(everyS, lengthS, fullMs float64) model {
	return func(rng *rand.Rand) path {
		phase := lengthS + rng.Float64()*(everyS-lengthS)
		return func(t float64) float64 {
			t = math.Mod(t+phase, everyS)
			return fullMs * max(0, min(t/3, 1, lengthS-t))
		}
	}
}

func sum(models ...model) model {
	return func(rng *rand.Rand) path {
		paths := start(rng, models)
		return func(t float64) (total float64) {
			for _, p := range paths {
				total += p(t)
			}
			return total
		}
	}
}

// phases goes from one model to the next, and stays with the last.
func phases(eachS float64, models ...model) model {
	return func(rng *rand.Rand) path {
		paths := start(rng, models)
		return func(t float64) float64 { return paths[min(int(t/eachS), len(paths)-1)](t) }
	}
}

func start(rng *rand.Rand, models []model) (paths []path) {
	for _, m := range models {
		paths = append(paths, m(rng))
	}
	return paths
}
