package audio

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/internal/wav"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

const msec = time.Millisecond

func near(t *testing.T, name string, got *float64, want, within float64) {
	t.Helper()
	if got == nil {
		t.Errorf("%s is null, want %.2f", name, want)
	} else if math.Abs(*got-want) > within {
		t.Errorf("%s is %.2f, want %.2f ± %g", name, *got, want, within)
	}
}

func null(t *testing.T, name string, got *float64) {
	t.Helper()
	if got != nil {
		t.Errorf("%s is %.2f, want null", name, *got)
	}
}

func wantPath(t *testing.T, got record.Audio, want record.AudioPath) {
	t.Helper()
	if *got.Path != want {
		t.Fatalf("path is %s, want %s", *got.Path, want)
	}
}

// check holds a relay to the promised accuracy.
func (r relay) check(t *testing.T) record.Audio {
	t.Helper()
	got, want := r.measure(t)
	if r.plays == nil {
		wantPath(t, got, record.PathEcho)
		near(t, "round trip", got.RoundTripMs, want.roundTripMs, 2)
	} else {
		wantPath(t, got, record.PathProbe)
		null(t, "round trip", got.RoundTripMs)
	}
	near(t, "gain", got.GainDB, r.gainDB, 0.5)
	if want.dropoutPct == 0 {
		near(t, "dropouts", got.DropoutPct, 0, 0)
	} else {
		near(t, "dropouts", got.DropoutPct, want.dropoutPct, 1)
	}
	if r.echoLossDB == 0 {
		null(t, "echo loss", got.EchoLossDB)
	}
	return got
}

func recording(t testing.TB) []int16 {
	t.Helper()
	samples, err := wav.ReadFile(testenv.File(t, "/usr/share/asterisk/sounds/en_US_f_Allison/demo-instruct.wav"))
	if err != nil {
		t.Fatal(err)
	}
	return samples
}

func synthesise(seconds int, wave func(second float64) float64) []int16 {
	out := make([]int16, seconds*rate)
	for i := range out {
		out[i] = clip(wave(float64(i) / rate))
	}
	return out
}

func tone(s float64) float64 { return 3000 * math.Sin(2*math.Pi*1004*s) }

func melody(s float64) float64 {
	hz, age := 220*math.Pow(2, float64(int(s*4)*7%12)/12), math.Mod(s, 0.25)
	return math.Exp(-4*age) * (4000*math.Sin(2*math.Pi*hz*s) + 2000*math.Sin(4*math.Pi*hz*s) + 1500*math.Sin(3*math.Pi*hz*s))
}

func hiss(seed uint64) func(float64) float64 {
	rng := rand.New(rand.NewPCG(seed, 2))
	return func(float64) float64 { return 2000 * rng.NormFloat64() }
}

func TestRelays(t *testing.T) {
	for name, r := range map[string]relay{
		"clean":                      {},
		"two seconds":                {seconds: 2, network: 80 * msec},
		"long delay":                 {delay: 2200 * ms},
		"jitter that reorders":       {delay: 317, network: 30 * msec, jitter: 30 * msec, seconds: 20},
		"holes in the timestamps":    {loss: 0.05},
		"timestamps closed up":       {loss: 0.03, fill: closeUp},
		"silence":                    {loss: 0.05, fill: fillSilence, delay: 411, gainDB: -20},
		"repeated frames":            {loss: 0.05, burst: 0.3, fill: repeatFrame, delay: 411, gainDB: 6},
		"repeated pitch":             {loss: 0.15, fill: repeatPitch, delay: 350},
		"loss both ways":             {loss: 0.03, fill: repeatPitch, delay: 400, lossBack: 0.03},
		"noise":                      {loss: 0.05, fill: repeatPitch, delay: 400, gainDB: -10, noiseDBm0: -45},
		"GSM":                        {sox: "gsm", delay: 123},
		"GSM, noise and concealment": {sox: "gsm", loss: 0.05, fill: repeatPitch, delay: 400, gainDB: -6, noiseDBm0: -45},
		"a filter that shifts phase": {sox: "- highpass 200 lowpass 3400", loss: 0.05, fill: repeatPitch, delay: 400},
		"reversed polarity":          {sox: "- vol -1"},
		"silence suppression":        {suppress: true},
		"30 ms frames":               {sentFrame: 30 * ms, heardFrame: 30 * ms, loss: 0.05, fill: repeatPitch, delay: 400},
		"10 ms frames":               {sentFrame: 10 * ms, heardFrame: 10 * ms, loss: 0.05, fill: repeatPitch, delay: 400},
		"60 ms frames back":          {heardFrame: 60 * ms, loss: 0.05, fill: repeatPitch, delay: 800},
		"buffer adjusts":             {fill: repeatPitch, delay: 400, shifts: []shift{{rate, 160}, {2500 * ms, -160}, {2900 * ms, 57}, {4 * rate, -80}, {6 * rate, 480}}},
		"delay jumps":                {fill: fillSilence, delay: 400, shifts: []shift{{3 * rate, 700 * ms}, {7 * rate, -300 * ms}}},
		"delay jumps, GSM and loss":  {fill: repeatPitch, sox: "gsm", loss: 0.03, delay: 400, shifts: []shift{{5 * rate, 100 * ms}}},
	} {
		r.seed = 1000 + uint64(len(name))
		t.Run("echo/"+name, func(t *testing.T) {
			t.Parallel()
			r.check(t)
		})
		t.Run("probe/"+name, func(t *testing.T) {
			t.Parallel()
			r := r
			r.plays = loop(speech.Callee(), len(name)*2460*ms, 20*rate)
			r.check(t)
		})
	}
}

