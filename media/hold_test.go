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
		wantNear(t, "silent", b.Silent(), 10*time.Second, 0)
		wantNear(t, "hold", hangUp(a, b)[1].Hold, 0, 0)
	})
}
