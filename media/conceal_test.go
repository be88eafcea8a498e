package media

import (
	"math"
	"slices"
	"testing"
)

// concealed plays audio with a hole, and returns it without the concealer's delay.
func concealed(audio []int16, holeFrom, holeTo int) []int16 {
	var c concealer
	out := make([]int16, len(audio))
	for i, sample := range audio {
		if i >= holeFrom && i < holeTo {
			out[i] = c.missing()
		} else {
			out[i] = c.good(sample)
		}
	}
	return out[concealDelay:]
}

func voiced(period int) []int16 {
	audio := tone(-15, sampleRateHz/float64(period), 2000)
	for i, v := range tone(-21, 3*sampleRateHz/float64(period), len(audio)) {
		audio[i] += v
	}
	return audio
}

func TestConcealmentFollowsAppendixI(t *testing.T) {
	const from, to = 800, 1440
	for _, period := range []int{40, 57, 83, 120} {
		audio := voiced(period)
		out := concealed(audio, from, to)
		for i := from - 100; i < to; i++ {
			// Whole for 10 ms, then a fifth less in each 10 ms.
			gain := min(1, max(0, 1-0.2*float64(i-from-80)/80))
			if math.Abs(float64(out[i])-gain*float64(audio[i])) > 3 {
				t.Fatalf("period %d: sample %d of the hole is %d, want %.2f × %d", period, i-from, out[i], gain, audio[i])
			}
		}
		if !slices.Equal(out[to+concealFrame:], audio[to+concealFrame:len(out)]) || !slices.Equal(out[:from-concealDelay], audio[:from-concealDelay]) {
			t.Errorf("period %d: audio away from the hole was changed", period)
		}
	}
}

func TestConcealmentLeavesNoClick(t *testing.T) {
	// The pitch changes during the hole, so the two ends cannot meet by themselves.
	audio := slices.Concat(tone(-10, 131, 900), tone(-10, 97, 900))
	steepest := func(audio []int16) (step float64) {
		for i := 1; i < len(audio); i++ {
			step = max(step, math.Abs(float64(audio[i])-float64(audio[i-1])))
		}
		return step
	}
	for length := 80; length <= 240; length += 13 {
		if got, usual := steepest(concealed(audio, 850, 850+length)), steepest(audio[:900]); got > 2*usual {
			t.Errorf("a hole of %d samples has a step of %.0f, against %.0f in the audio", length, got, usual)
		}
	}
}
