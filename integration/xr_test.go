package integration

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	xrCallerPorts = "30000-30099"
	xrCalleePorts = "20000-20099"
	xrFromCaller  = "udp.srcport >= 30000 && udp.srcport <= 30099"
	xrFromCallee  = "udp.srcport >= 20000 && udp.srcport <= 20099"
)

// xrPacket is what the capture shows of one sequence number.
type xrPacket struct {
	copies    int
	at, stamp float64
}

func xrPackets(t *testing.T, l *lab.Lab, capture string) map[uint16]xrPacket {
	packets := map[uint16]xrPacket{}
	for _, line := range l.Tshark(capture, "-Y", "rtp && !icmp && "+xrFromCaller, "-T", "fields", "-e", "rtp.seq", "-e", "frame.time_epoch", "-e", "rtp.timestamp") {
		f := strings.Fields(line)
		seq := uint16(xrNumber(t, f[0]))
		p, seen := packets[seq]
		if !seen {
			p = xrPacket{at: xrNumber(t, f[1]), stamp: xrNumber(t, f[2])}
		}
		p.copies++
		packets[seq] = p
	}
	return packets
}

// The truth for the blocks is the RTP in the same capture, and for VoIP Metrics the Record.
func TestTsharkReadsAllSevenBlocks(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		l.Exec("sh", "-c", "echo 57 > /proc/sys/net/ipv4/ip_default_ttl")
		dumpcap := l.Capture("xr.pcap")
		callee := l.Answer("--listen", "127.0.0.1:5070", "--rtp-ports", xrCalleePorts)
		call, _ := l.Call(callee.Addr, "--duration", "10s", "--rtp-ports", xrCallerPorts, "--impair", "loss=4%,dup=2%,delay=30ms,seed=1")
		heard := callee.WaitCalls(1)[0].Inbound
		capture := dumpcap.Stop()

		if faults := l.Malformed(capture); len(faults) > 0 {
			t.Errorf("tshark faults:\n%s", strings.Join(faults, "\n"))
		}
		packets, blocks := xrPackets(t, l, capture), xrDissect(t, l, capture, xrFromCallee)
		for kind := 1; kind <= 7; kind++ {
			if len(blocks[kind]) == 0 {
				t.Fatalf("there is no block of type %d", kind)
			}
			for _, b := range blocks[kind] {
				if kind != 4 {
					b.expect("ssrc.identifier", float64(call.Media.LocalSSRC), 0)
				}
			}
		}
		xrCheckTrace(t, blocks[1], *heard.Expected, func(seq uint16) bool { return packets[seq].copies > 0 })
		xrCheckTrace(t, blocks[2], *heard.Expected, func(seq uint16) bool { return packets[seq].copies < 2 })
		xrCheckReceiptTimes(t, blocks[3], packets)
		xrCheckRoundTrip(t, xrDissect(t, l, capture, xrFromCaller)[4], blocks[4], blocks[5])
		for _, b := range blocks[6] {
			xrCheckSummary(b, packets)
		}
		xrCheckMetrics(blocks[7][len(blocks[7])-1], heard)
	})
}

func xrCheckTrace(t *testing.T, blocks []*xrBlock, expected int64, want func(uint16) bool) {
	var covered, zeros int64
	for _, b := range blocks {
		bits := b.bits()
		for i, seq := range b.seqs() {
			if covered++; i >= len(bits) || (bits[i] == '1') != want(seq) {
				t.Fatalf("packet %d is wrong in %s", seq, b.chunks)
			} else if bits[i] == '0' {
				zeros++
			}
		}
	}
	if covered != expected || zeros == 0 {
		t.Errorf("the traces cover %d of %d packets, and mark %d", covered, expected, zeros)
	}
}

func xrCheckReceiptTimes(t *testing.T, blocks []*xrBlock, packets map[uint16]xrPacket) {
	var offsets []float64
	var first xrPacket
	for _, b := range blocks {
		times, seqs := b.fields["rtcp.xr.receipt_time_seq"], b.seqs()
		if len(times) != len(seqs) {
			t.Fatalf("%d times for %d packets", len(times), len(seqs))
		}
		for i, seq := range seqs {
			stamp := xrNumber(t, times[i].Show)
			if packets[seq].copies == 0 {
				t.Fatalf("packet %d has a receipt time, but was lost", seq)
			} else if offsets == nil {
				first = xrPacket{at: packets[seq].at, stamp: stamp}
			}
			offsets = append(offsets, float64(uint32(int64(stamp-first.stamp)))/8-1000*(packets[seq].at-first.at))
		}
	}
	if spread := slices.Max(offsets) - slices.Min(offsets); len(offsets) < 100 || spread > 1 {
		t.Errorf("%d receipt times stray by %.2f ms from the capture's", len(offsets), spread)
	}
}

