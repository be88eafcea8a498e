package load

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/xrprobe/xrprobe/internal/screen"
)

const (
	redrawEvery = 500 * time.Millisecond
	lineEvery   = 5 * time.Second
	// rateWindow is the span over which the live rate is taken.
	rateWindow = 3 * time.Second
)

// View shows a running Test: redrawn in place on a terminal, and elsewhere as a
// plain line every few seconds. It is also the io.Writer for whatever else must
// appear there meanwhile, such as the log.
type View struct {
	mu    sync.Mutex
	w     io.Writer
	block *screen.Block
}

// NewView returns a View on w.
func NewView(w io.Writer) *View {
	return &View{w: w, block: screen.NewBlock(w)}
}

// Write puts text above the live figures.
func (v *View) Write(p []byte) (int, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.block.Clear()
	return v.w.Write(p)
}

// Unwrap lets package screen see whether this is a terminal.
func (v *View) Unwrap() io.Writer { return v.w }

// Show shows t until stop is called, which leaves the terminal clean.
func (v *View) Show(t *Test) (stop func()) {
	done, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		v.show(t, done)
	}()
	return func() {
		close(done)
		<-ended
	}
}

func (v *View) show(t *Test, done <-chan struct{}) {
	live, every := v.block.Visible(), lineEvery
	if live {
		every = redrawEvery
	}
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	style := screen.StyleOf(v.w)
	var before progress
	var meter rateMeter
	for last := false; !last; {
		select {
		case <-ticker.C:
		case <-done:
			last = true
		}
		p := t.progress()
		rate := meter.read(p.elapsed, p.earlier+p.Placed)
		v.mu.Lock()
		for _, step := range p.steps[len(before.steps):] {
			v.block.Clear()
			fmt.Fprintln(v.w, stepLine(step))
		}
		switch {
		case last:
			v.block.Clear()
		case live:
			v.block.Draw(p.lines(style, t.Plan, rate))
		default:
			fmt.Fprintln(v.w, p.plain(rate))
		}
		v.mu.Unlock()
		before = p
	}
}

// rateMeter gives the calls placed in a second, lately.
type rateMeter struct {
	readings []reading
}

type reading struct {
	at     time.Duration
	placed int64
}

func (m *rateMeter) read(at time.Duration, placed int64) float64 {
	if len(m.readings) == 0 {
		m.readings = []reading{{}}
	}
	for len(m.readings) > 1 && at-m.readings[1].at >= rateWindow {
		m.readings = m.readings[1:]
	}
	from := m.readings[0]
	m.readings = append(m.readings, reading{at, placed})
	return float64(max(placed-from.placed, 0)) / max(at-from.at, time.Millisecond).Seconds()
}
