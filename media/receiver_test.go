package media

import (
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/jitterbuffer"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/sdpxr"
)

type frameCounter struct{ played, discarded int }

func (*frameCounter) Sent(Frame) {}

func (c *frameCounter) Heard(f Frame) {
	if f.Discarded {
		c.discarded++
	} else {
		c.played++
	}
}

func TestEveryPacketIsPlayedDiscardedOrLost(t *testing.T) {
	clean := newTalker().talk(30 * time.Second).packets
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 2))
		var packets []wirePacket
		var lost, late, copies int
		lossShare := random.Float64() / 3
		for i, p := range clean {
			p.at += time.Duration(random.Int64N(int64(50 * ms)))
			switch draw := random.Float64(); {
			case i < 5 || i >= len(clean)-150: // loss at the very ends cannot be seen
			case draw < lossShare:
				lost++
				continue
			case draw > 0.99:
				p.at += 2500 * ms
				lost++
			case draw > 0.97:
				p.at += time.Second
				late++
			case draw > 0.95:
				packets = append(packets, p)
				copies++
			}
			packets = append(packets, p)
		}
		r, heard := testReceiver(ReceiverConfig{Buffer: jitterbuffer.Config{Fixed: 100 * ms}, Timeline: true}), &frameCounter{}
		r.listener = heard
		s := push(t, r, packets)
		wantCounts(t, s, len(clean), lost, late, copies)
		if heard.discarded != late || heard.played != len(clean)-lost-late {
			t.Errorf("seed %d: heard %+v, with %d lost and %d late", seed, *heard, lost, late)
		}
		var drawn Point
		for _, p := range s.Timeline.Points {
			drawn.Expected, drawn.Lost, drawn.Discarded = drawn.Expected+p.Expected, drawn.Lost+p.Lost, drawn.Discarded+p.Discarded
		}
		if drawn.Counts != s.Counts {
			t.Errorf("seed %d: the timeline adds up to %+v, not %+v", seed, drawn.Counts, s.Counts)
		}
	}
}

func TestLevelsSeeOnlyThePayload(t *testing.T) {
	k := newTalker().talk(9 * time.Second)
	for i := range k.packets {
		p := &k.packets[i]
		p.CSRC, p.Padding, p.Header.PaddingSize = []uint32{1, 2}, true, 40
		if err := p.SetExtension(1, []byte{0, 0, 0}); err != nil {
			t.Fatal(err)
		}
	}
	s := measure(t, k.packets)
	wantCounts(t, s, 450, 0, 0, 0)
	wantNear(t, "signal", s.Metrics.SignalDBm0.Value, -18, 0.2)
	wantNear(t, "noise", s.Metrics.NoiseDBm0.Value, -55, 1)
	wantNear(t, "packet time", s.PacketTime, 20*ms, 0)
}

func TestAnUnreadableExtensionCostsNothing(t *testing.T) {
	r := testReceiver(ReceiverConfig{})
	for _, p := range newTalker().talk(3 * time.Second).packets {
		data := slices.Insert(p.bytes(t), rtpHeaderSize, 0xbe, 0xde, 0, 1, 0x1f, 0, 0, 0)
		data[0] |= 0x10
		r.Push(Packet{Data: data, At: p.at})
	}
	wantCounts(t, r.Stats(), 150, 0, 0, 0)
	wantNear(t, "noise", r.Stats().Metrics.NoiseDBm0.Value, -55, 1)
}

func TestTheDigitalMilliwattIs0dBm0(t *testing.T) {
	for law, period := range map[*law][]byte{
		muLaw: {0x1e, 0x0b, 0x0b, 0x1e, 0x9e, 0x8b, 0x8b, 0x9e},
		aLaw:  {0x34, 0x21, 0x21, 0x34, 0xb4, 0xa1, 0xa1, 0xb4},
	} {
		power, clipped := law.measure(slices.Concat(period, period[:4]))
		wantNear(t, "power", power, 1, 1e-4)
		if _, full := law.measure(law.appendEncoded(nil, []int16{32767, -32768, 20000})); clipped != 0 || full != 2 {
			t.Errorf("clipped samples: %d and %d, want 0 and 2", clipped, full)
		}
	}
}

