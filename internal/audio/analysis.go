package audio

import (
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/media"
)

const (
	// settle is how long we wait for frames that are out of order, or that a
	// PBX stamped ahead of their time.
	settle = rate / 2
	// maxFrame is the longest frame that is taken.
	maxFrame = rate / 2

	// A copy of our signal that comes back fainter than this is unwanted echo,
	// even with nothing on top of it.
	faintestTestDB = -27
	// Few hybrids reflect more than the first of these, and none the second.
	loudEchoDB, loudestEchoDB = -10, -4
)

// analysis is the work behind an Analyzer. It has no clock and no goroutine.
type analysis struct {
	sent, heard track
	next        int64 // the position of the next window on the heard track
	listening   bool  // whether next is valid

	// followers is in the order to try: the one that last succeeded first.
	followers   []*follower
	echo, probe *follower
	finder      *echoFinder
}

func newAnalysis(config Config) *analysis {
	a := new(analysis)
	peer := voice(speech.Callee)
	if config.Role == record.Callee {
		peer = speech.Caller
	}
	a.echo = &follower{reference: &a.sent, sent: &a.sent, heard: &a.heard, echo: true}
	a.probe = &follower{reference: peer, sent: &a.sent, heard: &a.heard}
	a.followers = []*follower{a.echo, a.probe}
	a.finder = &echoFinder{sent: &a.sent, heard: &a.heard}
	if config.Echoing {
		a.followers, a.finder = a.followers[1:], nil
	}
	return a
}

func (a *analysis) add(f media.Frame, sent bool) {
	if len(f.Samples) == 0 || len(f.Samples) > maxFrame {
		return
	}
	if sent {
		a.sent.write(f)
	} else {
		a.heard.write(f)
		if !a.listening {
			a.listening, a.next = true, a.heard.end-int64(len(f.Samples))
		}
	}
	if !a.listening {
		return
	}
	// When nothing arrives, go on before what we sent is gone from its track.
	overdue := int64(f.At/sampleTime) - int64(a.heard.transit) - maxLate
	settled := max(a.heard.end-settle, overdue)
	if settled-a.next > trackSamples {
		a.interrupt()
		a.next = settled
	}
	for a.next+windowSamples <= settled {
		a.step(windowCells, hopCells)
	}
}

// finish analyses all that has arrived. If more frames follow, nothing is
// claimed about the time in between.
func (a *analysis) finish() {
	for a.listening {
		cells := int(min((a.heard.end-a.next)/cellSamples, windowCells+1))
		if cells > windowCells {
			a.step(windowCells, hopCells)
			continue
		}
		if cells > 0 {
			a.step(cells, cells)
		}
		a.listening = false
	}
	a.interrupt()
	a.sent.forget()
	a.heard.forget()
}

func (a *analysis) interrupt() {
	for _, f := range a.followers {
		f.release()
	}
}

// step analyses a window of cells, and moves on by the first hop of them.
func (a *analysis) step(cells, hop int) {
	w := windows.Get().(*window)
	defer windows.Put(w)
	w.load(&a.heard, a.next, cells, hop)
	a.next += int64(hop * cellSamples)

	var owner *follower
	for i, f := range a.followers {
		if owner != nil {
			f.release()
		} else if f.align(w) {
			owner = f
			a.followers[0], a.followers[i] = f, a.followers[0]
		}
	}
	// Echo is found first, so that it is not taken for damage to the peer's voice.
	if a.finder != nil && owner != a.echo {
		a.finder.look(w)
	}
	for _, f := range a.followers {
		if f.locked {
			f.measure(w, a.finder)
		}
	}
}

func (a *analysis) result() Result {
	r := Result{path: record.PathUnknown}
	switch {
	case a.probe.owned > 0 && a.probe.owned >= a.echo.owned:
		r = a.probe.tally.result(record.PathProbe)
	case a.isEchoTest():
		r = a.echo.tally.result(record.PathEcho)
		r.roundTrip = a.echo.delays.roundTrip
		return r
	}
	if a.finder != nil {
		r.echo = a.finder.result(r.path == record.PathProbe)
	}
	return r
}

// isEchoTest tells a deliberate echo from an unwanted one, which also stands
// alone whenever the peer pauses.
func (a *analysis) isEchoTest() bool {
	if a.echo.owned == 0 {
		return false
	}
	switch gainDB := a.echo.tally.gainDB(); {
	case gainDB > loudestEchoDB:
		return true
	case gainDB > loudEchoDB:
		return a.echo.owned >= a.finder.beneath
	default:
		return a.echo.owned > 4*a.finder.beneath
	}
}
