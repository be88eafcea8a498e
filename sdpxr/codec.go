package sdpxr

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Codec is a payload format that a [Negotiator] can agree on. All run at 8 kHz.
type Codec uint8

// The codecs. The zero Codec is none of them.
const (
	PCMU Codec = iota + 1
	PCMA
	ComfortNoise   // RFC 3389
	TelephoneEvent // RFC 4733
)

const (
	clockRateHz      = 8000
	defaultEventType = 101
	maxPayloadType   = 127
)

// String returns the name that a=rtpmap uses.
func (c Codec) String() string {
	if c > TelephoneEvent {
		c = 0
	}
	return [...]string{"none", "PCMU", "PCMA", "CN", "telephone-event"}[c]
}

// Payload gives an RTP payload type its meaning.
type Payload struct {
	Type  uint8
	Codec Codec
}

// usualPayloads are the numbers that we offer until the peer chooses others.
var usualPayloads = [...]Payload{{0, PCMU}, {8, PCMA}, {13, ComfortNoise}, {defaultEventType, TelephoneEvent}}

// Format is a payload type of any codec, as a description declares it.
type Format struct {
	Type        uint8
	Name        string // empty for a dynamic type without a=rtpmap
	ClockRateHz int    // 0 if unknown
	Channels    int    // 0 if not given, which for audio means one
}

// staticFormats is RFC 3551 section 6.
var staticFormats = [...]Format{
	0: {0, "PCMU", 8000, 0}, 3: {3, "GSM", 8000, 0}, 4: {4, "G723", 8000, 0},
	5: {5, "DVI4", 8000, 0}, 6: {6, "DVI4", 16000, 0}, 7: {7, "LPC", 8000, 0},
	8: {8, "PCMA", 8000, 0}, 9: {9, "G722", 8000, 0}, 10: {10, "L16", 44100, 2},
	11: {11, "L16", 44100, 0}, 12: {12, "QCELP", 8000, 0}, 13: {13, "CN", 8000, 0},
	14: {14, "MPA", 90000, 0}, 15: {15, "G728", 8000, 0}, 16: {16, "DVI4", 11025, 0},
	17: {17, "DVI4", 22050, 0}, 18: {18, "G729", 8000, 0}, 25: {25, "CelB", 90000, 0},
	26: {26, "JPEG", 90000, 0}, 28: {28, "nv", 90000, 0}, 31: {31, "H261", 90000, 0},
	32: {32, "MPV", 90000, 0}, 33: {33, "MP2T", 90000, 0}, 34: {34, "H263", 90000, 0},
}

// StaticFormat returns what a payload type means without a=rtpmap (RFC 3551).
// For a dynamic or unassigned type it has no name.
func StaticFormat(payloadType uint8) Format {
	if int(payloadType) < len(staticFormats) && staticFormats[payloadType].Name != "" {
		return staticFormats[payloadType]
	}
	return Format{Type: payloadType}
}

// Codec returns the format's codec, or zero if it is not one of ours.
func (f Format) Codec() Codec {
	if f.ClockRateHz != clockRateHz || f.Channels > 1 {
		return 0
	}
	for c := PCMU; c <= TelephoneEvent; c++ {
		if strings.EqualFold(f.Name, c.String()) {
			return c
		}
	}
	return 0
}

// String names the format for people, as in "G729", "opus/48000" or "payload type 96".
func (f Format) String() string {
	switch {
	case f.Name == "":
		return "payload type " + strconv.Itoa(int(f.Type))
	case f.Channels > 1:
		return fmt.Sprintf("%s/%d/%d", f.Name, f.ClockRateHz, f.Channels)
	case f.ClockRateHz != clockRateHz && f.ClockRateHz != 0:
		return fmt.Sprintf("%s/%d", f.Name, f.ClockRateHz)
	}
	return f.Name
}

func noCommonCodec(ours []Codec, theirs []Format) error {
	return fmt.Errorf("no common codec: the peer has %s and we have %s; enable one of ours there", names(theirs), names(ours))
}

func names[T fmt.Stringer](list []T) string {
	words := make([]string, len(list))
	for i, each := range list {
		words[i] = each.String()
	}
	return cmp.Or(strings.Join(words, ", "), "none")
}

// firstPayload returns the peer's most preferred payload among the given codecs.
func firstPayload(formats []Format, codecs ...Codec) Payload {
	for _, f := range formats {
		if c := f.Codec(); c != 0 && slices.Contains(codecs, c) {
			return Payload{f.Type, c}
		}
	}
	return Payload{}
}

// acceptedPayloads lists what may arrive. A peer should send under the numbers
// in our description, but many use their own, or a codec that the answer left out.
func acceptedPayloads(ours []Payload, theirs []Format) []Payload {
	accept := append(make([]Payload, 0, len(ours)+len(usualPayloads)), ours...)
	add := func(p Payload) {
		if p.Codec != 0 && !hasType(accept, p.Type) {
			accept = append(accept, p)
		}
	}
	for _, f := range theirs {
		add(Payload{f.Type, f.Codec()})
	}
	for _, p := range usualPayloads {
		if !slices.ContainsFunc(theirs, func(f Format) bool { return f.Type == p.Type }) {
			add(p)
		}
	}
	return accept
}

func hasType(payloads []Payload, payloadType uint8) bool {
	return slices.ContainsFunc(payloads, func(p Payload) bool { return p.Type == payloadType })
}
