package load

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func schedule(p Plan) []time.Duration {
	return slices.Collect(p.arrivals(rand.New(rand.NewPCG(1, 1))))
}

func TestEvenArrivalsDoNotDrift(t *testing.T) {
	got := schedule(Plan{Rate: 3, For: 24 * time.Hour})
	if len(got) != 3*86400 || got[0] != 0 || got[len(got)-3] != 86399*time.Second {
		t.Errorf("%d arrivals, the first at %v and the last at %v", len(got), got[0], got[len(got)-1])
	}
}

func TestRampRisesInAStraightLine(t *testing.T) {
	var perSecond [6]int
	for _, at := range schedule(Plan{Rate: 80, Ramp: 4 * time.Second, For: 6 * time.Second}) {
		perSecond[at/time.Second]++
	}
	if want := [6]int{10, 30, 50, 70, 80, 80}; perSecond != want {
		t.Errorf("calls in each second = %v, want %v", perSecond, want)
	}
}

func TestPoissonGapsAreExponential(t *testing.T) {
	got := schedule(Plan{Rate: 100, Poisson: true, For: 500 * time.Second})
	longer := 0.0
	for i := 1; i < len(got); i++ {
		if got[i]-got[i-1] > 10*time.Millisecond {
			longer++
		}
	}
	if n := float64(len(got)); math.Abs(n-50_000) > 900 || math.Abs(longer/n-1/math.E) > 0.01 {
		t.Errorf("%v arrivals, %.3f of the gaps above the mean", n, longer/n)
	}
}

func TestSharesAddUp(t *testing.T) {
	for name, c := range map[string]struct {
		plan    Plan
		weights []int
	}{
		"unequal agents":        {Plan{Rate: 100, Concurrency: 1000, Calls: 10_001}, []int{4000, 1000, 333}},
		"all at their limit":    {Plan{Rate: 100, Concurrency: 60, For: time.Minute}, []int{30, 20, 10}},
		"fewer calls than them": {Plan{Rate: 1, Concurrency: 2, Calls: 2}, []int{50, 50, 50}},
		"calls without end":     {Plan{Rate: 1, Concurrency: 999, Calls: math.MaxInt64}, []int{5000, 7000}},
	} {
		t.Run(name, func(t *testing.T) {
			var sum Plan
			for i, weight := range c.weights {
				part := c.plan.Share(c.weights, i)
				if part.Concurrency > weight || (part.Concurrency == 0) != (part.Rate == 0) || (c.plan.Calls > 0 && part.Rate > 0 && part.Calls <= 0) {
					t.Errorf("share %d = %+v", i, part)
				}
				sum.Rate, sum.Concurrency, sum.Calls = sum.Rate+part.Rate, sum.Concurrency+part.Concurrency, sum.Calls+part.Calls
			}
			if math.Abs(sum.Rate-c.plan.Rate) > 1e-9 || sum.Concurrency != c.plan.Concurrency || sum.Calls != c.plan.Calls {
				t.Errorf("the shares add up to %+v", sum)
			}
		})
	}
}

func TestEqualSharesInterleave(t *testing.T) {
	whole := Plan{Rate: 10, Concurrency: 40, For: 2 * time.Second}
	var merged []time.Duration
	for i := range 4 {
		merged = append(merged, schedule(whole.Share([]int{9, 9, 9, 9}, i))...)
	}
	if slices.Sort(merged); !slices.Equal(merged, schedule(whole)) {
		t.Errorf("four agents together dial at %v", merged)
	}
}

func TestFit(t *testing.T) {
	for name, c := range map[string]struct {
		plan          Plan
		ports, lo, hi int
		refusal       string
	}{
		"a cap that is given":     {Plan{Rate: 100, Concurrency: 50, Calls: 1000}, 0, 50, 50, ""},
		"few calls":               {Plan{Rate: 100, Concurrency: 5000, Calls: 10}, 10, 10, 10, ""},
		"a short run":             {Plan{Rate: 10, Concurrency: 5000, For: 10 * time.Second}, 0, 100, 160, ""},
		"no cap":                  {Plan{Rate: 10, For: time.Hour}, 0, 350, 450, ""},
		"no cap, and few ports":   {Plan{Rate: 100, For: time.Hour}, 3500, 3000, 3400, ""},
		"no cap, and too few":     {Plan{Rate: 100, For: time.Hour}, 3000, 3000, 3400, "need more ports"},
		"no ports for the ending": {Plan{Rate: 10, Concurrency: 300, For: time.Hour}, 300, 300, 300, "last report, 327 calls need"},
	} {
		c.plan.Shortest, c.plan.Longest = 30*time.Second, 30*time.Second
		got, err := c.plan.Fit(&Local{Dialer: &testSwitch{ports: c.ports}})
		if got.Concurrency < c.lo || got.Concurrency > c.hi || (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: cap = %d, want %d to %d; %v", name, got.Concurrency, c.lo, c.hi, err)
		}
	}
}

func TestValidateNamesTheFlag(t *testing.T) {
	for flag, spoil := range map[string]func(*Plan){
		"--rate":        func(p *Plan) { p.Rate = math.NaN() },
		"--concurrency": func(p *Plan) { p.Concurrency = -1 },
		"--calls N":     func(p *Plan) { p.Calls = 0 },
		"--for":         func(p *Plan) { p.For = -1 },
		"--ramp":        func(p *Plan) { p.Ramp = -1 },
		"--duration":    func(p *Plan) { p.Shortest = 0 },
	} {
		p := Plan{Rate: 1, Calls: 1, Shortest: 1, Longest: 1}
		if spoil(&p); p.Validate() == nil || !strings.Contains(p.Validate().Error(), flag) {
			t.Errorf("%s: %v", flag, p.Validate())
		}
	}
}
