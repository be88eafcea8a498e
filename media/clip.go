package media

import "sync"

// A Clip is audio that Legs play in a loop. It is encoded once for each law,
// however many Legs share it.
type Clip struct {
	muLaw, aLaw func() []byte
}

// NewClip returns a Clip of 8 kHz samples, which must not change afterwards.
// Without samples it is silence.
func NewClip(samples []int16) *Clip {
	if len(samples) == 0 {
		samples = make([]int16, sampleRateHz)
	}
	encoded := func(l *law) func() []byte {
		return sync.OnceValue(func() []byte { return l.appendEncoded(make([]byte, 0, len(samples)), samples) })
	}
	return &Clip{muLaw: encoded(muLaw), aLaw: encoded(aLaw)}
}

func (c *Clip) in(l *law) []byte {
	if l == aLaw {
		return c.aLaw()
	}
	return c.muLaw()
}
