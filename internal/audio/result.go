package audio

import (
	"cmp"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/voipmetrics"
	"github.com/xrprobe/xrprobe/voipmetrics/emodel"
)

// loudnessDB is SLR + RLR, which turns an echo loss into TELR (RFC 3611 4.7.4).
const loudnessDB = 10

// Result is what an Analyzer found. The zero value found nothing.
type Result struct {
	path      record.AudioPath
	counts    counts
	frame     int // slices in a frame
	gainDB    voipmetrics.Optional[float64]
	roundTrip *roundTrip
	echo      *echo
}

// Apply writes the result into a call's Audio, and lowers the inbound score
// for unwanted echo. Call it once, when all that the packets show is filled
// in, and before the call is judged.
func (r Result) Apply(call *record.Call) {
	a := &call.Audio
	a.Path = new(cmp.Or(r.path, record.PathUnknown))
	if r.gainDB.Known {
		a.GainDB = record.Figure(r.gainDB.Value)
	}
	if t := r.roundTrip; t != nil {
		a.RoundTripMs = record.Figure(t.latest / ms)
		a.RoundTripMinMs, a.RoundTripMaxMs = record.Figure(t.least/ms), record.Figure(t.most/ms)
	}
	a.DoubletalkPct = record.Percent(int64(r.counts.doubletalk), int64(r.counts.all))
	// A codec that keeps the shape of too little speech hides any damage.
	if c := r.counts; c.judged >= max(leastJudged, c.speech/2) {
		r.applyDropouts(call)
	}
	if r.path == record.PathEcho {
		r.splitLoss(call)
	}
	if e := r.echo; e != nil {
		a.EchoLossDB, a.EchoDelayMs = record.Figure(-decibels(e.gain)), record.Figure(max(0, e.delay/ms))
		penaliseEcho(call)
	}
}

func (r Result) percent(slices int) float64 { return 100 * float64(slices) / float64(r.counts.judged) }

func (r Result) applyDropouts(call *record.Call) {
	c, in := r.counts, call.Inbound
	absent, silent, wrong := r.percent(c.absent), r.percent(c.silent), r.percent(c.wrong)
	// Hold and the peer's DTMF leave holes on purpose, which only the packets can tell from loss.
	if m := call.Media; m != nil && (m.HoldS > 0 || m.DTMFReceived != "") {
		absent = min(absent, orZero(in.LossPct)+orZero(call.Audio.MissingPct))
	}
	dropouts := absent + silent + wrong
	call.Audio.DropoutPct = record.Figure(dropouts)

	// What our buffer discarded came back intact, but is not heard either.
	discards := orZero(in.DiscardPct) * (1 - dropouts/100)
	heard := voipmetrics.Conditions{LossPct: dropouts + discards}
	if heard.LossPct > 0 {
		own := float64(c.harmed()) / float64(max(1, c.runs)*r.frame) * (1 - dropouts/100)
		heard.BurstRatio = (own*dropouts + orZero(in.BurstRatio)*discards) / heard.LossPct
	}
	// Silence that arrives in packets is beyond the reach of our concealment.
	bare := silent
	if in.PLC != nil && !*in.PLC {
		bare += absent + discards
	}
	mos := heard.Score().MOSLQ
	if bare > 0 {
		heard.Concealment = voipmetrics.ConcealmentDisabled
		mos += (heard.Score().MOSLQ - mos) * bare / heard.LossPct
	}
	call.Audio.MOSLQ = record.Figure(mos)
}

// splitLoss says how much of an echo path's loss was each way.
func (r Result) splitLoss(call *record.Call) {
	if call.Outbound.LossPct == nil || call.Inbound.LossPct == nil {
		return
	}
	out, back := *call.Outbound.LossPct, *call.Inbound.LossPct
	if out < 100 && r.keepsGaps(call) {
		back = max(0, 100*(back-out)/(100-out))
	}
	call.Audio.LossOutPct, call.Audio.LossBackPct = record.Figure(out), record.Figure(back)
}

// keepsGaps reports whether what the peer lost is also missing from the
// sequence numbers of its echo. A peer that renumbers shows that loss as
// concealed audio or as holes in the timestamps instead.
func (r Result) keepsGaps(call *record.Call) bool {
	out, c := *call.Outbound.LossPct, r.counts
	if *call.Inbound.LossPct < out/2 {
		return false
	}
	hidden := orZero(call.Audio.MissingPct)
	if c.judged > 0 {
		hidden += r.percent(c.silent + c.wrong)
	}
	if hidden >= out/2 {
		return false
	}
	// A few losses may all have fallen into pauses. A peer with a jitter buffer plays out.
	const convincing = 5
	lostInSpeech := out / 100 * float64(c.judged) / float64(max(1, r.frame))
	return lostInSpeech >= convincing || call.Outbound.Buffer == nil
}

// penaliseEcho lowers the score of the direction in which the echo reaches the
// talker, by G.107's impairment for its measured loss and delay.
func penaliseEcho(call *record.Call) {
	in := &call.Inbound
	if in.RFactor == nil {
		return
	}
	before := emodel.Default()
	before.T = time.Duration((*call.Audio.EchoDelayMs + orZero(in.EndSystemMs)) / 2 * float64(time.Millisecond))
	// The score already allows for the echo loss that the peer claims.
	if claimed := call.Outbound.Reported; claimed != nil && orZero(claimed.RERLDB) > 0 {
		before.TELR = min(before.TELR, *claimed.RERLDB+loudnessDB)
	}
	after := before
	after.TELR = *call.Audio.EchoLossDB + loudnessDB
	if penalty := before.R() - after.R(); penalty > 0 {
		rating := max(0, *in.RFactor-penalty)
		in.RFactor, in.MOSCQ = record.Figure(rating), record.Figure(emodel.MOS(rating))
		in.Extrapolated = in.Extrapolated || !after.Validated()
	}
}

func orZero(figure *float64) float64 {
	if figure == nil {
		return 0
	}
	return *figure
}
