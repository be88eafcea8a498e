package voipmetrics

import (
	"math"
	"time"

	"github.com/xrprobe/xrprobe/voipmetrics/emodel"
)

const (
	// loudnessDB is SLR + RLR, which turns RERL into TELR (RFC 3611 4.7.4).
	loudnessDB = 10
	// tollQualityR is the external R that costs nothing (RFC 3611 4.7.5).
	tollQualityR = 94
	// fadeFromPct is the loss above which R is faded out, to reach 0 at total
	// loss. G.107 was never meant for such loss, and rates no audio at all 17.
	fadeFromPct = 50
)

// Conditions is what one listener's score depends on.
type Conditions struct {
	// LossPct counts lost and discarded packets.
	LossPct float64
	// BurstRatio below 1, such as the zero value, is taken as random loss.
	BurstRatio float64
	// Concealment that is unspecified is taken as standard.
	Concealment Concealment

	RoundTrip Optional[time.Duration]
	// Where only one end system delay is known, it stands for both.
	EndSystemDelay, FarEndSystemDelay Optional[time.Duration]

	// FarRERLDB is the echo loss at the far end, which sets how loudly the
	// listener hears their own voice come back.
	FarRERLDB Optional[float64]
	// ExternalR rates a segment between the receiver and the listener.
	ExternalR Optional[float64]
}

// Score is the E-model's rating of one direction of a call.
type Score struct {
	// R, from 0 to 100, and MOSCQ include delay and echo. MOSLQ does not.
	R, MOSLQ, MOSCQ float64
	// OneWay is the delay from mouth to ear. It is unknown without a round
	// trip time, or without any end system delay; R and MOSCQ then leave that
	// part out, and so are upper bounds.
	OneWay Optional[time.Duration]
	// Extrapolated says that the conditions lie outside the ranges for which
	// G.107 was validated.
	Extrapolated bool
}

// Conditions returns the conditions of the listener whose reception m
// describes. far is what the other end reports, or the zero value. The scores
// in m and far play no part.
func (m Metrics) Conditions(far Metrics) Conditions {
	return Conditions{
		LossPct:           m.LossPct + m.DiscardPct,
		BurstRatio:        m.BurstRatio.Value,
		Concealment:       m.Concealment,
		RoundTrip:         m.RoundTrip.Or(far.RoundTrip),
		EndSystemDelay:    m.EndSystemDelay,
		FarEndSystemDelay: far.EndSystemDelay,
		FarRERLDB:         far.RERLDB,
		ExternalR:         m.ExternalR,
	}
}

// Score rates a G.711 stream by ITU-T G.107. More loss, burstiness or echo
// never gives a better score.
func (c Conditions) Score() Score {
	p := emodel.Default()
	p.Ppl, p.BurstR = min(max(c.LossPct, 0), 100), max(c.BurstRatio, 1)
	if c.Concealment != ConcealmentDisabled {
		p.Bpl = emodel.BplConcealed
	}
	listening := rating(p)

	near, far := c.EndSystemDelay.Or(c.FarEndSystemDelay), c.FarEndSystemDelay.Or(c.EndSystemDelay)
	oneWay := max(c.RoundTrip.Value+near.Value+far.Value, 0) / 2
	p.T, p.Ta, p.Tr = oneWay, oneWay, 2*oneWay
	// Endpoints that do not measure these two leave them at zero rather than 127.
	if c.FarRERLDB.Known && c.FarRERLDB.Value > 0 {
		p.TELR = min(p.TELR, c.FarRERLDB.Value+loudnessDB)
	}
	r := rating(p)
	if c.ExternalR.Known && c.ExternalR.Value > 0 {
		r = max(0, r+min(c.ExternalR.Value, tollQualityR)-tollQualityR)
	}

	s := Score{R: r, MOSLQ: emodel.MOS(listening), MOSCQ: emodel.MOS(r), Extrapolated: !p.Validated()}
	if c.RoundTrip.Known && near.Known {
		s.OneWay = Known(oneWay)
	}
	return s
}

func rating(p emodel.Params) float64 {
	return max(p.R(), 0) * min(1, (100-p.Ppl)/(100-fadeFromPct))
}

// EstimateBurstRatio derives the burst ratio from the burst and gap fields of
// a peer's block, for packets of the given duration. The result is unknown
// where there is no loss, and where the fields are left at zero or contradict
// each other.
func (m Metrics) EstimateBurstRatio(packet time.Duration) Optional[float64] {
	bad := (m.LossPct + m.DiscardPct) / 100
	inBurst, inGap := m.BurstDensityPct/100, m.GapDensityPct/100
	if bad <= 0 || bad >= 1 || packet <= 0 {
		return Optional[float64]{}
	}
	if inBurst == 0 && inGap > 0 {
		return Known(1 - bad) // lone losses only
	}
	if m.BurstDuration <= 0 || inBurst <= inGap {
		return Optional[float64]{}
	}

	length := max(2, float64(m.BurstDuration)/float64(packet))
	lost := min(max(2, inBurst*length), length)
	runs := runsInBurst(lost, length-lost, max(1-bad/inBurst, 0))
	burstShare := min(max((bad-inGap)/(inBurst-inGap), 0), 1)
	runsPerPacket := burstShare*runs/length + (1-burstShare)*inGap
	return Known(bad / runsPerPacket * (1 - bad))
}

// runsInBurst estimates into how many runs a burst's losses fall. The block does
// not say, so this lies between the two usual models of loss. contrast is 0
// where bursts are no denser than the whole stream, and only the first fits.
func runsInBurst(lost, played, contrast float64) float64 {
	// Losses fall at random within the burst: the played packets go into the
	// lost-1 places between them, and each place that gets any starts a run.
	scattered := 1 + (lost-1)*played/max(played+lost-2, 1)
	// Or separate runs fell close together by chance, on average Gmin/2 apart.
	separate := min(1+played/(Gmin/2), scattered)
	return scattered * math.Pow(separate/scattered, 0.6*contrast)
}
