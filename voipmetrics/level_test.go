package voipmetrics

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

var unknown Optional[float64]

func power(dBm0 float64) float64 { return math.Pow(10, dBm0/10) }

func wantLevel(t *testing.T, name string, got, want Optional[float64], within float64) {
	t.Helper()
	if got.Known != want.Known || math.Abs(got.Value-want.Value) > within {
		t.Errorf("%s is %+v, want %+v", name, got, want)
	}
}

// talker makes 20 ms frames, and keeps the true mean power of its talkspurts.
type talker struct {
	signalDBm0, noiseDBm0 float64
	// The deviations, in dB, of the frames of speech and of background.
	speechSpread, noiseSpread float64
	speechFrames              int // of every 100
}

func (k talker) feed(m *LevelMeter, seed uint64, frames int) (signal, noise exposure, misjudged int) {
	rng := rand.New(rand.NewPCG(seed, 0))
	// spread keeps the mean power at 1.
	spread := func(dB float64) float64 { return power(dB*min(rng.NormFloat64(), 2) - dB*dB*math.Ln10/20) }
	for i := range frames {
		p, speaking := power(k.noiseDBm0)*spread(k.noiseSpread), i%100 < k.speechFrames
		if speaking {
			p += power(k.signalDBm0) * spread(k.speechSpread)
			signal.add(p, 20*ms)
		} else {
			noise.add(p, 20*ms)
		}
		if m.Add(p, 20*ms) != speaking && i >= 200 {
			misjudged++
		}
	}
	return signal, noise, misjudged
}

// Each stream starts in mid-speech.
func TestTalkers(t *testing.T) {
	silence := math.Inf(-1)
	for name, k := range map[string]talker{
		"steady bursts":             {-18, -52, 0.5, 0.5, 60},
		"usual speech":              {-18, -60, 7, 1, 50},
		"a loud talker":             {-5, -50, 7, 1, 50},
		"a quiet talker":            {-38, -68, 6, 1, 50},
		"a noisy room":              {-15, -35, 5, 1, 50},
		"noise 12 dB below":         {-18, -30, 1, 0.5, 60},
		"a restless background":     {-18, -50, 6, 2.5, 50},
		"a talker who seldom stops": {-18, -60, 7, 1, 92},
		"a talker who seldom talks": {-18, -48, 6, 1, 5},
		"digital silence in pauses": {-18, silence, 7, 0, 60},
	} {
		for seed := range uint64(20) {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				// Shifting the levels tries each place within a step of the distribution.
				k := k
				k.signalDBm0 -= float64(seed) * 0.15
				k.noiseDBm0 -= float64(seed) * 0.15
				var m LevelMeter
				signal, noise, misjudged := k.feed(&m, seed, 1000)
				got := m.Levels()
				wantLevel(t, "signal", got.SignalDBm0, signal.level(), 1)
				wantLevel(t, "noise", got.NoiseDBm0, noise.level(), 2)
				wantLevel(t, "speech share", got.SpeechPct, Known(float64(k.speechFrames)), 10)
				if misjudged > 80 {
					t.Errorf("%d of 800 frames misjudged", misjudged)
				}
			})
		}
	}
}

func TestSteadySounds(t *testing.T) {
	for name, tc := range map[string]struct {
		dBm0          float64
		signal, noise Optional[float64]
	}{
		"a milliwatt":     {0, Known(0.0), unknown},
		"a quiet tone":    {-40, Known(-40.0), unknown},
		"only hiss":       {-52, unknown, Known(-52.0)},
		"idle A-law":      {-66, unknown, Known(-66.0)},
		"digital silence": {math.Inf(-1), unknown, Known[float64](silenceDBm0)},
	} {
		t.Run(name, func(t *testing.T) {
			var m LevelMeter
			for i := range 500 {
				if speech := m.Add(power(tc.dBm0)*(1+0.02*float64(i%3-1)), 20*ms); speech != tc.signal.Known {
					t.Fatalf("frame %d: speech is %v", i, speech)
				}
			}
			wantLevel(t, "signal", m.Levels().SignalDBm0, tc.signal, 0.01)
			wantLevel(t, "noise", m.Levels().NoiseDBm0, tc.noise, 0.01)
		})
	}
}

func TestSpeechWithoutPausesHasNoNoiseLevel(t *testing.T) {
	for seed := range uint64(50) {
		var m LevelMeter
		signal, _, _ := talker{-18, -70, 7, 0, 100}.feed(&m, seed, 500)
		wantLevel(t, "signal", m.Levels().SignalDBm0, signal.level(), 1)
		wantLevel(t, "noise", m.Levels().NoiseDBm0, unknown, 0)
	}
}

func TestSilenceBeforeTheAudioIsNotItsBackground(t *testing.T) {
	var m LevelMeter
	for range 100 {
		m.Add(0, 20*ms)
	}
	signal, noise, _ := talker{-18, -45, 6, 1, 60}.feed(&m, 1, 500)
	wantLevel(t, "signal", m.Levels().SignalDBm0, signal.level(), 1)
	wantLevel(t, "noise", m.Levels().NoiseDBm0, noise.level(), 2)
}

func TestComfortNoise(t *testing.T) {
	for name, tc := range map[string]struct {
		speechFrames int
		stated       uint8
		noise        float64
	}{
		"it stands for the pauses":                {100, 58, -51.8},
		"it outweighs the hangover":               {90, 58, -51.8},
		"a level of nothing yields to the frames": {60, 127, -60},
		"a level of nothing is all there is":      {100, 127, silenceDBm0},
	} {
		t.Run(name, func(t *testing.T) {
			var m LevelMeter
			signal, _, _ := talker{-18, -60, 5, 0.5, tc.speechFrames}.feed(&m, 1, 500)
			m.AddComfortNoise(tc.stated, 20*ms)
			wantLevel(t, "signal", m.Levels().SignalDBm0, signal.level(), 1)
			wantLevel(t, "noise", m.Levels().NoiseDBm0, Known(tc.noise), 0.2)
		})
	}
}

func TestNothingMeasuredIsUnknown(t *testing.T) {
	var m LevelMeter
	for _, p := range []float64{math.NaN(), math.Inf(1), -1} {
		m.Add(p, 20*ms)
	}
	if got := m.Levels(); got != (Levels{}) {
		t.Errorf("%+v", got)
	}
}

// FuzzLevelMeter reads each byte as a frame's level, in half dB below +10 dBm0.
func FuzzLevelMeter(f *testing.F) {
	for level := range 256 {
		f.Add([]byte{byte(level), byte(level), 56, byte(level), 60, byte(level), 50})
	}
	f.Fuzz(func(t *testing.T, frames []byte) {
		var m LevelMeter
		for _, b := range frames {
			m.Add(power(10-float64(b)/2), 20*ms)
		}
		l := m.Levels()
		for _, level := range []float64{l.SignalDBm0.Value, l.NoiseDBm0.Value} {
			if !(silenceDBm0 <= level && level <= 10.001) {
				t.Errorf("%+v", l)
			}
		}
		if len(frames) > 0 && !l.SignalDBm0.Known && !l.NoiseDBm0.Known {
			t.Errorf("frames, but no level: %+v", l)
		}
		if l.SignalDBm0.Known && l.NoiseDBm0.Known && l.SignalDBm0.Value < l.NoiseDBm0.Value {
			t.Errorf("the noise is above the signal: %+v", l)
		}
	})
}
