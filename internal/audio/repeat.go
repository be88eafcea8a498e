package audio

import "math"

// A lossy codec changes a steady vowel as much as concealment does, so distance
// from the reference misses such dropouts. But concealment repeats the last
// pitch period, and the reference tells how that would have sounded.

const (
	minPitch, maxPitch = 5 * ms, 15 * ms // as in G.711 Appendix I
	// A repetition must fit this many times better than the reference: the most
	// on a path that is barely lossy, and less by marginStep as its loss doubles.
	mostMargin, leastMargin, marginStep = 1.7, 1.1, 0.13
)

// repeatMargin falls as loss grows, since concealment is then the likelier cause.
func repeatMargin(harmedShare float64) float64 {
	return max(leastMargin, mostMargin-marginStep*math.Log2(harmedShare/lossyShare))
}

// findRepeats gives each slice the evidence that a concealed frame starts there.
// A codec's own pitch prediction now and then looks the same, so this is only
// for a path that is known to lose audio.
func (f *follower) findRepeats(w *window, all []slice, frame int) {
	margin := repeatMargin(f.tally.harmedShare())
	for i := range len(all) - frame + 1 {
		distortion := f.judge.unusualDistortion(all[i : i+frame])
		if distortion == 0 {
			continue
		}
		at := i * sliceSamples
		past := f.expected(w, w.start+int64(at)-f.path[i/slicesPerCell].lag-maxPitch, maxPitch)
		asRepeat := repeatDistortion(past, w.samples[at:][:frame*sliceSamples], distortion/margin)
		all[i].repeats = math.Log2(distortion / margin / (asRepeat + 1e-3))
	}
}

// unusualDistortion returns the sum over a frame of speech, or 0 if the path accounts for it.
func (j *judge) unusualDistortion(frame []slice) float64 {
	var sum, usual float64
	for _, s := range frame {
		if !s.judged || s.broken {
			return 0
		}
		sum += s.distortion
		usual += j.distortion*s.fragility + j.noiseShare(s)
	}
	if sum <= max(usual, leastDistortion) {
		return 0
	}
	return sum
}

// repeatDistortion is that of heard, summed over its slices, against the best
// repetition of past's end. It is at most limit.
func repeatDistortion(past, heard []float64, limit float64) float64 {
	var repeated [sliceSamples]float64
	for pitch := minPitch; pitch <= maxPitch; pitch++ {
		period, sum := past[len(past)-pitch:], 0.0
		for at := 0; at < len(heard) && sum < limit; at += sliceSamples {
			n := copy(repeated[:], period[at%pitch:])
			copy(repeated[n:], period)
			alike := max(0, likeness(repeated[:], heard[at:][:sliceSamples]))
			sum += 1 - alike*alike
		}
		limit = min(limit, sum)
	}
	return limit
}
