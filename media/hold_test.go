package media

import (
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

func TestACallThatIsOneWayFromTheStartIsNotOnHold(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.sdp.SetDirection(sdpxr.SendOnly)
		_, terms, err := b.sdp.Answer(a.sdp.Offer())
		b.start(terms, err) // and the caller vanishes
		time.Sleep(10 * time.Second)
		wantSilent(t, b.Leg, 10*time.Second, false)
		wantNear(t, "hold", hangUp(a, b)[1].Hold, 0, 0)
	})
}

func TestAPeerThatVanishesOnHoldIsSilentWithAnExcuse(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.pair(LegConfig{}, sdpxr.Config{})
		a.sdp.SetDirection(sdpxr.Inactive)
		_, terms, err := b.sdp.Answer(a.sdp.Offer())
		b.start(terms, err)
		time.Sleep(time.Minute)
		wantSilent(t, b.Leg, time.Minute, true)
		hangUp(a, b)
	})
}

func wantSilent(t *testing.T, l *Leg, want time.Duration, wantExcused bool) {
	t.Helper()
	if got, excused := l.Silent(); got != want || excused != wantExcused {
		t.Errorf("silent for %v, excused %v; want %v, %v", got, excused, want, wantExcused)
	}
}