func xrCheckRoundTrip(t *testing.T, questions, references, answers []*xrBlock) {
	// A busy host can delay a report between its making and its capture.
	const slackS = 0.25
	ntpOf := func(b *xrBlock) string { return b.fields["rtcp.xr.timestamp"][0].Value }
	for _, b := range references {
		if at := xrNumber(t, "0x"+ntpOf(b)[:12])/65536 - 2208988800; math.Abs(at-b.at) > slackS {
			t.Errorf("a reference time of %.3f was sent at %.3f", at, b.at)
		}
	}
	for _, b := range answers {
		i := slices.IndexFunc(questions, func(q *xrBlock) bool { return xrNumber(t, "0x"+ntpOf(q)[4:12]) == b.number("xr.lrr") })
		if i < 0 {
			t.Fatalf("LRR %v echoes no reference time", b.number("xr.lrr"))
		}
		b.expect("xr.dlrr", 65536*(b.at-questions[i].at), 65536*slackS)
	}
}

func xrCheckSummary(b *xrBlock, packets map[uint16]xrPacket) {
	var lost, duplicates float64
	var jitter []float64
	for _, seq := range b.seqs() {
		p := packets[seq]
		if p.copies == 0 {
			lost++
			continue
		}
		duplicates += float64(p.copies - 1)
		for back := uint16(1); back < 50; back++ {
			if before := packets[seq-back]; before.copies > 0 {
				jitter = append(jitter, math.Abs(8000*(p.at-before.at)-float64(uint32(int64(p.stamp-before.stamp)))))
				break
			}
		}
	}
	for name, want := range map[string]float64{
		"lrflag": 1, "dupflag": 1, "ttl": 1, "lost": lost, "dups": duplicates, "minttl": 57, "maxttl": 57, "meanttl": 57, "devttl": 0,
	} {
		b.expect("xr.stats."+name, want, 0)
	}
	if len(jitter) == 0 {
		return
	}
	var mean, squares float64
	for _, d := range jitter {
		mean, squares = mean+d/float64(len(jitter)), squares+d*d/float64(len(jitter))
	}
	for name, want := range map[string]float64{
		"min": slices.Min(jitter), "max": slices.Max(jitter), "mean": mean, "dev": math.Sqrt(max(0, squares-mean*mean)),
	} {
		b.expect("xr.stats."+name+"jitter", want, 2)
	}
}

func xrCheckMetrics(b *xrBlock, q record.Quality) {
	b.expect("ssrc.fraction", float64(256**q.Lost / *q.Expected), 0)
	b.expect("ssrc.discarded", float64(256**q.Discarded / *q.Expected), 0)
	for name, c := range map[string]struct{ want, tolerance float64 }{
		"burstdensity": {*q.BurstDensityPct * 2.56, 1.01}, "gapdensity": {*q.GapDensityPct * 2.56, 1.01},
		"burstduration": {*q.BurstMs, 1}, "gapduration": {*q.GapMs, 1},
		"esdelay": {*q.EndSystemMs, 1}, "signallevel": {*q.SignalDBm0, 0.6}, "noiselevel": {*q.NoiseDBm0, 0.6},
		"rerl": {127, 0}, "gmin": {16, 0}, "extrfactor": {127, 0}, "plc": {3, 0}, "jba": {3, 0},
		"jbrate": {float64(q.Buffer.Rate), 0}, "jbnominal": {q.Buffer.NominalMs, 1},
		"jbmax": {q.Buffer.MaximumMs, 1}, "jbabsmax": {q.Buffer.AbsMaxMs, 0}, "moslq": {*q.MOSLQ, 0.06},
		// The block has the latest round trip, and the Record the median.
		"rtdelay": {30 + 125, 125}, "rfactor": {*q.RFactor, 3}, "moscq": {*q.MOSCQ, 0.2},
	} {
		b.expect("xr.voipmetrics."+name, c.want, c.tolerance)
	}
}

func TestTsharkReadsACompoundThatEndsInAnRLE(t *testing.T) {
	lab.Run(t, func(l *lab.Lab) {
		dumpcap := l.Capture("rle.pcap")
		callee := l.Answer("--listen", "127.0.0.1:5070", "--rtp-ports", xrCalleePorts)
		l.Call(callee.Addr, "--duration", "1s", "--rtp-ports", xrCallerPorts, "--xr", "pkt-loss-rle")
		capture := dumpcap.Stop()
		if faults, blocks := l.Malformed(capture), xrDissect(t, l, capture, xrFromCaller); len(faults) > 0 || len(blocks[1]) == 0 {
			t.Errorf("tshark found %d traces, and faults:\n%s", len(blocks[1]), strings.Join(faults, "\n"))
		}
	})
}
