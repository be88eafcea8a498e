package voipmetrics

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// The ratings are rows of the reference table in package emodel's tests.
func TestScore(t *testing.T) {
	rtt, esd := Known(100*ms), Known(100*ms)
	for name, tc := range map[string]struct {
		near, far Metrics
		r, mosLQ  float64
		oneWay    Optional[time.Duration]
	}{
		"nothing known":                {Metrics{}, Metrics{}, 93.206, 4.409, Optional[time.Duration]{}},
		"no round trip":                {Metrics{EndSystemDelay: esd}, Metrics{}, 90.664, 4.409, Optional[time.Duration]{}},
		"our delay stands for theirs":  {Metrics{RoundTrip: rtt, EndSystemDelay: esd}, Metrics{}, 89.539, 4.409, Known(150 * ms)},
		"their figures stand for ours": {Metrics{}, Metrics{RoundTrip: rtt, EndSystemDelay: esd}, 89.539, 4.409, Known(150 * ms)},
		"both delays":                  {Metrics{RoundTrip: rtt, EndSystemDelay: esd}, Metrics{EndSystemDelay: Known(200 * ms)}, 85.805, 4.409, Known(200 * ms)},
		"discards count as loss":       {Metrics{LossPct: 3, DiscardPct: 2, BurstRatio: Known(2.0)}, Metrics{}, 75.996, 3.864, Optional[time.Duration]{}},
		"no concealment":               {Metrics{LossPct: 1, Concealment: ConcealmentDisabled}, Metrics{}, 75.282, 3.834, Optional[time.Duration]{}},
		"echo at the far end":          {Metrics{RoundTrip: rtt, EndSystemDelay: esd}, Metrics{RERLDB: Known(35.0)}, 62.529, 4.409, Known(150 * ms)},
		"echo at the listener's end":   {Metrics{RoundTrip: rtt, EndSystemDelay: esd, RERLDB: Known(35.0)}, Metrics{}, 89.539, 4.409, Known(150 * ms)},
		"an external segment":          {Metrics{ExternalR: Known(80.0)}, Metrics{}, 79.206, 4.409, Optional[time.Duration]{}},
		"fields left at zero":          {Metrics{RoundTrip: rtt, ExternalR: Known(0.0)}, Metrics{RERLDB: Known(0.0)}, 91.756, 4.409, Optional[time.Duration]{}},
		"total loss":                   {Metrics{LossPct: 100}, Metrics{}, 0, 1, Optional[time.Duration]{}},
	} {
		s := tc.near.Conditions(tc.far).Score()
		if math.Abs(s.R-tc.r) > 0.001 || math.Abs(s.MOSLQ-tc.mosLQ) > 0.001 || s.OneWay != tc.oneWay || s.Extrapolated != (tc.r == 0) {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

func TestALongerOutageNeverScoresBetter(t *testing.T) {
	last := math.Inf(1)
	for lost := range int64(1001) {
		var c Collector
		c.AddLost(lost, 20*ms)
		for range 1000 - lost {
			c.Add(Played, 20*ms)
		}
		mos := c.Metrics().Conditions(Metrics{}).Score().MOSCQ
		if !(mos <= last) {
			t.Fatalf("%d lost: MOS %v after %v", lost, mos, last)
		}
		last = mos
	}
}

func TestWorseConditionsNeverScoreBetter(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 3000 {
		c := Conditions{
			LossPct: 100 * math.Pow(rng.Float64(), 3), BurstRatio: 50 * math.Pow(rng.Float64(), 4), Concealment: Concealment(rng.IntN(4)),
			RoundTrip: Known(time.Duration(rng.IntN(3000)) * ms), FarRERLDB: Known(2 + 70*rng.Float64()),
		}
		s, worse := c.Score(), [...]Conditions{c, c, c}
		worse[0].LossPct++
		worse[1].BurstRatio++
		worse[2].FarRERLDB.Value--
		for _, w := range worse {
			if ws := w.Score(); !(0 <= ws.R && ws.R <= s.R+1e-3 && 1 <= ws.MOSCQ && ws.MOSCQ <= ws.MOSLQ) {
				t.Fatalf("%+v scores %+v, but %+v scores %+v", c, s, w, ws)
			}
		}
	}
}

func TestEstimatedBurstRatioGivesNearlyTheTrueScore(t *testing.T) {
	for _, loss := range []float64{0.005, 0.02, 0.05, 0.1} {
		for _, meanRun := range []float64{1 / (1 - loss), 2, 4, 20} {
			rng := rand.New(rand.NewPCG(1, 0))
			var c Collector
			fate := Played
			for range 50_000 {
				if chance := rng.Float64(); fate == Played && chance < loss/(1-loss)/meanRun {
					fate = Lost
				} else if chance < 1/meanRun {
					fate = Played
				}
				c.Add(fate, 20*ms)
			}
			checkEstimate(t, fmt.Sprintf("loss %v in runs of %.2g", loss, meanRun), &c, 30*loss)
		}
		for _, density := range []float64{0.3, 0.5, 0.7} {
			rng := rand.New(rand.NewPCG(1, 0))
			var c Collector
			for i := range 50_000 {
				if i%int(30*density/loss) < 30 && rng.Float64() < density {
					c.Add(Lost, 20*ms)
				} else {
					c.Add(Played, 20*ms)
				}
			}
			checkEstimate(t, fmt.Sprintf("loss %v in bad spells of density %v", loss, density), &c, 30*loss)
		}
	}
}

func checkEstimate(t *testing.T, name string, c *Collector, within float64) {
	t.Helper()
	m := c.Metrics()
	want := m.Conditions(Metrics{}).Score().R
	m.BurstRatio = m.EstimateBurstRatio(20 * ms)
	got := m.Conditions(Metrics{}).Score().R
	t.Logf("%s: R %.1f, truly %.1f", name, got, want)
	if !m.BurstRatio.Known || math.Abs(got-want) > within {
		t.Errorf("%s: the estimate is off", name)
	}
}

func TestRandomLossIsEstimatedAsRandom(t *testing.T) {
	for _, loss := range []float64{0.01, 0.05, 0.15, 0.3, 0.5} {
		rng := rand.New(rand.NewPCG(1, 0))
		var c Collector
		for range 20_000 {
			c.Add(Lost*Fate(count(rng.Float64() < loss)), 20*ms)
		}
		if got := c.Metrics().EstimateBurstRatio(20 * ms).Value; math.Abs(got-1) > 0.1 {
			t.Errorf("loss %v: burst ratio %.2f", loss, got)
		}
	}
}

func TestBurstRatioIsNotMadeUp(t *testing.T) {
	for name, m := range map[string]Metrics{
		"no loss":                   {GapDuration: time.Second},
		"burst fields left at zero": {LossPct: 5},
		"gaps denser than bursts":   {LossPct: 5, BurstDensityPct: 2, GapDensityPct: 6, BurstDuration: time.Second},
		"bursts of no duration":     {LossPct: 5, BurstDensityPct: 50},
	} {
		if got := m.EstimateBurstRatio(20 * ms); got.Known {
			t.Errorf("%s: %v", name, got.Value)
		}
	}
}
