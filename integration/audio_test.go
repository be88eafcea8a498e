package integration

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/speech"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/internal/wav"
)

// audioBuffer is deep enough that a busy host causes no discards.
const audioBuffer = "--jitter-buffer=fixed:800ms"

func audioPath(t *testing.T, call record.Call, want record.AudioPath) {
	t.Helper()
	if got := call.Audio.Path; got == nil || *got != want {
		t.Fatalf("want the path %s in %+v (%s)", want, call.Audio, call.Failure)
	}
	if call.Audio.EchoLossDB != nil {
		t.Errorf("unwanted echo at %v dB", *call.Audio.EchoLossDB)
	}
}

func TestAudioThroughARelayThatHidesLoss(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		relay := startAudioRelay(t)
		call, status := l.Call(relay.uri, "--duration=6s", "--min-mos=4.1", audioBuffer)
		audioPath(t, call, record.PathEcho)
		truth := 100 * float64(relay.dropped.Load()) / float64(relay.spoken.Load())
		lab.Within(l, "loss", call.Inbound.LossPct, 0, 0)
		lab.Within(l, "dropouts", call.Audio.DropoutPct, truth-1, truth+1)
		lab.Within(l, "gain", call.Audio.GainDB, audioRelayGainDB-0.5, audioRelayGainDB+0.5)
		// The relay counts its delay in samples, so frames that we send late, in a burst, truly
		// return sooner. That cannot last the whole call.
		slackMs := 2 + hostDelayMs(call)
		lab.Within(l, "round trip", call.Audio.RoundTripMs, audioRelayDelayMs-slackMs, audioRelayDelayMs+slackMs)
		lab.Within(l, "longest round trip", call.Audio.RoundTripMaxMs, audioRelayDelayMs-2, audioRelayDelayMs+slackMs)
		lab.Within(l, "MOS-LQ", call.Audio.MOSLQ, 3.6, 4)
		if call.Pass || status == 0 || lab.Finding(call, "audio_dropouts") == "" {
			t.Errorf("status %d with %+v: want the dropouts to fail the call", status, call.Findings)
		}
	})
}

func TestAudioFromSIPpsEcho(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.SIPp("-sn", "uas", "-rtp_echo")
		l.Exec("sox", l.Speech(), "-r", "44100", "-c", "2", "-b", "24", "studio.wav", "trim", "0", "6")
		call, _ := l.Call("sip:echo@127.0.0.1:5080", "--duration=4s", "--audio=studio.wav", "--impair=delay=45ms", audioBuffer)
		audioPath(t, call, record.PathEcho)
		lab.Within(l, "dropouts", call.Audio.DropoutPct, 0, 0)
		lab.Within(l, "gain", call.Audio.GainDB, -0.1, 0.1)
		lab.Within(l, "round trip", call.Audio.RoundTripMs, 45-2, 70+hostDelayMs(call))
	})
}

func TestAudioFromOurOwnEcho(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		far := l.Answer("--listen=127.0.0.1:5060", "--echo", "--impair=loss=6%,seed=2", audioBuffer)
		call, _ := l.Call(far.Addr, "--duration=8s", "--impair=loss=5%,seed=1", audioBuffer)
		audioPath(t, call, record.PathEcho)
		there := far.WaitCalls(1)[0]
		audioPath(t, there, record.PathProbe)
		// It conceals and renumbers, so what we count as lost was all lost on the way back.
		out, back := *there.Inbound.LossPct, *call.Inbound.LossPct
		lab.Within(l, "loss out", call.Audio.LossOutPct, out-0.5, out+0.5)
		lab.Within(l, "loss back", call.Audio.LossBackPct, back, back)
		lab.Within(l, "dropouts", call.Audio.DropoutPct, out+back-4, out+back+4)
		lab.Within(l, "round trip", call.Audio.RoundTripMs, 750, 1000)
	})
}

func TestAudioBetweenProbes(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		far := l.Answer("--listen=127.0.0.1:5060", audioBuffer)
		call, _ := l.Call(far.Addr, "--duration=3s", "--dtmf=,12#", "--record=heard.wav", audioBuffer)
		for _, end := range []record.Call{call, far.WaitCalls(1)[0]} {
			audioPath(t, end, record.PathProbe)
			lab.Within(l, "dropouts", end.Audio.DropoutPct, 0, 0)
			lab.Within(l, "gain", end.Audio.GainDB, -0.1, 0.1)
			lab.Within(l, "doubletalk", end.Audio.DoubletalkPct, 10, 70)
		}

		heard, err := wav.ReadFile(l.Path("heard.wav"))
		if err != nil {
			t.Fatal(err)
		}
		want := speech.Callee()[800:4800]
		for at := range len(heard) - len(want) {
			// G.711 is true to a part in 16.
			if slices.EqualFunc(want, heard[at:][:len(want)], func(a, b int16) bool {
				return math.Abs(float64(a)-float64(b)) <= math.Abs(float64(a))/16+16
			}) {
				return
			}
		}
		t.Errorf("the callee's voice is not in the %d samples recorded", len(heard))
	})
}

func TestAudioOfARealTalker(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		call, _ := l.Call(l.Baresip(lab.BaresipOptions{}).URI, "--duration=5s", audioBuffer)
		audioPath(t, call, record.PathUnknown)
		lab.Within(l, "speech", call.Audio.SpeechPct, 30, 100)
		if a := call.Audio; a.DropoutPct != nil || a.GainDB != nil || a.RoundTripMs != nil || a.MOSLQ != nil {
			t.Errorf("want nothing claimed, got %+v", a)
		}
	})
}

func TestAudioMissingBehindAsterisk(t *testing.T) {
	l := lab.Local(t)
	p := l.Xrprobe("analyze", "--json", testenv.Shared(t, "captures/asterisk-transcoded-loss.pcap"))
	p.Wait()
	lines := l.Records(p.Stdout())
	if len(lines) != 4 {
		t.Fatalf("%d streams, want 4", len(lines))
	}
	for _, line := range lines {
		s, want := line.Stream, 0.0
		if strings.HasPrefix(s.To, "127.0.61.3:") { // to the callee
			want = 5
		}
		lab.Within(l, "missing to "+s.To, s.Audio.MissingPct, want*0.95, want*1.05)
	}
}

// hostDelayMs is the most that the packets show a busy host to have added to a
// relay's own delay. That is truly part of the round trip.
func hostDelayMs(call record.Call) (worst float64) {
	for _, p := range call.Inbound.Timeline.Points {
		if p.DelayMs != nil {
			worst = max(worst, *p.DelayMs)
		}
	}
	return worst
}
