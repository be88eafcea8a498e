package verdict

import (
	"fmt"
	"math"

	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	noticeableMissingPct = 0.1
	noticeableDropoutPct = 1
	noticeableClippedPct = 0.1
	noticeableGainDB     = 6
	// inaudibleEchoDB is the echo loss at which TELR reaches G.107's default.
	inaudibleEchoDB = 55
	// A talker may well say nothing for a shorter time.
	longSilenceS    = 2
	silentSpeechPct = 0.5
)

var audioRules = []rule{
	{"silence", silence},
	{"upstream_loss", upstreamLoss},
	{"audio_dropouts", dropouts},
	{"echo_path_loss", echoPathLoss},
	{"echo", echo},
	{"clipping", clipping},
	{"gain_changed", gainChanged},
}

func silence(s *subject) string {
	if !below(s.audio.SpeechPct, silentSpeechPct) || s.durationS < longSilenceS {
		return ""
	}
	return "Packets arrived, but they carry only silence. " +
		"Check whether the sender is muted, or whether a relay before it gets no audio to pass on."
}

func upstreamLoss(s *subject) string {
	if !atLeast(s.audio.MissingPct, noticeableMissingPct) {
		return ""
	}
	return "The timestamps show " + percent(*s.audio.MissingPct) + " of the audio missing where the sequence numbers show no loss. " +
		"It was lost before a PBX or relay that renumbers packets. Measure the leg that leads to it."
}

func dropouts(s *subject) string {
	// Counted loss may by chance hit more speech than pauses.
	explained := 1.5 * (s.in.harmedPct() + orZero(s.audio.MissingPct))
	if !atLeast(s.audio.DropoutPct, explained+noticeableDropoutPct) {
		return ""
	}
	return percent(*s.audio.DropoutPct) + " of the speech arrived silent, concealed or wrong, which is more than the packets show. " +
		"A PBX or relay is filling in for audio that it lost. Measure the leg that leads to it, and check its load."
}

func echoPathLoss(s *subject) string {
	a := s.audio
	if a.Path == nil || *a.Path != record.PathEcho || !atLeast(s.in.LossPct, noticeableLossPct) {
		return ""
	}
	const lead = "The peer echoes our audio, so what we hear has the loss of both directions"
	if a.LossOutPct == nil || a.LossBackPct == nil {
		return lead + ". It sent no report that tells them apart; a longer call may get one."
	}
	return fmt.Sprintf("%s: %s on the way there and %s on the way back. Start with the larger.", lead, percent(*a.LossOutPct), percent(*a.LossBackPct))
}

func echo(s *subject) string {
	if !below(s.audio.EchoLossDB, inaudibleEchoDB) {
		return ""
	}
	text := fmt.Sprintf("Our own signal comes back under the peer's, %.0f dB down", *s.audio.EchoLossDB)
	if s.audio.EchoDelayMs != nil {
		text += fmt.Sprintf(" and %.0f ms later", *s.audio.EchoDelayMs)
	}
	return text + ". A talker would hear an echo. Check the echo canceller of the far gateway or phone."
}

func clipping(s *subject) string {
	if !atLeast(s.audio.ClippedPct, noticeableClippedPct) {
		return ""
	}
	return percent(*s.audio.ClippedPct) + " of the speech samples are at full scale, which distorts them. " +
		"Lower the gain of the sender or gateway."
}

func gainChanged(s *subject) string {
	if math.Abs(orZero(s.audio.GainDB)) < noticeableGainDB {
		return ""
	}
	return fmt.Sprintf("The path changes the level by %+.0f dB. Check the gain settings of the PBX and of each gateway.", *s.audio.GainDB)
}
