package probe

import (
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/media"
	"github.com/xrprobe/xrprobe/sip"
)

func TestWhatCountsAsAudioAfterTheAnswer(t *testing.T) {
	const answered, ms = 5 * time.Second, time.Millisecond
	for name, c := range map[string]struct {
		first, last, length time.Duration
		want                bool
	}{
		"an ordinary call":                        {5020 * ms, 15000 * ms, 10000 * ms, true},
		"early media that goes on":                {1000 * ms, 15000 * ms, 10000 * ms, true},
		"early media alone":                       {1000 * ms, 4990 * ms, 10000 * ms, false},
		"early media that trails the answer":      {1000 * ms, 5060 * ms, 10000 * ms, false},
		"early media, and then a very short call": {1000 * ms, 5100 * ms, 100 * ms, true},
	} {
		t.Run(name, func(t *testing.T) {
			if got := arrivedAfter(&media.Stats{Packets: 2, First: c.first, Last: c.last}, answered, c.length); got != c.want {
				t.Errorf("got %v", got)
			}
		})
	}
}

func TestPacketsWithoutAudioFailTheCall(t *testing.T) {
	c := &Call{endpoint: &Endpoint{engine: media.NewEngine(media.EngineConfig{})}, dialog: &sip.Call{}}
	for g711, want := range map[bool]record.Outcome{true: record.Completed, false: record.NoMedia} {
		r := record.Call{Outcome: record.Completed, Media: &record.Media{}}
		c.judgeMedia(&r, &measurement{Report: media.Report{Inbound: media.Stats{Packets: 20, G711: g711}}})
		if r.Outcome != want {
			t.Errorf("with G.711 %v, the outcome is %s", g711, r.Outcome)
		}
	}
}
