package analyze

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/zaf/g711"

	"github.com/xrprobe/xrprobe/internal/capture"
	"github.com/xrprobe/xrprobe/internal/record"
)

const (
	frame = 20 * time.Millisecond
	ms    = time.Millisecond
	// firstSeq makes the sequence numbers wrap.
	firstSeq = 65400
)

var (
	epoch = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	alice = netip.MustParseAddrPort("192.0.2.1:4000")
	bob   = netip.MustParseAddrPort("192.0.2.2:5000")
	relay = netip.MustParseAddrPort("192.0.2.3:6000")

	tone = func() []byte {
		samples := make([]byte, 160)
		for i := range samples {
			samples[i] = g711.EncodeUlawFrame(int16(3000 * math.Sin(float64(i)*math.Pi/4)))
		}
		return samples
	}()
)

// scene is a capture with known contents.
type scene struct{ datagrams []capture.Datagram }

func (s *scene) send(at time.Duration, from, to netip.AddrPort, payload []byte) {
	s.datagrams = append(s.datagrams, capture.Datagram{Time: epoch.Add(at), From: from, To: to, TTL: 64, Payload: payload})
}

func sdpOf(addr netip.AddrPort, lines ...string) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP 0 96\r\n%s\r\n", addr.Addr(), addr.Port(), strings.Join(lines, "\r\n"))
}

func (s *scene) sip(at time.Duration, id, start, cseq, toTag, body string) {
	s.send(at, netip.AddrPortFrom(alice.Addr(), 5060), netip.AddrPortFrom(bob.Addr(), 5060), fmt.Appendf(nil,
		"%s\r\nFrom: <sip:alice@a>;tag=a\r\nTo: <sip:bob@b>%s\r\nCall-ID: %s\r\nCSeq: %s\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s",
		start, toTag, id, cseq, len(body), body))
}

func (s *scene) invite(at time.Duration, id, offer, answer string) {
	s.sip(at, id, "INVITE sip:bob@b SIP/2.0", "1 INVITE", "", offer)
	s.sip(at, id, "SIP/2.0 200 OK", "1 INVITE", ";tag=b", answer)
}

func (s *scene) reinvite(at time.Duration, id, offer, answer string) {
	s.sip(at, id, "INVITE sip:bob@b SIP/2.0", "2 INVITE", ";tag=b", offer)
	s.sip(at, id, "SIP/2.0 200 OK", "2 INVITE", ";tag=b", answer)
}

func (s *scene) bye(at time.Duration, id string) {
	s.sip(at, id, "BYE sip:bob@b SIP/2.0", "3 BYE", ";tag=b", "")
}

func newCall() *scene {
	s := &scene{}
	s.invite(0, "call", sdpOf(alice), sdpOf(bob))
	return s
}

// flow describes a stream. Unless edit says otherwise, it is a PCMU tone and each packet comes once.
type flow struct {
	from, to netip.AddrPort
	ssrc     uint32
	start    time.Duration
	packets  int
	edit     func(i int, p *rtp.Packet) (copies int)
}

func (f flow) packet(i int) (data []byte, copies int) {
	p, copies := rtp.Packet{Header: rtp.Header{Version: 2, SSRC: f.ssrc, SequenceNumber: uint16(firstSeq + i), Timestamp: uint32(160 * i)}, Payload: tone}, 1
	if f.edit != nil {
		copies = f.edit(i, &p)
	}
	data, _ = p.Marshal()
	return data, copies
}

func (s *scene) rtp(f flow) {
	for i := range f.packets {
		data, copies := f.packet(i)
		for range copies {
			s.send(f.start+time.Duration(i)*frame, f.from, f.to, data)
		}
	}
}

// losing drops every nth packet, from the nth/2 on.
func losing(nth int) func(int, *rtp.Packet) int {
	return func(i int, _ *rtp.Packet) int { return min(1, max(i%nth-nth/2, nth/2-i%nth)) }
}

func beside(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr(), addr.Port()+1)
}

