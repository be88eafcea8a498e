package jitterbuffer

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/zaf/g711"
	"gonum.org/v1/gonum/stat"

	"github.com/xrprobe/xrprobe/internal/testenv"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

const sample = time.Second / 8000

// capturedStream is the G.711 of one SSRC between two addresses.
type capturedStream struct {
	name  string
	trace trace

	origin    time.Time
	timestamp uint32
	media     time.Duration
	seen      map[uint16]bool
	meter     voipmetrics.LevelMeter
}

// capturedStreams returns every G.711 stream of 100 packets or more.
func capturedStreams(tb testing.TB) (streams []*capturedStream) {
	files, err := filepath.Glob(filepath.Join(testenv.Shared(tb, "captures"), "*.pcap*"))
	if err != nil {
		tb.Fatal(err)
	}
	for _, file := range files {
		streams = append(streams, readStreams(tb, file)...)
	}
	streams = slices.DeleteFunc(streams, func(s *capturedStream) bool { return len(s.trace) < 100 })
	for _, s := range streams {
		s.trace.sort()
		s.trace.estimateSending()
	}
	return streams
}

// estimateSending supplies what a capture does not show. It takes a steady trend
// of up to 2% for the sender's clock, and then the fastest packet as on time.
func (t trace) estimateSending() {
	media, transit := make([]float64, len(t)), make([]float64, len(t))
	for i, a := range t {
		media[i], transit[i] = a.Media.Seconds(), a.transit().Seconds()
	}
	_, skew := stat.LinearRegression(media, transit, nil, false)
	if math.Abs(skew) > 0.02 {
		skew = 0
	}
	fastest := time.Duration(math.MaxInt64)
	for i, a := range t {
		t[i].sent = time.Duration(float64(a.Media) * (1 + skew))
		fastest = min(fastest, a.Arrival-t[i].sent)
	}
	for i := range t {
		t[i].sent += fastest - networkDelay
	}
}

func readStreams(tb testing.TB, file string) (streams []*capturedStream) {
	byKey := map[string]*capturedStream{}
	for packet := range openCapture(tb, file).Packets() {
		udp, ok := packet.TransportLayer().(*layers.UDP)
		var p rtp.Packet
		if !ok || p.Unmarshal(udp.Payload) != nil || p.Version != 2 || p.PayloadType != 0 && p.PayloadType != 8 || len(p.Payload) < 80 {
			continue
		}
		key := fmt.Sprint(packet.NetworkLayer().NetworkFlow(), udp.TransportFlow(), p.SSRC)
		at := packet.Metadata().Timestamp
		if byKey[key] == nil {
			name := fmt.Sprintf("%s %08x:%d", filepath.Base(file), p.SSRC, udp.DstPort)
			byKey[key] = &capturedStream{name: name, origin: at, timestamp: p.Timestamp, seen: map[uint16]bool{}}
			streams = append(streams, byKey[key])
		}
		byKey[key].add(at, &p)
	}
	return streams
}

func openCapture(tb testing.TB, file string) *gopacket.PacketSource {
	data, err := os.ReadFile(file)
	if err != nil {
		tb.Fatal(err)
	}
	if r, err := pcapgo.NewReader(bytes.NewReader(data)); err == nil {
		return gopacket.NewPacketSource(r, r.LinkType())
	}
	r, err := pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		tb.Fatalf("%s: %v", file, err)
	}
	return gopacket.NewPacketSource(r, r.LinkType())
}

func (s *capturedStream) add(at time.Time, p *rtp.Packet) {
	if s.seen[p.SequenceNumber] {
		return
	}
	s.seen[p.SequenceNumber] = true
	duration := (time.Duration(len(p.Payload)) * sample).Truncate(5 * ms) // less any SRTP tag
	a := arrival{Packet: Packet{Arrival: at.Sub(s.origin), Duration: duration, Talkspurt: p.Marker}}
	s.media += time.Duration(int32(p.Timestamp-s.timestamp)) * sample
	a.Media, s.timestamp = s.media, p.Timestamp
	if n := len(s.trace); n > 0 && (a.transit()-s.trace[n-1].transit()).Abs() > 2*time.Second {
		// The timestamps restart. Splice them, or no ideal fixed buffer could play both parts.
		s.media = a.Arrival - s.trace[n-1].transit()
		a.Media = s.media
	}

	decode := g711.DecodeUlawFrame
	if p.PayloadType == 8 {
		decode = g711.DecodeAlawFrame
	}
	var power float64
	for _, b := range p.Payload {
		x := float64(decode(b)) / 16017
		power += x * x / float64(len(p.Payload))
	}
	a.Speech = s.meter.Add(power, a.Duration)
	s.trace = append(s.trace, a)
}
