package rtcpsession

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

func TestOneBadPacketNeverCostsTheRest(t *testing.T) {
	rr, voip := report(t, peerSSRC, block(250, 3, 3)), metrics(t, peerSSRC, ourSSRC, 41)
	for name, bad := range map[string]string{
		"SDES without its end":          "81ca0002 0b0b0b0b 01026162",
		"SDES with an item too long":    "81ca0002 0b0b0b0b 01406162",
		"SDES with the padding bit":     "a1ca0003 0b0b0b0b 01026162 00000003",
		"a short XR block":              "80cf0003 0b0b0b0b 07000001 0a0a0a0a",
		"an XR block that overruns":     "80cf0003 0b0b0b0b 01000fff 0a0a0a0a",
		"half a DLRR":                   "80cf0003 0b0b0b0b 05000001 0a0a0a0a",
		"an RR short of its count":      "83c90001 0b0b0b0b",
		"an SR without sender info":     "80c80001 0b0b0b0b",
		"feedback that is not REMB":     "8fce0003 0b0b0b0b 00000000 41424344",
		"short ECN feedback":            "88cd0002 0b0b0b0b 0a0a0a0a",
		"an unknown type":               "80dc0001 0b0b0b0b",
		"an empty packet":               "80cb0000",
		"version 1":                     "40cc0001 0b0b0b0b",
		"a length beyond the datagram":  "80cc0fff 0b0b0b0b 41424344",
		"zeros":                         "00000000 00000000",
		"padding that is no count":      "a0cc0002 0b0b0b0b 414243ff",
		"a length that stops too early": "80cc0001 0b0b0b0b 41424344 45464748",
	} {
		t.Run(name, func(t *testing.T) {
			b := testenv.Hex(t, bad)
			for _, datagram := range [][]byte{slices.Concat(b, rr, voip), slices.Concat(rr, b, voip), slices.Concat(rr, voip, b, []byte{1})} {
				s := hearing(peerSSRC)
				s.Receive(5*time.Second, datagram, sentBy(5*time.Second))
				if got, want := outcomeOf(s.Peer()), (outcome{expected: 250, lost: 3, mos: 4.1}); got != want {
					t.Errorf("%x gives %+v, want %+v", datagram, got, want)
				}
			}
		})
	}
}

func TestBadBlocksAndPaddingAroundAGoodBlock(t *testing.T) {
	good := xr.AppendVoIPMetrics(nil, xr.VoIPMetrics{SSRC: ourSSRC, MOSLQ: 41})
	datagram := slices.Concat(testenv.Hex(t, "a0cf000f 0b0b0b0b 07000001 0a0a0a0a 63000000"), good, testenv.Hex(t, "00000000 00000008"))
	s := hearing(peerSSRC)
	s.Receive(0, datagram, Sent{})
	if p := s.Peer(); outcomeOf(p).mos != 4.1 || !slices.Equal(p.BlockTypes, []xr.BlockType{7, 99}) {
		t.Errorf("got %+v", p)
	}
}

func FuzzReceive(f *testing.F) {
	r := everything()
	r.ECN = allOfECN
	c := newCall(1, r)
	c.run(12*time.Second, clean)
	c.hangUp()
	for i := 1; i < len(c.reports); i++ {
		f.Add(c.reports[i-1], c.reports[i], uint16(c.reportTimes[i]/ptime))
	}
	f.Fuzz(func(t *testing.T, first, second []byte, packets uint16) {
		s := New(Config{SSRC: ourSSRC, OnFeedback: func(Feedback) {}})
		s.Negotiated(0, r)
		now := time.Duration(packets) * ptime
		for range packets % 1024 {
			s.NextECN()
		}
		for _, datagram := range [][]byte{first, second, first} {
			s.Receive(now, datagram, sentBy(now))
			p := s.Peer()
			if r := p.Report; r != nil && (r.Lost < 0 || r.Lost > r.Expected || r.Expected > int64(packets)) {
				t.Fatalf("%d packets were sent, but the peer's report is %+v", packets, *r)
			}
			if lost := p.Summaries.Lost; lost.N < 0 || lost.N > lost.Of || p.MedianRoundTrip.Value < 0 {
				t.Fatalf("got %+v", p)
			}
			unmarshal(t, s.AppendReport(nil, now, sentBy(now), Reception{SSRC: peerSSRC, Received: 1}))
		}
	})
}

func BenchmarkReceive(b *testing.B) {
	c := newCall(1, everything())
	c.run(10*time.Second, clean)
	last := len(c.reports) - 1
	b.ReportAllocs()
	for b.Loop() {
		c.sender.Receive(c.reportTimes[last], c.reports[last], sentBy(c.reportTimes[last]))
	}
}

func BenchmarkReceiveBySize(b *testing.B) {
	for name, unit := range map[string]string{
		"reports": "81c90007 0b0b0b0b 0a0a0a0a 00000000 0000ff80 00000000 00000000 00000000",
		"junk":    "00000000 80cc0000 80cc0000 80cc0000 80cc0000 80cc0000 80cc0000 80cc0000",
	} {
		for _, size := range []int{1200, 12000} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				s, datagram := hearing(peerSSRC), bytes.Repeat(testenv.Hex(b, unit), size/32)
				b.ReportAllocs()
				for b.Loop() {
					s.Receive(time.Second, datagram, sentBy(time.Second))
				}
			})
		}
	}
}
