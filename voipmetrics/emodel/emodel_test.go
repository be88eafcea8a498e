package emodel

import (
	"math"
	"testing"
	"time"
)

// The values come from a separate implementation of G.107, with T = Ta and Tr = 2T.
func TestReferenceValues(t *testing.T) {
	for _, v := range []struct {
		delayMs                        int
		ppl, burstR, bpl, telr, r, mos float64
	}{
		{0, 0, 1, 25.1, 65, 93.206, 4.409},
		{50, 0, 1, 25.1, 65, 91.756, 4.380},
		{100, 0, 1, 25.1, 65, 90.664, 4.355},
		{150, 0, 1, 25.1, 65, 89.539, 4.328},
		{200, 0, 1, 25.1, 65, 85.805, 4.223},
		{250, 0, 1, 25.1, 65, 79.177, 3.993},
		{300, 0, 1, 25.1, 65, 72.666, 3.719},
		{400, 0, 1, 25.1, 65, 62.247, 3.216},
		{500, 0, 1, 25.1, 65, 54.803, 2.828},
		{0, 1, 1, 25.1, 65, 89.566, 4.328},
		{0, 2, 1, 25.1, 65, 86.195, 4.235},
		{0, 5, 1, 25.1, 65, 77.425, 3.923},
		{0, 20, 1, 25.1, 65, 51.078, 2.632},
		{0, 1.5, 4, 25.1, 65, 87.612, 4.276},
		{0, 5, 2, 25.1, 65, 75.996, 3.864},
		{0, 1, 1, 4.3, 65, 75.282, 3.834},
		{0, 5, 2, 4.3, 65, 23.353, 1.358},
		{50, 0, 1, 25.1, 55, 89.966, 4.338},
		{150, 0, 1, 25.1, 55, 81.979, 4.097},
		{150, 0, 1, 25.1, 45, 62.529, 3.230},
		{50, 0, 1, 25.1, 35, 62.946, 3.251},
		{150, 3, 1.5, 25.1, 65, 79.023, 3.987},
		{300, 10, 2, 25.1, 50, 17.365, 1.180},
		{200, 20, 2, 4.3, 65, -47.062, 1.000},
	} {
		d := time.Duration(v.delayMs) * time.Millisecond
		r := Params{T: d, Ta: d, Tr: 2 * d, TELR: v.telr, Bpl: v.bpl, Ppl: v.ppl, BurstR: v.burstR}.R()
		if math.Abs(r-v.r) > 0.0006 || math.Abs(MOS(r)-v.mos) > 0.0006 {
			t.Errorf("%+v: R %.4f, MOS %.4f", v, r, MOS(r))
		}
	}
}

func TestMOS(t *testing.T) {
	// The limits of G.109's categories, and both ends of the scale.
	for r, want := range map[float64]float64{120: 4.5, 90: 4.34, 80: 4.03, 70: 3.60, 60: 3.10, 50: 2.58, 3: 1, -40: 1} {
		if got := MOS(r); math.Abs(got-want) > 0.007 {
			t.Errorf("MOS(%v) = %v, want %v", r, got, want)
		}
	}
}

func TestValidated(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*Params)
		want   bool
	}{
		"the defaults":             {func(*Params) {}, true},
		"20% loss":                 {func(p *Params) { p.Ppl = 20 }, true},
		"more loss":                {func(p *Params) { p.Ppl = 21 }, false},
		"little loss in long runs": {func(p *Params) { p.Ppl, p.BurstR = 1.9, 8 }, true},
		"more loss in runs":        {func(p *Params) { p.Ppl, p.BurstR = 2, 2.1 }, false},
		"a long delay":             {func(p *Params) { p.Ta = 501 * time.Millisecond }, false},
	} {
		p := Default()
		if tc.change(&p); p.Validated() != tc.want {
			t.Errorf("%s: got %v", name, !tc.want)
		}
	}
}
