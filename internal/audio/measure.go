package audio

const (
	// anchorCells matched in a row, with one lag, are no accident.
	anchorCells = 3
	// usualFrame is the frame in which a PBX works, in slices.
	usualFrame = 20 * ms / sliceSamples
)

// measure judges an aligned window, and adds its first hop to the figures.
func (f *follower) measure(w *window, finder *echoFinder) {
	f.learnFilter(w)
	var room [windowCells * slicesPerCell]slice
	all := room[:len(w.cells)*slicesPerCell]
	f.compare(w, all)
	if !f.echo && finder != nil {
		finder.predict(w, all)
	}
	frame := f.frameSlices()
	f.judge.learn(all, f.path[:])
	f.judge.weigh(all)
	if f.tally.lossy() {
		f.findRepeats(w, all, frame)
	}
	f.judge.mark(all, frame, w.hop*slicesPerCell)

	f.tally.frame = frame
	for i, c := range w.cells[:w.hop] {
		pair := all[i*slicesPerCell:][:slicesPerCell]
		middle, lag := w.position(i)+cellSamples/2, f.path[i].lag
		transit := f.heard.transitAt(middle)
		if f.anchored(i, len(w.cells)) && !pair[0].harmed && !pair[1].harmed {
			f.tally.anchor(lag, f.swallowed(w, i))
			if f.echo && pair[0].speech {
				f.delays.add(transit - f.sent.transitAt(middle-lag) + float64(lag))
			}
		} else if c.loud && c.power > f.level/30 && !f.path[i].matched() {
			f.tally.gap.foreign++
		}
		// What we were sending when this arrived.
		talking := pair[0].speech && c.whole &&
			power(w.fetch(0, f.sent, w.position(i)+int64(transit-f.sent.transit), cellSamples)) > speechPower
		for _, s := range pair {
			f.tally.add(s, f.judge.gain, talking)
		}
	}
	f.delays.review()
	if f.tally.gap.foreign > maxForeignCells {
		f.release()
	}
}

// frameSlices is the length of the frames in which audio gets lost on this path.
func (f *follower) frameSlices() int {
	frame := f.heard.frame
	if f.echo {
		frame = min(frame, f.sent.frame)
	}
	if n := max(frame/sliceSamples, slicesPerCell); n%usualFrame != 0 {
		return n
	}
	return usualFrame
}

func (f *follower) anchored(cell, cells int) bool {
	run := 0
	for _, s := range f.path[max(0, cell-anchorCells+1):min(cells, cell+anchorCells)] {
		if run++; !s.matched() || s.lag != f.path[cell].lag {
			run = 0
		}
		if run == anchorCells {
			return true
		}
	}
	return false
}

// swallowed returns the slices of speech that a relay dropped just before a
// cell, closing up the timestamps behind them. A jitter buffer that shrinks
// skips audio too, but what follows then arrives sooner.
func (f *follower) swallowed(w *window, cell int) int {
	skipped, lag := f.tally.lag-f.path[cell].lag, f.path[cell].lag
	if !f.tally.anchored || skipped < cellSamples || skipped > nearby {
		return 0
	}
	const span, doubt = 100 * ms, 20 * ms
	at := w.position(cell)
	before, known := f.heard.leastTransit(at-doubt-span, span)
	after, alsoKnown := f.heard.leastTransit(at+doubt, span)
	if !known || !alsoKnown {
		return 0
	}
	// Some of the frames may have gone earlier, in a pause.
	frame := int64(f.tally.frame * sliceSamples)
	lost := min(skipped, (int64(after-before)+frame/4)/frame*frame)
	speech := 0
	for _, p := range cellPowers(w.fetch(0, f.reference, at-lag-lost, int(max(0, lost)))) {
		if p > speechPower {
			speech += slicesPerCell
		}
	}
	return speech
}
