package xr

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/testenv"
)

var (
	someMetrics = VoIPMetrics{
		SSRC: 1, LossRate: 2, DiscardRate: 3, BurstDensity: 4, GapDensity: 5, BurstMs: 600, GapMs: 700,
		RoundTripMs: 800, EndSystemMs: 900, SignalDBm0: -18, NoiseDBm0: -60, RERL: 42, Gmin: 16,
		R: 80, ExternalR: Unavailable, MOSLQ: 41, MOSCQ: 39,
		PLC: PLCEnhanced, Buffer: BufferAdaptive, BufferRate: 5, NominalMs: 260, MaximumMs: 270, AbsMaxMs: 300,
	}
	someSummary = Summary{
		SSRC: 1, Begin: 65530, End: 10, HasLost: true, HasJitter: true, HopKind: IPv6HopLimit,
		Lost: 3, Jitter: Spread[uint32]{1, 9, 4, 2}, Hops: Spread[uint8]{50, 60, 55, 3},
	}
)

func allSeven() []byte {
	span := Span{SSRC: 1, Begin: 3, End: 7, Thinning: 1}
	data := AppendRLE(nil, TypeLossRLE, span, func(seq uint16) bool { return seq == 4 })
	data = AppendRLE(data, TypeDuplicateRLE, span, func(uint16) bool { return true })
	data = AppendReceiptTimes(data, span, func(seq uint16) uint32 { return 100 * uint32(seq) })
	data = AppendReferenceTime(data, 0x0102030405060708)
	data = AppendDLRR(data, DLRR{1, 2, 3}, DLRR{4, 5, 6})
	return AppendVoIPMetrics(AppendSummary(data, someSummary), someMetrics)
}

func TestPionWritesTheSameBytes(t *testing.T) {
	theirs, err := (&rtcp.ExtendedReport{Reports: []rtcp.ReportBlock{
		&rtcp.LossRLEReportBlock{T: 1, SSRC: 1, BeginSeq: 3, EndSeq: 7, Chunks: []rtcp.Chunk{0xC000, 0}},
		&rtcp.DuplicateRLEReportBlock{T: 1, SSRC: 1, BeginSeq: 3, EndSeq: 7, Chunks: []rtcp.Chunk{0x4002, 0}},
		&rtcp.PacketReceiptTimesReportBlock{T: 1, SSRC: 1, BeginSeq: 3, EndSeq: 7, ReceiptTime: []uint32{400, 600}},
		&rtcp.ReceiverReferenceTimeReportBlock{NTPTimestamp: 0x0102030405060708},
		&rtcp.DLRRReportBlock{Reports: []rtcp.DLRRReport{{SSRC: 1, LastRR: 2, DLRR: 3}, {SSRC: 4, LastRR: 5, DLRR: 6}}},
		&rtcp.StatisticsSummaryReportBlock{
			LossReports: true, JitterReports: true, TTLorHopLimit: rtcp.ToHIPv6, SSRC: 1, BeginSeq: 65530, EndSeq: 10,
			LostPackets: 3, MinJitter: 1, MaxJitter: 9, MeanJitter: 4, DevJitter: 2,
			MinTTLOrHL: 50, MaxTTLOrHL: 60, MeanTTLOrHL: 55, DevTTLOrHL: 3,
		},
		&rtcp.VoIPMetricsReportBlock{
			SSRC: 1, LossRate: 2, DiscardRate: 3, BurstDensity: 4, GapDensity: 5, BurstDuration: 600, GapDuration: 700,
			RoundTripDelay: 800, EndSystemDelay: 900, SignalLevel: 256 - 18, NoiseLevel: 256 - 60, RERL: 42, Gmin: 16,
			RFactor: 80, ExtRFactor: 127, MOSLQ: 41, MOSCQ: 39, RXConfig: 0b10_11_0101, JBNominal: 260, JBMaximum: 270, JBAbsMax: 300,
		},
	}}).Marshal()
	if ours := allSeven(); err != nil || !slices.Equal(ours, theirs[8:]) {
		t.Errorf("%v\nours   %x\ntheirs %x", err, ours, theirs[8:])
	}
}

// parse reads a block as its type says.
func parse(b Block) (any, error) {
	switch b.Type {
	case TypeLossRLE, TypeDuplicateRLE:
		return ParseRLE(b)
	case TypeReceiptTimes:
		return ParseReceiptTimes(b)
	case TypeReferenceTime:
		return ParseReferenceTime(b)
	case TypeDLRR:
		return ParseDLRR(nil, b)
	case TypeSummary:
		return ParseSummary(b)
	case TypeVoIPMetrics:
		return ParseVoIPMetrics(b)
	case TypeECNSummary:
		return ParseECNSummary(nil, b)
	}
	return ParseECNRLE(b)
}

