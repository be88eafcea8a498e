package audio

import (
	"testing"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/voipmetrics/emodel"
)

// echoWith is a minute of an echo path, with these percentages of its speech harmed in lone frames.
func echoWith(absent, silent, wrong int) Result {
	c := counts{all: 12000, speech: 8000, judged: 8000, absent: 80 * absent, silent: 80 * silent, wrong: 80 * wrong}
	c.runs = c.harmed() / usualFrame
	return Result{path: record.PathEcho, counts: c, frame: usualFrame}
}

func TestScore(t *testing.T) {
	// G.107 rates 5% loss 3.92 with concealment, and 2.16 without.
	for name, c := range map[string]struct {
		Result
		call          record.Call
		dropouts, mos float64
	}{
		"clean":                 {echoWith(0, 0, 0), record.Call{}, 0, 4.41},
		"concealed upstream":    {echoWith(0, 0, 5), record.Call{}, 5, 3.92},
		"concealed by us":       {echoWith(5, 0, 0), record.Call{}, 5, 3.92},
		"silenced upstream":     {echoWith(0, 5, 0), record.Call{}, 5, 2.16},
		"without concealment":   {echoWith(5, 0, 0), record.Call{Inbound: record.Quality{PLC: new(false)}}, 5, 2.16},
		"with our own discards": {echoWith(0, 0, 3), record.Call{Inbound: record.Quality{DiscardPct: new(2.06)}}, 3, 3.92},
		"holes that hold left":  {echoWith(30, 0, 0), record.Call{Media: &record.Media{HoldS: 20}, Inbound: record.Quality{LossPct: new(5.0)}}, 5, 3.92},
	} {
		t.Run(name, func(t *testing.T) {
			c.Apply(&c.call)
			near(t, "dropouts", c.call.Audio.DropoutPct, c.dropouts, 0.001)
			near(t, "MOS-LQ", c.call.Audio.MOSLQ, c.mos, 0.01)
		})
	}
}

func TestACodecThatHidesDamageGetsNoScore(t *testing.T) {
	r := echoWith(0, 0, 0)
	r.counts.judged = r.counts.speech / 3
	null(t, "dropouts", figures(r).DropoutPct)
	null(t, "MOS-LQ", figures(r).MOSLQ)
}

func TestLossByDirection(t *testing.T) {
	for name, c := range map[string]struct {
		Result
		out, in, missing, back float64
		buffer                 *record.Buffer
	}{
		"gaps kept":                   {Result: echoWith(7, 0, 0), out: 5, in: 6.9, back: 2},
		"gaps kept, none on the way":  {Result: echoWith(5, 0, 0), out: 5.2, in: 5, back: 0},
		"concealed and renumbered":    {Result: echoWith(6, 0, 5), out: 5, in: 6, back: 6},
		"renumbered, with holes":      {Result: echoWith(11, 0, 0), out: 5, in: 6, missing: 5, back: 6},
		"too little to contain it":    {Result: echoWith(1, 0, 0), out: 5, in: 1, back: 1},
		"too few to hear, played out": {Result: echoWith(1, 0, 0), out: 0.1, in: 1, back: 1, buffer: &record.Buffer{}},
	} {
		t.Run(name, func(t *testing.T) {
			call := record.Call{
				Inbound:  record.Quality{LossPct: &c.in},
				Outbound: record.Quality{LossPct: &c.out, Buffer: c.buffer},
				Audio:    record.Audio{MissingPct: &c.missing},
			}
			c.Apply(&call)
			near(t, "out", call.Audio.LossOutPct, c.out, 0)
			near(t, "back", call.Audio.LossBackPct, c.back, 0.01)
		})
	}
	t.Run("no report", func(t *testing.T) {
		call := record.Call{Inbound: record.Quality{LossPct: new(5.0)}}
		echoWith(5, 0, 0).Apply(&call)
		null(t, "back", call.Audio.LossBackPct)
	})
}

func TestEchoLowersTheScore(t *testing.T) {
	// At 150 ms one way, G.107 gives R 89.539, and 62.529 with a TELR of 45 dB.
	const clean, echoing = 89.539, 62.529
	unwanted := Result{path: record.PathProbe, echo: &echo{gain: 1 / 3162.28, delay: 240 * ms}}
	for name, c := range map[string]struct {
		Result
		claimed *record.Reported
		want    float64
	}{
		"unwanted":                    {unwanted, nil, echoing},
		"already claimed by the peer": {unwanted, &record.Reported{RERLDB: new(35.0)}, clean},
		"a deliberate test":           {echoWith(0, 0, 0), nil, clean},
	} {
		t.Run(name, func(t *testing.T) {
			call := record.Call{
				Inbound:  record.Quality{RFactor: new(clean), MOSCQ: new(emodel.MOS(clean)), EndSystemMs: new(60.0)},
				Outbound: record.Quality{Reported: c.claimed},
			}
			c.Apply(&call)
			near(t, "R", call.Inbound.RFactor, c.want, 0.01)
			near(t, "MOS-CQ", call.Inbound.MOSCQ, emodel.MOS(c.want), 0.01)
		})
	}
}
