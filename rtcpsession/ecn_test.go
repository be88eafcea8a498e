package rtcpsession

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/compound"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

var allOfECN = sdpxr.ECN{Mark: true, Read: true, Feedback: true}

func ecnCall(seed uint64, e sdpxr.ECN) *oneWayCall {
	r := everything()
	r.ECN = e
	return newCall(seed, r)
}

// marksOf counts the marks among the sender's next packets.
func marksOf(s *Session, packets int) (marked int) {
	for range packets {
		if s.NextECN() != xr.NotECT {
			marked++
		}
	}
	return marked
}

func TestPathVerdict(t *testing.T) {
	random := rand.New(rand.NewPCG(6679, 0))
	lossy := func(share float64, p path) path {
		return func(n int64, mark xr.ECN) (int, xr.ECN) {
			if random.Float64() < share {
				return 0, mark
			}
			return p(n, mark)
		}
	}
	from := func(start int64, p path) path {
		return func(n int64, mark xr.ECN) (int, xr.ECN) {
			if n < start {
				return 1, mark
			}
			return p(n, mark)
		}
	}
	bleach := func(int64, xr.ECN) (int, xr.ECN) { return 1, xr.NotECT }
	drop := func(_ int64, mark xr.ECN) (int, xr.ECN) { return 1 - int(min(mark, 1)), mark }
	congest := func(n int64, mark xr.ECN) (int, xr.ECN) {
		if mark != xr.NotECT && n%10 == 0 {
			mark = xr.CE
		}
		return 1, mark
	}
	for name, c := range map[string]struct {
		path   path
		want   ECNPath
		marked int // of 80 packets afterwards
	}{
		"clean":               {clean, ECNCarried, 80},
		"lossy":               {lossy(0.15, clean), ECNCarried, 80},
		"duplicating":         {func(n int64, m xr.ECN) (int, xr.ECN) { return 1 + int(n%2), m }, ECNCarried, 80},
		"congested":           {congest, ECNCongested, 80},
		"bleaching":           {bleach, ECNBleached, 0},
		"bleaching and lossy": {lossy(0.02, bleach), ECNBleached, 0},
		"bleaching later":     {from(800, bleach), ECNBleached, 0},
		"dropping marks":      {drop, ECNBlocked, 0},
		"dropping and lossy":  {lossy(0.01, drop), ECNBlocked, 0},
		"dropping later":      {from(800, drop), ECNBlocked, 0},
		"an outage": {from(800, func(n int64, m xr.ECN) (int, xr.ECN) {
			return int(min(n/1400, 1)), m
		}), ECNCarried, 80},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(20) {
				call := ecnCall(seed, sdpxr.ECN{Mark: true, Read: true, Feedback: seed%2 == 0})
				call.run(70*time.Second, c.path)
				call.hangUp()
				got, counts := call.sender.Totals().Path, *call.sender.Peer().ECN
				if marked := marksOf(call.sender, 80); got != c.want || marked != c.marked || counts != call.arrived {
					t.Errorf("seed %d: %v, then %d marks, with %+v where %+v arrived", seed, got, marked, counts, call.arrived)
				}
			}
		})
	}
}

func TestHeavyLossIsNotBlamedOnECN(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := ecnCall(seed, allOfECN)
		oneIn := []int{3, 7}[seed%2]
		c.run(2*time.Minute, func(int64, xr.ECN) (int, xr.ECN) { return min(random.IntN(oneIn), 1), xr.NotECT })
		if got := c.sender.Totals().Path; got != ECNUnknown && got != ECNBleached {
			t.Errorf("seed %d: a path that clears marks and loses 1 packet in %d is %v", seed, oneIn, got)
		}
	}
}

func TestMarkingStarts(t *testing.T) {
	t.Run("with a small share", func(t *testing.T) {
		s := ecnCall(1, sdpxr.ECN{Mark: true, ECT1: true}).sender
		if s.NextECN() != xr.NotECT || s.NextECN() != xr.ECT1 || marksOf(s, 78) != 9 || s.Totals().Marked != 10 {
			t.Errorf("%d of 80 packets were marked", s.Totals().Marked)
		}
	})
	t.Run("only if agreed", func(t *testing.T) {
		if marked := marksOf(ecnCall(1, sdpxr.ECN{Read: true}).sender, 80); marked > 0 {
			t.Errorf("%d packets were marked", marked)
		}
	})
	t.Run("and ends if the peer does not report on it", func(t *testing.T) {
		c := ecnCall(1, allOfECN)
		c.receiver.Negotiated(0, sdpxr.Result{})
		c.run(10*time.Second, clean)
		if marked := marksOf(c.sender, 80); marked > 0 || c.sender.Totals().Path != ECNUnknown {
			t.Errorf("%d more marks, and the path is %v", marked, c.sender.Totals().Path)
		}
	})
}

func TestCountersAreExactPastTheirWrap(t *testing.T) {
	c := ecnCall(1, allOfECN)
	c.run(25*time.Minute, func(int64, xr.ECN) (int, xr.ECN) { return 1, xr.CE })
	c.hangUp()
	if got := *c.sender.Peer().ECN; got != (ECNCounts{CE: 75000}) {
		t.Errorf("got %+v", got)
	}
}

func TestOvertakenCountersAreNotARestart(t *testing.T) {
	feedback := func(n int64) []byte {
		counters := xr.ECNSummary{SSRC: ourSSRC, ECT0: uint32(n - 1), CE: 1}
		return compound.ECNFeedback{HighestSeq: seqOf(n), ECNSummary: counters}.Append(nil, peerSSRC)
	}
	s := hearing(peerSSRC)
	for _, n := range []int64{240, 238, 250} {
		s.Receive(5*time.Second, feedback(n), sentBy(5*time.Second))
	}
	if got := *s.Peer().ECN; got != (ECNCounts{ECT0: 249, CE: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestEarlyFeedback(t *testing.T) {
	header := testenv.Hex(t, "88cd0007 0b0b0b0b 0a0a0a0a")
	allCE := func(int64, xr.ECN) (int, xr.ECN) { return 1, xr.CE }
	t.Run("follows the first mark at once", func(t *testing.T) {
		c := ecnCall(1, allOfECN)
		c.run(2*ptime, clean)
		want := slices.Concat(header, testenv.Hex(t, "0000ff79 00000001 00000000 0000 0001 0000 0000"))
		if len(c.reports) != 1 || !bytes.HasSuffix(c.reports[0], want) || marksOf(c.sender, 80) != 80 {
			t.Errorf("got %x, want one compound that ends in %x", c.reports, want)
		}
	})
	t.Run("stays within the bandwidth under lasting congestion", func(t *testing.T) {
		c := ecnCall(1, allOfECN)
		c.run(100*time.Second, allCE)
		size := 0
		for _, datagram := range c.reports {
			size += len(datagram) + 28
		}
		if len(c.reports) < 30 || size > 100*250*5/4 {
			t.Errorf("%d reports of %d bytes in 100 s", len(c.reports), size)
		}
	})
	t.Run("needs AVPF", func(t *testing.T) {
		c := ecnCall(1, sdpxr.ECN{Mark: true, Read: true})
		c.run(20*time.Second, allCE)
		if bytes.Contains(bytes.Join(c.reports, nil), header) {
			t.Error("feedback was sent")
		}
	})
}