func TestSilenceScoresWorseThanConcealment(t *testing.T) {
	for fill, concealment := range map[filling]voipmetrics.Concealment{
		repeatPitch: voipmetrics.ConcealmentStandard, fillSilence: voipmetrics.ConcealmentDisabled,
	} {
		got, want := relay{loss: 0.05, fill: fill, delay: 400}.measure(t)
		near(t, "MOS-LQ", got.MOSLQ, voipmetrics.Conditions{LossPct: want.dropoutPct, Concealment: concealment}.Score().MOSLQ, 0.15)
	}
}

func TestRoundTripFollowsAChange(t *testing.T) {
	got := relay{delay: 50 * ms, fill: fillSilence, shifts: []shift{{4 * rate, 100 * ms}, {9 * rate, -60 * ms}}}.check(t)
	near(t, "least", got.RoundTripMinMs, 50, 0.5)
	near(t, "most", got.RoundTripMaxMs, 150, 0.5)
}

func TestReorderingDoesNotLengthenTheRoundTrip(t *testing.T) {
	var mean float64
	const calls = 4
	for seed := range uint64(calls) {
		got, _ := relay{seed: seed, jitter: 100 * msec}.measure(t)
		mean += orZero(got.RoundTripMs) / calls
	}
	near(t, "round trip", &mean, 50, 4)
}

func TestAPeerThatResamplesToItsOwnClock(t *testing.T) {
	got, _ := relay{sox: "- speed 0.9999 rate 8000", delay: 400, seconds: 50}.measure(t)
	near(t, "dropouts", got.DropoutPct, 0, 0)
	near(t, "round trip", got.RoundTripMs, 55, 2)
}

func TestOddTimestamps(t *testing.T) {
	from := func(change func(*media.Frame)) func(*media.Frame) {
		return func(f *media.Frame) {
			if f.At > time.Hour+4*time.Second {
				change(f)
			}
		}
	}
	for name, edit := range map[string]func(*media.Frame){
		"a new timeline":          from(func(f *media.Frame) { f.Timeline, f.Media = 1, f.Media-time.Second }),
		"a leap forward":          from(func(f *media.Frame) { f.Media += time.Hour }),
		"a leap back":             from(func(f *media.Frame) { f.Media -= time.Hour }),
		"a step forward":          from(func(f *media.Frame) { f.Media += 403 * msec }),
		"discarded by our buffer": from(func(f *media.Frame) { f.Discarded = true }),
	} {
		t.Run(name, func(t *testing.T) { relay{edit: edit, network: 25 * msec}.check(t) })
	}
}

// Asterisk stamps the frames that it makes up one buffer's delay ahead.
func TestConcealedFramesStampedAhead(t *testing.T) {
	n := 0
	got, _ := relay{delay: 220 * ms, edit: func(f *media.Frame) {
		if n++; n%20 == 0 {
			f.Media, f.Samples = f.Media+199*msec, make([]int16, len(f.Samples))
		}
	}}.measure(t)
	near(t, "dropouts", got.DropoutPct, 5, 1)
	near(t, "round trip", got.RoundTripMs, 220, 2)
}

func TestFilesThatUsersPlay(t *testing.T) {
	for name, sent := range map[string][]int16{
		"noise":        synthesise(12, hiss(3)),
		"a short loop": speech.Callee()[:1300*ms],
	} {
		t.Run(name, func(t *testing.T) { relay{sent: sent, loss: 0.05, fill: repeatPitch, delay: 999}.check(t) })
	}
}

func TestOurOwnDTMFIsNoDropout(t *testing.T) {
	frames, _ := relay{network: 40 * msec}.run(t)
	frames = slices.DeleteFunc(frames, func(f queued) bool {
		if !f.sent {
			f.At -= 40 * msec
		}
		return f.At%time.Second >= 800*msec
	})
	near(t, "dropouts", figures(analyse(Config{}, frames)).DropoutPct, 0, 0)
}

