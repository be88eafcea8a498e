package audio

import (
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

const (
	// After this much other audio the reference is taken to have gone, as on a
	// transfer or hold, rather than to have come back wrong.
	maxForeignCells = 150
	// A call's last stretch counts if this many slices of speech in it came
	// back as silence. Less may be a change of delay that we did not see the end of.
	deadTailSlices = 500 * ms / sliceSamples
	// leastJudged is the least speech, in slices, for which a share is given.
	leastJudged = 200 * ms / sliceSamples
	// lossyShare of the speech is more than a codec mangles by itself.
	lossyShare = 0.005
)

// counts are in slices, except runs.
type counts struct {
	all, doubletalk int
	speech, judged  int
	// Harmed speech never arrived, arrived as silence, or arrived as something else.
	absent, silent, wrong int
	runs                  int
}

func (c counts) harmed() int { return c.absent + c.silent + c.wrong }

func (c *counts) merge(o counts) {
	*c = counts{
		c.all + o.all, c.doubletalk + o.doubletalk, c.speech + o.speech, c.judged + o.judged,
		c.absent + o.absent, c.silent + o.silent, c.wrong + o.wrong, c.runs + o.runs,
	}
}

// forgive takes back up to n harmed slices, as if they had not been speech.
func (c *counts) forgive(n int) {
	for _, kind := range []*int{&c.wrong, &c.silent, &c.absent} {
		taken := min(n, *kind)
		*kind, n = *kind-taken, n-taken
		c.speech, c.judged = c.speech-taken, c.judged-taken
	}
	if c.harmed() == 0 {
		c.runs = 0
	}
}

// gap is what has passed since the alignment was last certain.
type gap struct {
	counts
	foreign int // cells of audio that is not the reference
}

// tally adds up a follower's judgements. They count only once the reference is
// found again behind them, as only then is it known whether audio was harmed,
// delayed, or replaced for good.
type tally struct {
	total           counts
	gap             gap
	anchored        bool  // whether the gap began at an anchor
	lag             int64 // at that anchor
	inRun, inSpeech bool  // of the last slice
	frame           int   // slices in a frame

	heard, original float64 // the energy of intact speech
}

func (t *tally) add(s slice, gain float64, talking bool) {
	g := &t.gap
	g.all++
	if talking {
		g.doubletalk++
	}
	if s.speech {
		g.speech++
	}
	wasInRun, wasInSpeech := t.inRun, t.inSpeech
	t.inRun, t.inSpeech = s.harmed && (s.judged || wasInRun), s.speech
	if !s.judged {
		return
	}
	g.judged++
	switch {
	case !s.harmed:
		if t.anchored && s.evidence < 0 {
			t.heard += s.heard - s.noise
			t.original += s.original
		}
		return
	case s.absent:
		g.absent++
	// Concealment is silent too, after a pause or once it has faded.
	case s.heard < 2*s.noise+gain*s.original/100 && wasInSpeech && (!wasInRun || g.wrong == 0):
		g.silent++
	default:
		g.wrong++
	}
	if !wasInRun {
		g.runs++
	}
}

// anchor closes the gap at a place where the alignment is certain.
func (t *tally) anchor(lag int64, swallowed int) {
	if t.anchored && t.gap.foreign <= maxForeignCells {
		if moved := lag - t.lag; moved != 0 {
			// The joint, and the time that was added or skipped, are no lost speech.
			t.gap.forgive(int(max(moved, -moved)/sliceSamples) + t.frame)
		}
		t.total.merge(t.gap.counts)
		if swallowed > 0 {
			t.total.merge(counts{speech: swallowed, judged: swallowed, wrong: swallowed, runs: 1})
		}
	}
	t.gap, t.anchored, t.lag = gap{}, true, lag
}

// breakOff ends the alignment.
func (t *tally) breakOff() {
	t.total = t.counts()
	t.gap, t.anchored, t.inRun = gap{}, false, false
}

// counts returns the total, with the open gap if the path has gone dead.
// Packets that stop coming are another matter: the call may just be over.
func (t *tally) counts() counts {
	total, tail := t.total, t.gap
	if t.anchored && tail.silent+tail.wrong-tail.foreign*slicesPerCell >= deadTailSlices && tail.foreign < maxForeignCells/4 {
		tail.speech, tail.judged, tail.absent = tail.speech-tail.absent, tail.judged-tail.absent, 0
		total.merge(tail.counts)
	}
	return total
}

// lossy reports whether there have been more dropouts than a codec alone can feign.
func (t *tally) lossy() bool { return t.total.runs >= 2 && t.harmedShare() >= lossyShare }

func (t *tally) harmedShare() float64 {
	return float64(t.total.harmed()) / float64(max(1, t.total.judged))
}

func (t *tally) gainDB() float64 { return decibels(t.heard / t.original) }

func (t *tally) result(path record.AudioPath) Result {
	r := Result{path: path, counts: t.counts(), frame: t.frame}
	if t.heard > 0 {
		r.gainDB = voipmetrics.Known(t.gainDB())
	}
	return r
}
