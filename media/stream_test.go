package media

import (
	"bytes"
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/xrprobe/xrprobe/sdpxr"
)

const (
	ms        = time.Millisecond
	eventType = 101
)

// wirePacket is a packet of a made-up stream, with its arrival time.
type wirePacket struct {
	rtp.Packet
	at time.Duration
}

// talker makes up a stream as a sender would.
type talker struct {
	now     time.Duration
	ssrc    uint32
	seq     uint16
	stamp   uint32
	frame   time.Duration
	marker  bool
	packets []wirePacket
}

func newTalker() *talker {
	return &talker{now: time.Second, ssrc: 0x1111, seq: 20000, stamp: 1_000_000, frame: 20 * ms, marker: true}
}

func (k *talker) emit(payloadType uint8, stamp uint32, payload []byte) {
	header := rtp.Header{Version: 2, Marker: k.marker, PayloadType: payloadType, SequenceNumber: k.seq, Timestamp: stamp, SSRC: k.ssrc}
	k.packets = append(k.packets, wirePacket{rtp.Packet{Header: header, Payload: payload}, k.now})
	k.seq, k.marker = k.seq+1, false
}

func (k *talker) pass(d time.Duration) { k.now, k.stamp = k.now+d, k.stamp+uint32(d/samplePeriod) }

// talk sends loud and quiet stretches in turn.
func (k *talker) talk(d time.Duration) *talker {
	for end := k.now + d; k.now < end; k.pass(k.frame) {
		dBm0 := -18.0
		if k.now%(1500*ms) >= time.Second {
			dBm0 = -55
		}
		k.emit(0, k.stamp, muLaw.appendEncoded(nil, tone(dBm0, 1000, int(k.frame/samplePeriod))))
	}
	return k
}

func (k *talker) pause(d time.Duration) *talker {
	k.pass(d)
	k.marker = true
	return k
}

func (k *talker) digit(number uint8) {
	start := k.stamp
	k.marker = true
	for i := range 5 {
		k.emit(eventType, start, []byte{number, 10, 0, uint8(i)})
		k.pass(k.frame)
	}
	for range endCopies {
		k.emit(eventType, start, []byte{number, 10 | eventEnd, 0, 5})
	}
}

func tone(dBm0, hz float64, samples int) []int16 {
	out := make([]int16, samples)
	peak := math.Sqrt(2*muLaw.milliwatt) * math.Pow(10, dBm0/20)
	for i := range out {
		out[i] = int16(peak * math.Sin(2*math.Pi*hz*float64(i)/sampleRateHz+0.3))
	}
	return out
}

func (p *wirePacket) bytes(t testing.TB) []byte {
	t.Helper()
	data, err := p.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func testReceiver(config ReceiverConfig) *Receiver {
	r := NewReceiver(config)
	r.Accept(sdpxr.Format{Type: eventType, Name: "telephone-event", ClockRateHz: 8000})
	return r
}

func push(t testing.TB, r *Receiver, packets []wirePacket) Stats {
	t.Helper()
	packets = slices.Clone(packets)
	slices.SortStableFunc(packets, func(a, b wirePacket) int { return cmp.Compare(a.at, b.at) })
	for _, p := range packets {
		r.Push(Packet{Data: p.bytes(t), At: p.at, TTL: 60})
	}
	return r.Stats()
}

func measure(t testing.TB, packets []wirePacket) Stats {
	t.Helper()
	return push(t, testReceiver(ReceiverConfig{Timeline: true}), packets)
}

func jittered(packets []wirePacket, random *rand.Rand, most time.Duration) []wirePacket {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].at += time.Duration(random.Int64N(int64(most)))
	}
	return packets
}

func filled(code byte, n int) []byte { return bytes.Repeat([]byte{code}, n) }

func wantCounts(t *testing.T, s Stats, expected, lost, discarded, duplicates int) {
	t.Helper()
	got := [...]int64{s.Expected, s.Lost, s.Discarded, s.Duplicates}
	if want := [...]int64{int64(expected), int64(lost), int64(discarded), int64(duplicates)}; got != want {
		t.Errorf("expected, lost, discarded, duplicates = %v, want %v", got, want)
	}
}

func wantNear[T float64 | time.Duration](t *testing.T, name string, got, want, tolerance T) {
	t.Helper()
	if got < want-tolerance || got > want+tolerance {
		t.Errorf("%s = %v, want %v ± %v", name, got, want, tolerance)
	}
}
