package emodel

import "math"

// The defaults of G.107 Table 3 for what a probe cannot observe.
const (
	slr  = 8.0   // send loudness rating, dB
	rlr  = 2.0   // receive loudness rating, dB
	stmr = 15.0  // sidetone masking rating, dB
	ds   = 3.0   // D-value of the telephone, send side
	dr   = 3.0   // D-value of the telephone, receive side
	wepl = 110.0 // weighted echo path loss, dB
	qdu  = 1.0   // quantizing distortion units
	nc   = -70.0 // circuit noise, dBm0p
	nfor = -64.0 // noise floor at the receive side, dBmp
	ps   = 35.0  // room noise at the send side, dB(A)
	pr   = 35.0  // room noise at the receive side, dB(A)
	mT   = 100.0 // the least perceivable delay, ms

	olr  = slr + rlr
	lstr = stmr + dr
)

// The terms that depend on those defaults alone.
var (
	no   = totalNoise()
	ro   = 15 - 1.5*(slr+no)
	iolr = lowLoudness()
	iq   = quantizing()
)

func fromDB(level float64) float64 { return math.Pow(10, level/10) }

// totalNoise is No.
func totalNoise() float64 {
	nos := ps - slr - ds - 100 + 0.004*(ps-olr-ds-14)*(ps-olr-ds-14)
	pre := pr + 10*math.Log10(1+fromDB(10-lstr))
	nor := rlr - 121 + pre + 0.008*(pre-35)*(pre-35)
	return 10 * math.Log10(fromDB(nc)+fromDB(nos)+fromDB(nor)+fromDB(nfor+rlr))
}

// lowLoudness is Iolr.
func lowLoudness() float64 {
	x := (olr + 0.2*(64+no-rlr)) / 8
	return 20 * (knee(x, 8) - x)
}

// quantizing is Iq.
func quantizing() float64 {
	q := 37 - 15*math.Log10(qdu)
	g := 1.07 + 0.258*q + 0.0602*q*q
	y := (ro-100)/15 + 46/8.4 - g/9
	z := 46.0/30 - g/40
	return 15 * math.Log10(1+math.Pow(10, y)+math.Pow(10, z))
}

// sidetone is Ist.
func sidetone(t, telr float64) float64 {
	stmro := -10 * math.Log10(fromDB(-stmr)+math.Exp(-t/4)*fromDB(-telr))
	return 12*knee((stmro-13)/6, 8) - 28*knee((stmro+1)/19.4, 35) - 13*knee((stmro-3)/33, 13) + 29
}

// talkerEcho is Idte.
func talkerEcho(t, telr float64) float64 {
	if t < 1 {
		return 0 // heard as sidetone
	}
	terv := telr - 40*math.Log10((1+t/10)/(1+t/150)) + 6*math.Exp(-0.3*t*t)
	roe, re := -1.5*(no-rlr), 80+2.5*(terv-14)
	return (softPositive(roe-re, 10) - 1) * (1 - math.Exp(-t))
}

// listenerEcho is Idle.
func listenerEcho(tr float64) float64 {
	rle := 10.5 * (wepl + 7) * math.Pow(tr+1, -0.25)
	return softPositive(ro-rle, 13)
}

// absoluteDelay is Idd, for the default class of delay sensitivity.
func absoluteDelay(ta float64) float64 {
	if ta <= mT {
		return 0
	}
	x := math.Log2(ta / mT)
	return 25 * (knee(x, 6) - 3*knee(x/3, 6) + 2)
}

// softPositive approaches max(x, 0), and is atZero at 0.
func softPositive(x, atZero float64) float64 {
	return x/2 + math.Hypot(x/2, atZero)
}
