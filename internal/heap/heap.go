// Package heap keeps the garbage collector's headroom in line with how fast the
// process allocates.
//
// Calls that are up allocate next to nothing, so Go's default of doubling the
// heap between collections would double their memory to save no CPU. Thousands
// of set-ups a second need that headroom, and more.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	leastHeadroomPct = 15
	mostHeadroomPct  = 200
	// A collection marks what is live, so its cost in a second is the rate of
	// allocation over the headroom. This keeps that to a few percent of a core.
	pctPerMBPerSecond = 1.5
)

// Tune adjusts the headroom after each collection from now on, unless GOGC sets it.
func Tune() {
	if os.Getenv("GOGC") == "" {
		afterCollection(read())
	}
}

type reading struct {
	at             time.Time
	allocatedBytes uint64
}

func read() reading {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return reading{time.Now(), sample[0].Value.Uint64()}
}

// afterCollection needs no timer, so an idle process stays asleep.
func afterCollection(last reading) {
	runtime.AddCleanup(new(*int), func(last reading) {
		now := read()
		debug.SetGCPercent(headroomPct(now.allocatedBytes-last.allocatedBytes, now.at.Sub(last.at)))
		afterCollection(now)
	}, last)
}

func headroomPct(bytes uint64, in time.Duration) int {
	mbPerSecond := float64(bytes) / 1e6 / max(in, time.Millisecond).Seconds()
	return int(min(max(pctPerMBPerSecond*mbPerSecond, leastHeadroomPct), mostHeadroomPct))
}