func TestAudioThatStops(t *testing.T) {
	replace := func(from, to time.Duration, with []int16) func(*media.Frame) {
		return func(f *media.Frame) {
			if at := f.At - time.Hour; at >= from && at < to {
				f.Samples = with[at/sampleTime:][:len(f.Samples)]
			}
		}
	}
	spoken := func(from, to int) (n float64) {
		for frame := range slices.Chunk(speech.Caller()[from*rate:to*rate], 20*ms) {
			if power(floatsOf(frame)) > speechPower {
				n++
			}
		}
		return n
	}
	silence, music := make([]int16, 12*rate), synthesise(12, melody)
	for name, c := range map[string]struct {
		edit func(*media.Frame)
		want float64
	}{
		"silence for a while": {replace(3*time.Second, 7*time.Second, silence), 100 * spoken(3, 7) / spoken(0, 12)},
		"silence to the end":  {replace(8*time.Second, time.Minute, silence), 100 * spoken(8, 12) / spoken(0, 12)},
		"music for a while":   {replace(3*time.Second, 7*time.Second, music), 0},
		"music to the end":    {replace(8*time.Second, time.Minute, music), 0},
		"music at first":      {replace(0, 4300*msec, music), 0},
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := relay{edit: c.edit}.measure(t)
			wantPath(t, got, record.PathEcho)
			near(t, "dropouts", got.DropoutPct, c.want, 1)
			null(t, "echo loss", got.EchoLossDB)
		})
	}
	t.Run("no packets for longer than the tracks hold", func(t *testing.T) {
		frames, _ := relay{seconds: 20}.run(t)
		frames = slices.DeleteFunc(frames, func(f queued) bool {
			return !f.sent && f.At >= time.Hour+4*time.Second && f.At < time.Hour+16*time.Second
		})
		near(t, "dropouts", figures(analyse(Config{}, frames)).DropoutPct, 100*spoken(4, 16)/spoken(0, 20), 1)
	})
}

func TestRecordedSpeech(t *testing.T) {
	talk := recording(t)
	t.Run("clean", func(t *testing.T) { relay{sent: talk, delay: 777}.check(t) })
	t.Run("concealed", func(t *testing.T) { relay{sent: talk, loss: 0.05, fill: repeatPitch, delay: 400}.check(t) })
	t.Run("GSM", func(t *testing.T) { relay{sent: talk, sox: "gsm", loss: 0.05, fill: fillSilence}.check(t) })
	t.Run("GSM and concealment", func(t *testing.T) {
		relay{sent: talk, seconds: 20, sox: "gsm", loss: 0.1, fill: repeatPitch, delay: 400}.check(t)
	})
	t.Run("heavy loss behind GSM does not read low", func(t *testing.T) {
		const calls = 10
		var meanError float64
		for i := range calls {
			got, want := relay{seed: uint64(i), sent: talk[i*5*rate:], sox: "gsm", loss: 0.15, fill: repeatPitch, delay: 400}.measure(t)
			meanError += (*got.DropoutPct - want.dropoutPct) / calls
		}
		near(t, "mean error", &meanError, 0, 0.4)
	})
	t.Run("GSM alone", func(t *testing.T) {
		got, _ := relay{sent: talk, seconds: 60, sox: "gsm"}.measure(t)
		near(t, "dropouts", got.DropoutPct, 0, 0.2) // GSM itself mangles the odd consonant
	})
	t.Run("announcing an echo test", func(t *testing.T) { relay{before: talk[:5300*ms], delay: 400}.check(t) })
	t.Run("an IVR", func(t *testing.T) { wantNothing(t, relay{plays: talk}) })
	t.Run("one talker at both ends", func(t *testing.T) { wantNothing(t, relay{sent: talk, plays: talk[30*rate:]}) })
	t.Run("an IVR with echo", func(t *testing.T) {
		got, _ := relay{plays: talk, echoLossDB: 18, echoDelay: 200 * ms}.measure(t)
		wantPath(t, got, record.PathUnknown)
		near(t, "echo loss", got.EchoLossDB, 18, 2)
		null(t, "dropouts", got.DropoutPct)
	})
}

func TestDoubletalk(t *testing.T) {
	var both, all float64
	const delay = 300 * ms
	for at := 0; at < 12*rate; at += 20 * ms {
		all++
		if min(power(floatsOf(speech.Callee()[at:][:20*ms])), power(floatsOf(speech.Caller()[at+delay:][:20*ms]))) > speechPower {
			both++
		}
	}
	got, _ := relay{sent: speech.Caller(), plays: speech.Callee(), delay: delay}.measure(t)
	near(t, "doubletalk", got.DoubletalkPct, 100*both/all, 3)
}

func TestAnsweringWithAnEcho(t *testing.T) {
	// We hear the caller, and send the same back 60 ms later.
	frames, _ := relay{sent: append(make([]int16, 60*ms), speech.Caller()...), plays: speech.Caller()}.run(t)
	got := figures(analyse(Config{Role: record.Callee, Echoing: true}, frames))
	wantPath(t, got, record.PathProbe)
	near(t, "dropouts", got.DropoutPct, 0, 0)
	null(t, "echo loss", got.EchoLossDB)
}