func TestBlocksAreReadBack(t *testing.T) {
	ecn := ECNSummary{1, 2, 3, 4, 5, 6, 7}
	unflagged := someSummary
	unflagged.Duplicates = 9
	for name, c := range map[string]struct {
		wire []byte
		want any
	}{
		"reference time":               {AppendReferenceTime(nil, 99<<40), NTP(99 << 40)},
		"DLRR":                         {AppendDLRR(nil, DLRR{1, 2, 3}, DLRR{4, 5, 6}), []DLRR{{1, 2, 3}, {4, 5, 6}}},
		"summary with a field not set": {AppendSummary(nil, unflagged), someSummary},
		"VoIP metrics":                 {AppendVoIPMetrics(nil, someMetrics), someMetrics},
		"ECN summary":                  {AppendECNSummary(nil, ecn), []ECNSummary{ecn}},
		"ECN summary as RFC 6679 draws it": {
			testenv.Hex(t, "0d000005 00000001 00000002 00000003 0004 0005 0006 0007"), []ECNSummary{ecn},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := parse(only(t, c.wire)); err != nil || !reflect.DeepEqual(got, c.want) {
				t.Errorf("got %+v, %v; want %+v", got, err, c.want)
			}
		})
	}
}

func TestBrokenBlocksAreRefused(t *testing.T) {
	zeros := func(words int) string { return strings.Repeat("00000000", words) }
	for name, c := range map[string]struct{ wire, want string }{
		"RLE without a range":        {"01000001 00000001", "at least 2"},
		"RLE of 65,534 packets":      {"01000002 00000001 0000fffe", "65534 sequence numbers"},
		"RLE that stops short":       {"01000003 00000001 00000014 40130000", "19 bits"},
		"ECN RLE with one bit each":  {"fe000003 00000001 00000014 40140000", "needs 40"},
		"too few receipt times":      {"03000003 00000001 00000002 00000009", "holds 1 times"},
		"short reference time":       {"04000001 00000001", "must be 2"},
		"DLRR with half a sub-block": {"05000004" + zeros(4), "multiple of 3"},
		"summary with ToH 3":         {"06180009" + zeros(9), "ToH"},
		"summary with unflagged TTL": {"06e00009" + zeros(8) + "40404000", "unreported"},
		"long VoIP metrics":          {"07000009" + zeros(9), "must be 8"},
		"ECN summary of four words":  {"0d000004" + zeros(4), "multiple of 5"},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := parse(only(t, testenv.Hex(t, c.wire))); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want an error with %q", err, c.want)
			}
		})
	}
}

func TestNTP(t *testing.T) {
	// RFC 3550 figure 2.
	when := time.Date(1995, 11, 10, 11, 33, 25, 125e6, time.UTC)
	if n := NTPOf(when); n != 0xB44DB705_20000000 || n.Middle() != 0xB7052000 || !n.Time().Equal(when) {
		t.Errorf("got %x, %v", uint64(n), n.Time())
	}
	if d := DelayOf(5250 * time.Millisecond); d != 0x00054000 || d.Duration() != 5250*time.Millisecond {
		t.Errorf("got %x, %v", uint32(d), d.Duration())
	}
	if later := time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC); !NTPOf(later).Time().Equal(later) {
		t.Errorf("after the wrap of 2036: got %v", NTPOf(later).Time())
	}
}

func FuzzBlocks(f *testing.F) {
	f.Add(allSeven())
	f.Add(AppendECNRLE(AppendECNSummary(nil, ECNSummary{}), TypeECNRLE, Span{End: 30}, func(uint16) ECN { return ECT0 }))
	f.Fuzz(func(t *testing.T, data []byte) {
		for b, err := range Blocks(data[:min(len(data), 400)]) {
			if err != nil {
				return
			}
			v, err := parse(b)
			rle, isRLE := v.(RLE)
			if !isRLE || err != nil {
				continue
			}
			var bits [1 << 16]bool
			var seqs []uint16
			for seq, bit := range rle.All() {
				bits[seq], seqs = bit, append(seqs, seq)
			}
			bitOf := func(seq uint16) bool { return bits[seq] }
			again, err := ParseRLE(only(t, AppendRLE(nil, b.Type, rle.Span, bitOf)))
			if err != nil {
				t.Fatal(err)
			}
			sameTrace(t, rle.Span, seqs, again.All(), bitOf)
		}
	})
}
