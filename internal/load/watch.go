package load

import (
	"fmt"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/media"
)

const (
	// A CPU that is full for some seconds delays SIP, and so adds to set-up
	// times, even where the media still leaves on time.
	fullCPUPct     = 95
	fullCPUSeconds = 3
	// More than one call in a hundred placed this late makes the load burstier
	// than was asked for.
	harmfulDialLateness = 250 * time.Millisecond
)

// watch is the probe's watch on itself during one run.
type watch struct {
	media func() media.Health
	base  media.Health
	done  chan struct{}

	mu               sync.Mutex
	final            *media.Health
	dials, lateDials int64
	worstDial        time.Duration
	cpuPeakPct       *float64
	cpuFull          bool
}

func startWatch(health func() media.Health, cpu func() time.Duration) *watch {
	w := &watch{media: health, base: health(), done: make(chan struct{})}
	if cpu != nil {
		go w.watchCPU(cpu)
	}
	return w
}

func (w *watch) stop() {
	close(w.done)
	final := w.media()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.final = &final
}

func (w *watch) watchCPU(cpu func() time.Duration) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	busy, at, fullFor := cpu(), time.Now(), 0
	for {
		select {
		case <-w.done:
			return
		case <-ticker.C:
		}
		if time.Since(at) < time.Second/2 {
			continue // a tick that follows a late one: too short to measure
		}
		busyBefore, before := busy, at
		busy, at = cpu(), time.Now()
		pct := min(100*(busy-busyBefore).Seconds()/at.Sub(before).Seconds(), 100)
		if fullFor++; pct < fullCPUPct {
			fullFor = 0
		}
		w.mu.Lock()
		if w.cpuPeakPct == nil || pct > *w.cpuPeakPct {
			w.cpuPeakPct = record.Figure(pct)
		}
		w.cpuFull = w.cpuFull || fullFor >= fullCPUSeconds
		w.mu.Unlock()
	}
}

func (w *watch) noteDial(late time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.dials++
	w.worstDial = max(w.worstDial, late)
	if late > harmfulDialLateness {
		w.lateDials++
	}
}

// health returns the verdict so far. Its reasons hold no figures, so that those
// of many steps and agents fall together.
func (w *watch) health() summary.Generator {
	now := w.media()
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.final != nil {
		now = *w.final
	}
	sent := now.Sub(w.base)
	g := summary.Generator{SocketDrops: sent.SocketDrops, CPUPeakPct: w.cpuPeakPct}
	if sent.Frames() > 0 {
		g.SendLateP99Ms = record.Millis(sent.LateP99())
	}
	if w.dials > 0 {
		g.DialLateMaxMs = record.Millis(w.worstDial)
	}
	if sent.SocketDrops > 0 {
		g.Reasons = append(g.Reasons, "its sockets overflowed")
	}
	if sent.SocketDrops = 0; sent.Overloaded() {
		g.Reasons = append(g.Reasons, "it sent audio late")
	}
	if w.lateDials*100 > w.dials {
		g.Reasons = append(g.Reasons, fmt.Sprintf("it placed calls more than %v late", harmfulDialLateness))
	}
	if w.cpuFull {
		g.Reasons = append(g.Reasons, "its CPU was full")
	}
	g.Overloaded = len(g.Reasons) > 0
	return g
}
