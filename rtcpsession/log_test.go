package rtcpsession

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

func summariesIn(t *testing.T, datagram []byte) []xr.Summary {
	t.Helper()
	var list []xr.Summary
	blocks, _ := blocksIn(datagram, xr.TypeSummary)
	for _, b := range blocks {
		list = append(list, must(xr.ParseSummary(b)))
	}
	return list
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestSummaryStatistics(t *testing.T) {
	s := New(Config{SSRC: ourSSRC, IPv6: true})
	s.Negotiated(0, everything())
	log := s.Log()
	log.Start(peerSSRC)
	log.Add(Arrival{Seq: 65534, Received: true, NoJitter: true, TTL: 50, Duplicates: 2})
	log.Add(Arrival{Seq: 65535, Jitter: 999, TTL: 1})
	for i, jitter := range []uint32{2, 4, 4, 4, 5, 5, 7, 9} {
		log.Add(Arrival{Seq: uint16(i), Received: true, Jitter: jitter, TTL: 59})
	}
	log.Duplicate(0)
	log.Duplicate(7)
	log.Duplicate(60000)
	want := xr.Summary{
		SSRC: peerSSRC, Begin: 65534, End: 8, HasLost: true, HasDuplicates: true, HasJitter: true, HopKind: xr.IPv6HopLimit,
		Lost: 1, Duplicates: 4, Jitter: xr.Spread[uint32]{Min: 2, Max: 9, Mean: 5, Dev: 2}, Hops: xr.Spread[uint8]{Min: 50, Max: 59, Mean: 58, Dev: 3},
	}
	if got := summariesIn(t, s.AppendBye(nil, 0, Sent{Packets: 1}, Reception{})); !slices.Equal(got, []xr.Summary{want}) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestSummaryFlagsOnlyWhatWasMeasured(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	s.Log().Add(Arrival{Received: true, NoJitter: true})
	if got := summariesIn(t, s.AppendBye(nil, 0, Sent{Packets: 1}, Reception{}))[0]; got.HasJitter || got.HopKind != xr.NoHops {
		t.Errorf("got %+v", got)
	}
}

func TestEachSourceAndRestartGetsItsOwnBlocks(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	for _, run := range []struct {
		ssrc  uint32
		begin uint16
	}{{1, 100}, {2, 110}, {2, 9000}} {
		s.Log().Start(run.ssrc)
		for i := range uint16(10) {
			s.Log().Add(Arrival{Seq: run.begin + i, Received: i != uint16(run.ssrc)})
		}
	}
	blocks, _ := blocksIn(s.AppendBye(nil, 0, Sent{Packets: 1}, Reception{}), xr.TypeLossRLE)
	var got [][2]uint32
	for _, b := range blocks {
		rle := must(xr.ParseRLE(b))
		for seq, received := range rle.All() {
			if !received {
				got = append(got, [2]uint32{rle.SSRC, uint32(seq)})
			}
		}
	}
	if want := [][2]uint32{{1, 101}, {2, 112}, {2, 9002}}; !slices.Equal(got, want) {
		t.Errorf("lost %v, want %v", got, want)
	}
}

func TestDuplicateJustAfterAReportIsCounted(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	for seq := range uint16(100) {
		s.Log().Add(Arrival{Seq: seq, Received: true})
	}
	s.AppendReport(nil, nextReport(s), Sent{Packets: 1}, Reception{})
	s.Log().Duplicate(98)
	if got := summariesIn(t, s.AppendBye(nil, time.Minute, Sent{Packets: 1}, Reception{}))[0]; got.Duplicates != 1 || got.Begin > 98 || got.End != 100 {
		t.Errorf("got %+v", got)
	}
}

func TestLogIsBoundedWithoutReports(t *testing.T) {
	s := newSession(ourSSRC, 1, everything())
	const packets = 1_000_000
	for n := range packets {
		s.Log().Add(Arrival{Seq: uint16(n), Received: n != packets-5})
	}
	datagram := s.AppendBye(nil, 0, Sent{Packets: 1}, Reception{})
	summaries := summariesIn(t, datagram)
	blocks, _ := blocksIn(datagram, xr.TypeLossRLE)
	if last := summaries[len(summaries)-1]; len(summaries) > maxClosed+1 || last.Lost != 1 || last.End != packets%65536 {
		t.Errorf("got %+v", summaries)
	}
	if rle := must(xr.ParseRLE(blocks[0])); len(blocks) != 1 || rle.Len() != fateRing || rle.End != packets%65536 {
		t.Errorf("got %d traces, the first of %+v", len(blocks), rle.Span)
	}
	if size := unsafe.Sizeof(*s); size > 1400 {
		t.Errorf("a session has %d bytes", size)
	}
}

// traceHolds says, for each packet that a block reports on, whether it is right.
func traceHolds(b xr.Block, copies map[uint16]int) map[uint16]bool {
	holds := map[uint16]bool{}
	switch b.Type {
	case xr.TypeLossRLE:
		for seq, bit := range must(xr.ParseRLE(b)).All() {
			holds[seq] = bit == (copies[seq] > 0)
		}
	case xr.TypeDuplicateRLE:
		for seq, bit := range must(xr.ParseRLE(b)).All() {
			holds[seq] = bit == (copies[seq] < 2)
		}
	case xr.TypeReceiptTimes:
		for seq, at := range must(xr.ParseReceiptTimes(b)).All() {
			holds[seq] = copies[seq] > 0 && at == 160*uint32(seq-firstSeq+1)
		}
	default:
		for seq, mark := range must(xr.ParseECNRLE(b)).All() {
			holds[seq] = mark == xr.ECN(int(seq%4)*min(copies[seq], 1))
		}
	}
	return holds
}

// checkTraces holds a report to the truth, and adds up how many packets each kind of block has.
func checkTraces(t *testing.T, datagram []byte, copies map[uint16]int, maxBytes int, covered map[xr.BlockType]int) {
	t.Helper()
	for _, kind := range []xr.BlockType{xr.TypeLossRLE, xr.TypeDuplicateRLE, xr.TypeReceiptTimes, xr.TypeECNRLE} {
		blocks, size := blocksIn(datagram, kind)
		if maxBytes > 0 && size > maxBytes || len(datagram)+srtcpTrailer > MaxSize {
			t.Fatalf("%v takes %d bytes of %d, with max-size %d", kind, size, len(datagram), maxBytes)
		}
		for _, b := range blocks {
			for seq, holds := range traceHolds(b, copies) {
				if _, sent := copies[seq]; !sent || !holds {
					t.Fatalf("%v is wrong about packet %d, of which %d arrived", kind, seq, copies[seq])
				}
				covered[kind]++
			}
		}
	}
}

func TestReportsTellTheTruthOfRandomCalls(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		loss, maxBytes := []float64{0, 0.02, 0.3}[seed%3], []int{0, 0, 16, 60, 200}[seed%5]
		r, size := everything(), sdpxr.Sized{On: true, MaxBytes: maxBytes}
		r.SendXR.LossRLE, r.SendXR.DuplicateRLE, r.SendXR.ReceiptTimes, r.SendXR.ECNRLE = size, size, size, size
		r.SendXR.ECNSummary = false

		copies, lost := map[uint16]int{}, int64(0)
		c := newCall(seed, r)
		c.run(30*time.Second, func(n int64, _ xr.ECN) (int, xr.ECN) {
			seq := uint16(seqOf(n))
			if n > 1 && n < 1500 && random.Float64() < loss {
				copies[seq], lost = 0, lost+1
			} else {
				copies[seq] = 1 + max(0, random.IntN(40)-37)
			}
			return copies[seq], xr.ECN(seq % 4)
		})
		c.hangUp()

		covered := map[xr.BlockType]int{}
		for _, datagram := range c.reports {
			checkTraces(t, datagram, copies, maxBytes, covered)
		}
		if len(covered) != 4 || maxBytes == 0 && covered[xr.TypeLossRLE] != 1500 {
			t.Errorf("seed %d: the blocks cover %v of 1500 packets", seed, covered)
		}
		p := c.sender.Peer()
		want := Summaries{Count{lost, 1500}, Count{c.rx.Duplicates, 1500}, xr.Spread[uint8]{Min: 57, Max: 57, Mean: 57}, true}
		if p.Report.Expected != 1500 || p.Report.Lost != lost || p.Summaries != want || p.Deaf || p.Ignored > 0 {
			t.Errorf("seed %d: %d were lost, but the sender learnt %+v, %+v", seed, lost, *p.Report, p)
		}
	}
}