func TestJunkIsNotRTP(t *testing.T) {
	r := testReceiver(ReceiverConfig{})
	for name, data := range map[string][]byte{
		"empty":                  nil,
		"STUN":                   append([]byte{0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, filled(7, 12)...),
		"RTCP":                   append([]byte{0x80, 201, 0, 2}, filled(7, 8)...),
		"CSRCs past the end":     append([]byte{0x8f, 0}, filled(7, 12)...),
		"padding past the start": append([]byte{0xa0, 0}, filled(200, 20)...),
		"an unknown type":        append([]byte{0x80, 55}, filled(7, 170)...),
	} {
		if r.Push(Packet{Data: data}) || r.Stats().Packets != 0 {
			t.Errorf("%s was taken for RTP", name)
		}
	}
}

func TestDigitsAreReadOnceEach(t *testing.T) {
	k := newTalker().talk(time.Second)
	for _, number := range []uint8{1, 1, 11, 10} {
		k.digit(number)
		k.talk(100 * ms)
	}
	if s := measure(t, jittered(k.packets, rand.New(rand.NewPCG(1, 1)), 30*ms)); s.Digits != "11#*" {
		t.Errorf("digits = %q", s.Digits)
	}
}

func TestRenumberedLossShowsAsMissingAudio(t *testing.T) {
	k := newTalker()
	for range 50 {
		k.talk(380 * ms).pass(20 * ms)
	}
	s := measure(t, k.packets)
	wantCounts(t, s, 950, 0, 0, 0)
	wantNear(t, "missing", s.MissingPct.Value, 5, 0.15)
}

func TestARenumberedOutageShowsAsMissingAudio(t *testing.T) {
	k := newTalker().talk(3900 * ms)
	k.pass(3 * time.Second)
	wantNear(t, "missing", measure(t, k.talk(3100*ms).packets).MissingPct.Value, 30, 0.1)
}

func TestUnmarkedSilenceSuppressionIsNotMissingAudio(t *testing.T) {
	k := newTalker()
	k.now = 0
	for range 10 {
		k.talk(1100 * ms).pass(400 * ms) // it stops in the quiet stretch
	}
	k.talk(500 * ms).pass(time.Second) // and once, as if muted, in speech
	k.talk(time.Second)
	wantNear(t, "missing", measure(t, k.packets).MissingPct.Value, 0, 0)
}

func TestOtherCodecsGetLossAndJitter(t *testing.T) {
	k := newTalker().talk(10 * time.Second)
	for i := range k.packets {
		k.packets[i].PayloadType, k.packets[i].Timestamp = 111, uint32(i)*960
		k.packets[i].at += time.Duration(i%2) * 4 * ms
	}
	r := NewReceiver(ReceiverConfig{})
	r.Accept(sdpxr.Format{Type: 111, Name: "opus", ClockRateHz: 48000})
	s := push(t, r, slices.Delete(k.packets, 100, 120))
	wantCounts(t, s, 500, 20, 0, 0)
	wantNear(t, "highest jitter", s.JitterMax.Value, 4*ms, ms/100)
	if s.G711 || s.Metrics.SignalDBm0.Known || s.MissingPct.Known {
		t.Errorf("Opus has figures that only G.711 can have: %+v", s)
	}
}

// steadyStream is a packet that is numbered afresh for each push.
type steadyStream struct {
	data []byte
	n    int64
}

func newSteadyStream(t testing.TB) *steadyStream {
	return &steadyStream{data: newTalker().talk(time.Second).packets[40].bytes(t)}
}

func (s *steadyStream) next() Packet {
	s.n++
	binary.BigEndian.PutUint16(s.data[2:], uint16(s.n))
	binary.BigEndian.PutUint32(s.data[4:], uint32(s.n*160))
	return Packet{Data: s.data, At: time.Duration(s.n) * 20 * ms, TTL: 60}
}

func liveHeap() int64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestADayLongCall(t *testing.T) {
	const packets = 24 * 3600 * 50
	r, stream := testReceiver(ReceiverConfig{Timeline: true}), newSteadyStream(t)
	var afterAnHour int64
	for i := range packets {
		p := stream.next()
		p.At += p.At/20000 + time.Duration(i%2)*2*ms // the sender's clock is 50 ppm slow
		if i%100 != 50 {
			r.Push(p)
		}
		if i == packets/24 {
			afterAnHour = liveHeap()
		}
	}
	if grown := liveHeap() - afterAnHour; grown > 64<<10 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	s := r.Stats()
	wantCounts(t, s, packets, packets/100, 0, 0)
	wantNear(t, "jitter", s.Jitter.Value, 2*ms, ms/10)
	wantNear(t, "signal", s.Metrics.SignalDBm0.Value, -18, 0.2)
	wantNear(t, "nominal delay", s.Metrics.Buffer.Nominal, 50*ms, 10*ms)
	if n := len(s.Timeline.Points); n > maxPoints || n < maxPoints/2 {
		t.Errorf("the timeline has %d points", n)
	}
}

func TestAnyNumberOfSSRCsAddUpInFixedMemory(t *testing.T) {
	const sources, each = 10_000, 10
	r, stream := loggingReceiver(), newSteadyStream(t)
	var early int64
	for ssrc := range uint32(sources) {
		binary.BigEndian.PutUint32(stream.data[8:], ssrc)
		for i := range each {
			if p := stream.next(); i != 5 {
				r.Push(p)
			}
		}
		if ssrc == sources/10 {
			early = liveHeap()
		}
	}
	if grown := liveHeap() - early; grown > 64<<10 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	wantCounts(t, r.Stats(), sources*each, sources, 0, 0)
	if listed := len(r.Stats().SSRCs); listed != maxListed {
		t.Errorf("%d SSRCs are listed", listed)
	}
}

func loggingReceiver() *Receiver {
	session := rtcpsession.New(rtcpsession.Config{})
	session.Negotiated(0, sdpxr.Result{Send: true, Receive: true, SendXR: sdpxr.AllBlocks()})
	r := testReceiver(ReceiverConfig{})
	r.log = session.Log()
	return r
}

func TestAFrameAllocatesNothing(t *testing.T) {
	r, stream := loggingReceiver(), newSteadyStream(t)
	r.Push(stream.next())
	if n := testing.AllocsPerRun(2000, func() { r.Push(stream.next()) }); n != 0 {
		t.Errorf("%v allocations for each frame", n)
	}
}

// BenchmarkReceiveFrame takes a frame from its bytes through the buffer, the
// levels and the loss figures to the log of all seven XR blocks.
func BenchmarkReceiveFrame(b *testing.B) {
	r, stream := loggingReceiver(), newSteadyStream(b)
	b.ReportAllocs()
	for b.Loop() {
		if p := stream.next(); stream.n%50 != 0 {
			p.At += time.Duration(stream.n*7919%5000) * time.Microsecond
			r.Push(p)
		}
	}
}

// FuzzReceiver reads each six bytes as a change to the packet before.
func FuzzReceiver(f *testing.F) {
	f.Add(slices.Repeat([]byte{0, 1, 2, 20, 160, 0}, 40))
	f.Add(slices.Repeat([]byte{0, 1, 2, 20, 160, 0, 0x10, 0x80, 0xf0, 200, 3, 5, 0x21, 0xfe, 9, 0, 0, 2}, 20))
	f.Fuzz(func(t *testing.T, script []byte) {
		r := loggingReceiver()
		r.timeline, r.player = newTimeline(), newPlayer(0, jitterbuffer.Config{}, true, nil)
		r.Accept(sdpxr.Format{Type: 96, Name: "H264", ClockRateHz: 90000})
		var p wirePacket
		var pushed int64
		for step := range slices.Chunk(script[:len(script)/6*6], 6) {
			scale := step[5] % 4 * 4
			p.Version, p.Marker, p.SSRC = 2, step[0]&8 != 0, uint32(step[0]>>5)
			p.PayloadType = [...]uint8{0, 0, 0, 8, 13, eventType, 96, 55}[step[0]&7]
			p.SequenceNumber += uint16(int8(step[1])) << scale
			p.Timestamp += uint32(int8(step[2])) * 80 << scale
			p.at += time.Duration(step[3]) * ms
			p.Payload = filled(step[5], int(step[4]))
			r.SetPaused(step[5] == 255)
			r.Push(Packet{Data: p.bytes(t), At: p.at})
			r.reception(p.at)
			pushed++
		}
		r.Flush()
		s := r.Stats()
		if arrived := s.Expected - s.Lost; s.Packets > pushed || s.Lost < 0 || s.Discarded > arrived || arrived+s.Duplicates > s.Packets {
			t.Errorf("%d pushed: %d packets, %d duplicates, %+v", pushed, s.Packets, s.Duplicates, s.Counts)
		}
	})
}
