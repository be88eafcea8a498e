package media

import "math"

// The figures of G.711 Appendix I, in samples.
const (
	concealFrame   = 80 // 10 ms
	minPitch       = 40
	maxPitch       = 120
	pitchWindow    = 160
	concealDelay   = maxPitch / 4 // output lags, so that a joint can be smoothed before it is heard
	concealHistory = 3*maxPitch + concealDelay
	concealSilence = 6 * concealFrame // silence from here on
	recoveryStep   = 32               // the fade back grows by 4 ms for each further lost frame
)

// concealer fills holes in audio by repeating its last pitch periods. It works
// sample by sample, as a buffer's adjustments leave holes of any length.
type concealer struct {
	recent [512]float32 // a ring of what was output, ending before next
	next   uint

	source [concealHistory]float32 // recent, as it was when the hole began
	pitch  int
	erased int // samples since the hole began; 0 outside one
	// The fade from made-up audio back to real audio.
	fadeLength, faded int
	fadeGain          float32
}

// good takes a sample that arrived, and returns the next one to play.
func (c *concealer) good(sample int16) int16 {
	v := float32(sample)
	if c.erased > 0 {
		if c.fadeLength == 0 {
			c.fadeLength = min(c.pitch/4+recoveryStep*((c.erased-1)/concealFrame), concealFrame)
			c.faded, c.fadeGain = 0, concealGain(c.erased)
		}
		v = crossfade(c.fadeGain*c.repeat(c.erased+c.faded), v, c.faded, c.fadeLength)
		if c.faded++; c.faded == c.fadeLength {
			c.erased, c.fadeLength = 0, 0
		}
	}
	return c.output(v)
}

// missing returns the next sample to play when none arrived.
func (c *concealer) missing() int16 {
	if c.erased == 0 || c.fadeLength > 0 {
		c.beginHole()
	}
	v := concealGain(c.erased) * c.repeat(c.erased)
	c.erased = min(c.erased+1, concealSilence)
	return c.output(v)
}

func (c *concealer) output(v float32) int16 {
	out := *c.back(concealDelay)
	*c.back(0) = v
	c.next++
	return int16(math.Round(float64(out)))
}

// back returns the sample that came n before the next.
func (c *concealer) back(n int) *float32 {
	return &c.recent[(c.next-uint(n))%uint(len(c.recent))]
}

func (c *concealer) beginHole() {
	for i := range c.source {
		c.source[i] = *c.back(concealHistory - i)
	}
	c.pitch, c.erased, c.fadeLength = findPitch(&c.source), 0, 0
	// What has not been heard yet must lead into the loop as the loop's own end does.
	for n := 1; n <= c.pitch/4; n++ {
		*c.back(n) = c.loop(1, c.pitch-n)
	}
}

// repeat returns sample t of the hole. The loop widens to two and then three
// periods, as one period repeated for long sounds like a beep.
func (c *concealer) repeat(t int) float32 {
	periods := min(t/concealFrame+1, 3)
	v := c.loop(periods, t)
	if since := t - (periods-1)*concealFrame; periods > 1 && since < c.pitch/4 {
		v = crossfade(c.loop(periods-1, t), v, since, c.pitch/4)
	}
	return v
}

// loop returns sample t of the last periods played round and round, with the
// joint smoothed over a quarter period.
func (c *concealer) loop(periods, t int) float32 {
	length, joint := periods*c.pitch, c.pitch/4
	i := concealHistory - length + t%length
	if into := i - (concealHistory - joint); into >= 0 {
		return crossfade(c.source[i], c.source[i-length], into, joint)
	}
	return c.source[i]
}

// concealGain holds for 10 ms, then falls by a fifth in each further 10 ms.
func concealGain(t int) float32 {
	return min(1, float32(concealSilence-t)/(concealSilence-concealFrame))
}

func crossfade(from, to float32, step, steps int) float32 {
	return from + (to-from)*float32(step+1)/float32(steps)
}

// findPitch returns the lag at which the end of the audio best resembles itself.
func findPitch(audio *[concealHistory]float32) int {
	window := audio[concealHistory-pitchWindow:]
	best, bestScore := maxPitch, math.Inf(-1)
	for lag := maxPitch; lag >= minPitch; lag-- {
		var product, energy float32
		for i, v := range audio[concealHistory-pitchWindow-lag:][:pitchWindow] {
			product += v * window[i]
			energy += v * v
		}
		if score := float64(product) / math.Sqrt(float64(energy)+1); score >= bestScore {
			best, bestScore = lag, score
		}
	}
	return best
}