// rtcp takes RTP addresses, and sends beside them.
func (s *scene) rtcp(at time.Duration, from, to netip.AddrPort, packets ...rtcp.Packet) {
	data, err := rtcp.Marshal(packets)
	if err != nil {
		panic(err)
	}
	s.send(at, beside(from), beside(to), data)
}

// heard is a report by SSRC 2 on the first packets of SSRC 1.
func heard(packets int, lost uint32) *rtcp.ReceiverReport {
	return &rtcp.ReceiverReport{SSRC: 2, Reports: []rtcp.ReceptionReport{{SSRC: 1, TotalLost: lost, LastSequenceNumber: uint32(firstSeq + packets - 1)}}}
}

func (s *scene) sort() {
	slices.SortStableFunc(s.datagrams, func(a, b capture.Datagram) int { return a.Time.Compare(b.Time) })
}

// taken returns the only stream of the datagrams as they stand, unsorted and with their Points.
func (s *scene) taken(t testing.TB) record.Stream {
	t.Helper()
	var streams []record.Stream
	a := newAnalyzer(Options{}, func(c Call) { streams = append(streams, c.Streams...) })
	for _, d := range s.datagrams {
		d.Length = len(d.Payload)
		a.take(&d)
	}
	if a.finishCalls(func(*call) bool { return true }); len(streams) != 1 {
		t.Fatalf("%d streams, want 1", len(streams))
	}
	return streams[0]
}

func (s *scene) file() []byte {
	s.sort()
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, d := range s.datagrams {
		w.Write(d)
	}
	_ = w.Flush()
	return file.Bytes()
}

// reframe rewrites a raw IP capture, with each packet under each header 30 µs apart, cut to snap bytes.
func reframe(file []byte, link layers.LinkType, snap int, headers ...string) []byte {
	var out bytes.Buffer
	r, _ := pcapgo.NewReader(bytes.NewReader(file))
	w := pcapgo.NewWriterNanos(&out)
	_ = w.WriteFileHeader(uint32(snap), link)
	for data, info, err := r.ReadPacketData(); err == nil; data, info, err = r.ReadPacketData() {
		for _, header := range headers {
			frame := append([]byte(header), data...)
			info.Length, info.CaptureLength = len(frame), min(len(frame), snap)
			_ = w.WritePacket(info, frame[:info.CaptureLength])
			info.Timestamp = info.Timestamp.Add(30 * time.Microsecond)
		}
	}
	return out.Bytes()
}

func analyzeWith(t testing.TB, options Options, file []byte) (calls []Call, streams []record.Stream) {
	t.Helper()
	_, err := Run(bytes.NewReader(file), options, func(c Call) { calls, streams = append(calls, c), append(streams, c.Streams...) })
	if err != nil {
		t.Fatal(err)
	}
	return calls, streams
}

func streamsOf(t testing.TB, file []byte, want int) []record.Stream {
	t.Helper()
	_, streams := analyzeWith(t, Options{}, file)
	if len(streams) != want {
		t.Fatalf("%d streams, want %d", len(streams), want)
	}
	return streams
}

// show prints figures, with - for an unknown one.
func show[T any](figures ...*T) string {
	words := make([]string, len(figures))
	for i, f := range figures {
		if words[i] = "-"; f != nil {
			words[i] = fmt.Sprint(*f)
		}
	}
	return strings.Join(words, " ")
}

// counts gives a stream's call, and its expected, lost and duplicate packets.
func counts(s record.Stream) string {
	return show(s.CallID) + " " + show(s.Quality.Expected, s.Quality.Lost, s.Quality.Duplicates)
}

func finding(s record.Stream, code string) string {
	if i := slices.IndexFunc(s.Findings, func(f record.Finding) bool { return f.Code == code }); i >= 0 {
		return s.Findings[i].Message
	}
	return ""
}

func disagreements(s record.Stream) string {
	var codes []string
	for _, f := range s.Findings {
		if strings.HasPrefix(f.Code, "claim_") || f.Code == "loss_beyond_capture" || f.Code == "receiver_deaf" {
			codes = append(codes, f.Code)
		}
	}
	return cmp.Or(strings.Join(codes, " "), "none")
}

func equal(t testing.TB, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}
