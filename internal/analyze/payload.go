package analyze

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// payloadUse is a payload type that a stream has used.
type payloadUse struct {
	sdpxr.Format
	codec   sdpxr.Codec
	packets int64
}

func (u payloadUse) isG711() bool { return u.codec == sdpxr.PCMU || u.codec == sdpxr.PCMA }

// payloads follows what a stream carries, and how much of it can be read.
type payloads struct {
	types    []payloadUse
	inferred sdpxr.Format // the clock rate of a type that nothing describes
	// keyed says that the SDP agreed on SRTP, and tagged that the packets show it.
	keyed, tagged bool

	lastSeq             uint16
	lastStamp, step     uint32
	all, cut, encrypted int64
	header              [rtpHeaderBytes]byte
}

// format returns what the call's SDP says of a payload type. The receiver's
// numbers rule, but some senders use their own.
func (c *call) format(from, to netip.AddrPort, payloadType uint8) (sdpxr.Format, bool) {
	for _, p := range [...]*port{c.port(to), c.port(from)} {
		if p == nil {
			continue
		}
		if i := slices.IndexFunc(p.formats, func(f sdpxr.Format) bool { return f.Type == payloadType }); i >= 0 {
			return p.formats[i], true
		}
	}
	return sdpxr.StaticFormat(payloadType), false
}

func (s *stream) use(payloadType uint8) *payloadUse {
	for i := range s.payloads.types {
		if s.payloads.types[i].Type == payloadType {
			return &s.payloads.types[i]
		}
	}
	s.payloads.types = append(s.payloads.types, payloadUse{Format: sdpxr.Format{Type: payloadType}})
	u := &s.payloads.types[len(s.payloads.types)-1]
	s.define(u)
	return u
}

// define tells the receiver what a payload type means. One that a later SDP leaves out keeps its meaning.
func (s *stream) define(u *payloadUse) {
	if f, announced := s.call.format(s.from, s.to, u.Type); announced && f.Name != "" || u.Name == "" {
		u.Format = f
	}
	if u.ClockRateHz == 0 && u.Type == s.payloads.inferred.Type {
		u.ClockRateHz = s.payloads.inferred.ClockRateHz
	}
	if u.codec = u.Codec(); strings.EqualFold(u.Name, sdpxr.TelephoneEvent.String()) {
		u.codec = sdpxr.TelephoneEvent // at any clock rate
	}
	if u.codec != 0 {
		u.Name = u.codec.String()
	}
	s.receiver.Accept(u.Format)
}

// note counts a packet, and reports whether its payload is unreadable.
func (t *payloads) note(p *packet, u *payloadUse) (opaque bool) {
	if p.seq() == t.lastSeq+1 {
		t.step = p.timestamp() - t.lastStamp
	}
	t.lastSeq, t.lastStamp = p.seq(), p.timestamp()
	if u.isG711() {
		t.tagged = hasTag(p, t.step)
	}
	u.packets++
	t.all++
	switch {
	case t.keyed || t.tagged:
		t.encrypted++
	case len(p.data) < p.length:
		t.cut++
	default:
		return u.codec == 0
	}
	return true
}

// hasTag recognises SRTP whose keys the SDP does not show, as with ZRTP or SIP
// over TLS: its G.711 is followed by 4 to 20 bytes that take no time.
func hasTag(p *packet, step uint32) bool {
	const fiveMilliseconds, padded = 40, 0x20
	if p.headerBytes() > len(p.data) {
		return false // the snap length may have cut the extension's size
	}
	size := p.length - p.headerBytes()
	extra := size % fiveMilliseconds
	return size > fiveMilliseconds && extra >= 4 && extra <= 20 && uint32(size) != step && p.data[0]&padded == 0
}

// mostly reports whether n packets are too many for the rest to stand for the stream.
func (t *payloads) mostly(n int64) bool { return 10*n > t.all }

// mixed reports whether too much of the audio is known not to be G.711.
func (t *payloads) mixed() bool {
	var n int64
	for _, u := range t.types {
		if u.codec == 0 && u.Name != "" && !strings.EqualFold(u.Name, sdpxr.ComfortNoise.String()) {
			n += u.packets
		}
	}
	return t.mostly(n)
}

// main returns the most used payload type, with events and comfort noise as a last resort.
func (t *payloads) main() (best payloadUse) {
	rank := func(u *payloadUse) int64 {
		if u.codec == sdpxr.TelephoneEvent || u.codec == sdpxr.ComfortNoise {
			return 1
		}
		return 2 * u.packets
	}
	for i := range t.types {
		if rank(&t.types[i]) > rank(&best) {
			best = t.types[i]
		}
	}
	return best
}

// inferFormat finds the clock rate of a stream's usual payload type, if its
// timestamps keep close to one of the rates in use.
func inferFormat(opening []packet) sdpxr.Format {
	const minSpan, minSlopes, tolerance = 200 * time.Millisecond, 8, 0.03
	var counts [128]int
	for i := range opening {
		counts[opening[i].payloadType()]++
	}
	usual := uint8(slices.Index(counts[:], slices.Max(counts[:])))
	var slopes []float64
	for i, half := 0, len(opening)/2; i < half; i++ {
		early, late := &opening[i], &opening[i+half]
		if span := late.at - early.at; span >= minSpan && early.payloadType() == usual && late.payloadType() == usual {
			slopes = append(slopes, float64(int32(late.timestamp()-early.timestamp()))/span.Seconds())
		}
	}
	if len(slopes) >= minSlopes {
		slices.Sort(slopes)
		for _, rate := range [...]int{8000, 16000, 24000, 32000, 44100, 48000, 90000} {
			if math.Abs(slopes[len(slopes)/2]/float64(rate)-1) <= tolerance {
				return sdpxr.Format{Type: usual, ClockRateHz: rate}
			}
		}
	}
	return sdpxr.Format{}
}
