package audio

import (
	"math"
	"slices"
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
)

func wantNothing(t *testing.T, r relay) {
	t.Helper()
	got, _ := r.measure(t)
	wantPath(t, got, record.PathUnknown)
	if got.Path = nil; got != (record.Audio{}) {
		t.Errorf("want nothing claimed, got %+v", got)
	}
}

func TestAudioThatIsNotOurs(t *testing.T) {
	for name, r := range map[string]relay{
		"music":               {plays: synthesise(12, melody)},
		"a tone":              {plays: synthesise(12, tone)},
		"noise":               {plays: synthesise(12, hiss(1))},
		"silence":             {plays: make([]int16, rate)},
		"a tone at both ends": {sent: synthesise(12, tone), plays: synthesise(13, tone)[1234:]},
	} {
		t.Run(name, func(t *testing.T) { wantNothing(t, r) })
	}
}

func TestUnwantedEcho(t *testing.T) {
	// A hybrid's ringing response, scaled to leave the power of our voice as it is.
	hybrid := make([]float64, 40)
	for i := range hybrid {
		hybrid[i] = math.Exp(-float64(i)/8) * math.Cos(float64(i)*1.1)
	}
	voice := floatsOf(speech.Caller()[:12*rate])
	shaped, reversed := make([]float64, len(voice)-len(hybrid)+1), slices.Clone(hybrid)
	slices.Reverse(reversed)
	applyFilter(shaped, voice, reversed)
	for i := range hybrid {
		hybrid[i] *= math.Sqrt(power(voice) / power(shaped))
	}
	probe := speech.Callee()
	for name, c := range map[string]struct {
		relay
		path record.AudioPath
	}{
		"loud, under a probe":      {relay{plays: probe, echoLossDB: 10, echoDelay: 60 * ms}, record.PathProbe},
		"faint, under a probe":     {relay{plays: probe, echoLossDB: 45, echoDelay: 900 * ms}, record.PathProbe},
		"with loss and noise":      {relay{plays: probe, echoLossDB: 30, echoDelay: 999, noiseDBm0: -45, loss: 0.05, fill: fillSilence}, record.PathProbe},
		"from a hybrid":            {relay{plays: probe, echoLossDB: 25, echoDelay: 120 * ms, echoShape: hybrid}, record.PathProbe},
		"under a tone":             {relay{plays: synthesise(12, tone), echoLossDB: 30, echoDelay: 150 * ms}, record.PathUnknown},
		"under music":              {relay{plays: synthesise(12, melody), echoLossDB: 20, echoDelay: 150 * ms}, record.PathUnknown},
		"under steady noise":       {relay{plays: synthesise(12, hiss(2)), echoLossDB: 25, echoDelay: 150 * ms}, record.PathUnknown},
		"from a peer that is mute": {relay{plays: make([]int16, rate), echoLossDB: 35, echoDelay: 150 * ms}, record.PathUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.network = 20 * msec
			got, want := c.measure(t)
			wantPath(t, got, c.path)
			near(t, "echo loss", got.EchoLossDB, c.echoLossDB, 2)
			near(t, "echo delay", got.EchoDelayMs, float64(c.echoDelay)/ms+20, 2)
			if c.path == record.PathProbe {
				near(t, "dropouts", got.DropoutPct, want.dropoutPct, 1)
				near(t, "gain", got.GainDB, 0, 0.5)
			}
		})
	}
}
