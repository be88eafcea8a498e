package audio

import (
	"math"
	"testing"

	"github.com/xrprobe/xrprobe/internal/speech"
)

// worstErrors holds the largest error in each unit.
type worstErrors map[string]float64

func (w worstErrors) note(b *testing.B, unit string, got *float64, want float64) {
	if got == nil {
		b.Fatalf("no figure for %s", unit)
	}
	w[unit] = max(w[unit], math.Abs(*got-want))
}

// BenchmarkAccuracy gives the worst errors of docs/audio.md: run it with
// -benchtime 20x for twenty calls through each relay.
func BenchmarkAccuracy(b *testing.B) {
	const seconds = 20
	talk := recording(b)
	for _, c := range []struct {
		name            string
		probe, recorded bool
		relay
	}{
		{name: "no loss"},
		{name: "no loss, GSM", relay: relay{sox: "gsm"}},
		{name: "silence", relay: relay{loss: 0.05, fill: fillSilence, gainDB: -20}},
		{name: "repeated frames", relay: relay{loss: 0.03, burst: 0.5, fill: repeatFrame}},
		{name: "repeated pitch", relay: relay{loss: 0.15, fill: repeatPitch}},
		{name: "GSM and noise", relay: relay{loss: 0.05, fill: repeatPitch, sox: "gsm", gainDB: -6, noiseDBm0: -45}},
		{name: "changing delay", relay: relay{loss: 0.05, fill: repeatPitch, shifts: []shift{{3 * rate, 60 * ms}, {7 * rate, -160}, {11 * rate, 57}}}},
		{name: "closed up", relay: relay{loss: 0.05, fill: closeUp}},
		{name: "probe", probe: true, relay: relay{loss: 0.05, fill: repeatPitch, sox: "gsm"}},
		{name: "probe with echo", probe: true, relay: relay{loss: 0.05, fill: repeatPitch, echoLossDB: 1}},
		{name: "recording", recorded: true, relay: relay{loss: 0.05, fill: repeatPitch}},
		{name: "recording, GSM, no loss", recorded: true, relay: relay{sox: "gsm"}},
		{name: "recording, GSM", recorded: true, relay: relay{loss: 0.05, fill: repeatPitch, sox: "gsm"}},
		{name: "recording, GSM, 15%", recorded: true, relay: relay{loss: 0.15, fill: repeatPitch, sox: "gsm"}},
	} {
		b.Run(c.name, func(b *testing.B) {
			worst := worstErrors{}
			for i := 0; b.Loop(); i++ {
				r := c.relay
				r.seed, r.seconds, r.network, r.jitter = uint64(7000+i), seconds, 30*msec, 10*msec
				if r.fill != closeUp {
					r.delay = 300 + 211*i
				}
				if c.recorded {
					r.sent = loop(talk, i*3*rate, seconds*rate)
				}
				if c.probe {
					r.plays = loop(speech.Callee(), i*3*rate, seconds*rate)
				}
				if r.echoLossDB != 0 {
					r.echoLossDB, r.echoDelay = float64(10+2*(i%20)), 100+397*(i%20)
				}
				got, want := r.measure(b)
				worst.note(b, "dropout-points", got.DropoutPct, want.dropoutPct)
				worst.note(b, "gain-dB", got.GainDB, r.gainDB)
				if !c.probe {
					worst.note(b, "delay-ms", got.RoundTripMs, want.roundTripMs)
				} else if r.echoLossDB != 0 {
					worst.note(b, "echo-dB", got.EchoLossDB, r.echoLossDB)
					worst.note(b, "delay-ms", got.EchoDelayMs, float64(r.echoDelay)/ms+35)
				}
			}
			for unit, e := range worst {
				b.ReportMetric(e, unit)
			}
		})
	}
}
