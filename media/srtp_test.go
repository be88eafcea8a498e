package media

import (
	"fmt"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

func TestThePeerChangesItsKey(t *testing.T) {
	for _, keepsRollovers := range []bool{false, true} {
		t.Run(fmt.Sprint("keeping its rollover counter: ", keepsRollovers), func(t *testing.T) {
			simulate(t, func(t *testing.T, n *network) {
				secure := sdpxr.Config{SRTP: sdpxr.SRTPRequired}
				a, b := n.pair(LegConfig{}, secure)
				a.sender.seq = 65536 - 50
				a.call(b)
				time.Sleep(3 * time.Second)

				secure.RTP, secure.XR = a.Addr(), sdpxr.AllBlocks()
				a.sdp = sdpxr.NewNegotiator(secure)
				answer, terms, err := b.sdp.Answer(a.sdp.Offer())
				b.start(terms, err)
				time.Sleep(200 * ms) // the old key serves until the answer arrives
				a.start(a.sdp.TakeAnswer(answer))
				if a.lock(); keepsRollovers {
					a.cipher.out.SetROC(a.SSRC(), 1)
				}
				a.unlock()
				time.Sleep(3 * time.Second)

				r := hangUp(a, b)
				wantAll(t, &r[0], &r[1])
				if r[1].Undecryptable != 0 || b.cipher.former != nil {
					t.Errorf("%d undecryptable; old key forgotten: %v", r[1].Undecryptable, b.cipher.former == nil)
				}
			})
		})
	}
}
