package analyze

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtcp"

	"github.com/xrprobe/xrprobe/internal/capture"
	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/media"
)

// writeTrunk writes calls of the given length, one starting every step, with 1% loss and RTCP every 5 s.
func writeTrunk(out io.Writer, calls, frames, step int) error {
	w := capture.NewWriter(out)
	s := &scene{}
	for tick := 0; tick <= (calls-1)*step+frames; tick++ {
		for n := max(0, (tick-frames+step-1)/step); n < calls && n*step <= tick; n++ {
			at, i := time.Duration(tick)*frame, tick-n*step
			port := uint16(10000 + 2*(n%25000))
			a, b := netip.AddrPortFrom(alice.Addr(), port), netip.AddrPortFrom(bob.Addr(), port)
			switch i {
			case 0:
				s.invite(at, fmt.Sprint(n), sdpOf(a), sdpOf(b))
			case frames:
				s.bye(at, fmt.Sprint(n))
				continue
			}
			for _, f := range []flow{{from: a, to: b, ssrc: uint32(2*n + 2), edit: losing(100)}, {from: b, to: a, ssrc: uint32(2*n + 3), edit: losing(100)}} {
				if data, copies := f.packet(i); copies > 0 {
					s.send(at, f.from, f.to, data)
				}
				if i%250 == 249 {
					block := rtcp.ReceptionReport{SSRC: f.ssrc ^ 1, LastSequenceNumber: uint32(firstSeq + i - 1), TotalLost: uint32(i+49) / 100}
					s.rtcp(at, f.from, f.to, &rtcp.SenderReport{SSRC: f.ssrc, PacketCount: uint32(i + 1), Reports: []rtcp.ReceptionReport{block}})
				}
			}
		}
		for _, d := range s.datagrams {
			w.Write(d)
		}
		s.datagrams = s.datagrams[:0]
	}
	return w.Flush()
}

var asTheCommand = Options{Receiver: media.ReceiverConfig{Timeline: true}}

func TestMemoryFollowsTheOpenCalls(t *testing.T) {
	const calls, sampleEvery = 1200, 100
	// A writer that ran meanwhile would add its garbage to the heap.
	var file bytes.Buffer
	if err := writeTrunk(&file, calls, 100, 10); err != nil {
		t.Fatal(err)
	}
	var heaps []uint64
	finished := 0
	totals, err := Run(&file, asTheCommand, func(Call) {
		if finished++; finished%sampleEvery == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heaps = append(heaps, stats.HeapAlloc)
		}
	})
	if err != nil || totals.Streams != 2*calls {
		t.Fatalf("%+v, %v", totals, err)
	}
	// Keeping even 300 bytes of each call would show.
	if early, late := heaps[1], heaps[len(heaps)-2]; late > early+250_000 {
		t.Errorf("the heap grew from %d to %d bytes", early, late)
	}
}

func TestNoAllocationForAPacket(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 1200, losing(100)})
	a, next := newAnalyzer(Options{}, nil), 0
	take := func() {
		s.datagrams[next].Length = len(s.datagrams[next].Payload)
		a.take(&s.datagrams[next])
		next++
	}
	for range 100 {
		take()
	}
	if n := testing.AllocsPerRun(1000, take); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// writeTrunkOnTwoInterfaces writes a pcapng as dumpcap does: each direction has
// its interface, and they take turns with batches of packets.
func writeTrunkOnTwoInterfaces(out io.Writer, calls, frames, step int) error {
	const batchPackets, sourceEnd = 1250, 16 // sourceEnd: of the address in an IPv4 header
	pcap, writing := io.Pipe()
	defer func() { _ = pcap.Close() }()
	go func() { writing.CloseWithError(writeTrunk(writing, calls, frames, step)) }()
	r, err := pcapgo.NewReader(pcap)
	if err != nil {
		return err
	}
	w, err := pcapgo.NewNgWriter(out, r.LinkType())
	if err != nil {
		return err
	}
	if _, err := w.AddInterface(pcapgo.NgInterface{LinkType: r.LinkType()}); err != nil {
		return err
	}
	var batches [2][]func() error
	flush := func(i int) (err error) {
		for _, write := range batches[i] {
			err = cmp.Or(err, write())
		}
		batches[i] = nil
		return err
	}
	for {
		data, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return errors.Join(flush(0), flush(1), w.Flush())
		} else if err != nil {
			return err
		}
		if bytes.HasSuffix(data[:sourceEnd], bob.Addr().AsSlice()) {
			info.InterfaceIndex = 1
		}
		i := info.InterfaceIndex
		if batches[i] = append(batches[i], func() error { return w.WritePacket(info, data) }); len(batches[i]) == batchPackets {
			if err := flush(i); err != nil {
				return err
			}
		}
	}
}

// BenchmarkAgainstTshark reads calls of a minute, 100 at a time in the large files.
func BenchmarkAgainstTshark(b *testing.B) {
	for _, c := range []struct {
		name  string
		calls int
		write func(out io.Writer, calls, frames, step int) error
	}{{"small", 39, writeTrunk}, {"large", 390, writeTrunk}, {"two interfaces", 390, writeTrunkOnTwoInterfaces}} {
		b.Run(c.name, func(b *testing.B) {
			calls := c.calls
			tshark := testenv.Program(b, "tshark")
			file, err := os.Create(filepath.Join(b.TempDir(), "trunk.pcap"))
			if err != nil {
				b.Fatal(err)
			}
			defer func() { _ = file.Close() }()
			if err := c.write(file, calls, 3000, 30); err != nil {
				b.Fatal(err)
			}
			size, _ := file.Seek(0, io.SeekCurrent)
			started := time.Now()
			if err := exec.Command(tshark, "-n", "-r", file.Name(), "-q", "-z", "rtp,streams").Run(); err != nil {
				b.Fatal(err)
			}
			theirs := time.Since(started)

			b.SetBytes(size)
			for b.Loop() {
				if totals, err := Run(io.NewSectionReader(file, 0, size), asTheCommand, func(Call) {}); err != nil || totals.Streams != 2*calls {
					b.Fatalf("%+v, %v", totals, err)
				}
			}
			b.ReportMetric(float64(size)/1e6, "MB")
			b.ReportMetric(theirs.Seconds(), "tshark-s")
			b.ReportMetric(theirs.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "times-faster")
		})
	}
}
