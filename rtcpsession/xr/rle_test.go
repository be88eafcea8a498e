package xr

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

// only returns the single block in data.
func only(t testing.TB, data []byte) Block {
	t.Helper()
	var blocks []Block
	for b, err := range Blocks(data) {
		if err != nil {
			t.Fatal(err)
		}
		blocks = append(blocks, b)
	}
	if len(blocks) != 1 {
		t.Fatalf("got %d blocks in %x", len(blocks), data)
	}
	return blocks[0]
}

func TestLossRLEExamplesOfTheRFC(t *testing.T) {
	for _, c := range []struct {
		name, chunks string
		thinning     uint8
		lost         []uint16
		reported     int
		asWeWrite    bool
	}{
		{"three bit vectors", "ffff febf ffff 0000", 0, []uint16{13842, 13844}, 45, false},
		{"runs around a bit vector", "4015 afff 4009 0000", 0, []uint16{13842, 13844}, 45, true},
		{"a bit vector past the end", "4015 afff ff40 0000", 0, []uint16{13842, 13844, 13864}, 45, true},
		{"thinned by four", "fde0 0000", 2, []uint16{13844, 13864}, 11, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			contents := testenv.Hex(t, "00000007 35fd 362a"+c.chunks)
			rle, err := ParseRLE(Block{TypeLossRLE, c.thinning, contents})
			if err != nil {
				t.Fatal(err)
			}
			var lost []uint16
			reported := 0
			for seq, received := range rle.All() {
				if reported++; !received {
					lost = append(lost, seq)
				}
			}
			if !slices.Equal(lost, c.lost) || reported != c.reported {
				t.Errorf("lost %v of %d, want %v of %d", lost, reported, c.lost, c.reported)
			}
			written := AppendRLE(nil, TypeLossRLE, rle.Span, func(seq uint16) bool { return !slices.Contains(c.lost, seq) })
			if c.asWeWrite && !slices.Equal(written[headerSize:], contents) {
				t.Errorf("wrote %x, want %x", written[headerSize:], contents)
			}
		})
	}
}

// randomSpan also returns the sequence numbers that the span reports on, by brute force.
func randomSpan(random *rand.Rand) (Span, []uint16) {
	length := random.IntN([]int{4, 40, 600, 600, 600, MaxSpan + 1}[random.IntN(6)])
	s := Span{SSRC: random.Uint32(), Begin: uint16(random.Uint32()), Thinning: uint8(max(0, random.IntN(24)-8))}
	s.End = s.Begin + uint16(length)
	var seqs []uint16
	for seq := s.Begin; seq != s.End; seq++ {
		if int(seq)%(1<<s.Thinning) == 0 {
			seqs = append(seqs, seq)
		}
	}
	return s, seqs
}

func sameTrace[T comparable](t *testing.T, s Span, seqs []uint16, all func(func(uint16, T) bool), want func(uint16) T) {
	t.Helper()
	var got []uint16
	for seq, v := range all {
		if got = append(got, seq); v != want(seq) {
			t.Fatalf("%+v: packet %d is %v, want %v", s, seq, v, want(seq))
		}
	}
	if !slices.Equal(got, seqs) {
		t.Fatalf("%+v: got %d packets, want %d", s, len(got), len(seqs))
	}
}

func TestTracesSurviveTheRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(3611, 1))
	for range 400 {
		span, seqs := randomSpan(random)
		marks, change := map[uint16]ECN{}, []float64{0, 0.0001, 0.05, 0.5}[random.IntN(4)]
		mark := ECN(random.IntN(4))
		for _, seq := range seqs {
			if random.Float64() < change {
				mark = ECN(random.IntN(4))
			}
			marks[seq] = mark
		}
		markOf := func(seq uint16) ECN { return marks[seq] }
		bitOf := func(seq uint16) bool { return marks[seq]&1 == 1 }
		timeOf := func(seq uint16) uint32 { return uint32(seq) * 99991 }

		rle, err1 := ParseRLE(only(t, AppendRLE(nil, TypeLossRLE, span, bitOf)))
		ecn, err2 := ParseECNRLE(only(t, AppendECNRLE(nil, TypeECNRLE, span, markOf)))
		times, err3 := ParseReceiptTimes(only(t, AppendReceiptTimes(nil, span, timeOf)))
		if err1 != nil || err2 != nil || err3 != nil || rle.Span != span || ecn.Span != span || times.Span != span {
			t.Fatalf("%+v: %v, %v, %v", span, err1, err2, err3)
		}
		sameTrace(t, span, seqs, rle.All(), bitOf)
		sameTrace(t, span, seqs, ecn.All(), markOf)
		sameTrace(t, span, seqs, times.All(), timeOf)
	}
}

func TestECNRLEPacksTwoBitsForEachPacket(t *testing.T) {
	marks := []ECN{ECT0, CE, NotECT, ECT1, ECT0, ECT0, ECT0, CE}
	got := AppendECNRLE(nil, TypeECNRLE, Span{SSRC: 7, Begin: 0, End: 8}, func(seq uint16) ECN { return marks[seq] })
	// 1 10 11 00 01 10 10 10 1, and then the last packet's low bit as a run.
	if want := testenv.Hex(t, "fe000003 00000007 0000 0008 d8d5 4001"); !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func BenchmarkAppendRLE(b *testing.B) {
	buffer := make([]byte, 0, 256)
	b.ReportAllocs()
	for b.Loop() {
		AppendRLE(buffer, TypeLossRLE, Span{End: 250}, func(seq uint16) bool { return seq%37 != 0 })
	}
}
