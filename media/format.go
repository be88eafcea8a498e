package media

import (
	"encoding/binary"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

const videoRateHz = 90000 // RFC 3551 5

// format is a payload type that may arrive.
type format struct {
	payloadType uint8
	video       bool
	codec       sdpxr.Codec // zero for one that we cannot decode
	law         *law        // nil unless G.711
	// tickNs is the length of a timestamp's unit. It is 0 where timestamps do
	// not tell when a packet was sent, as in telephone events.
	tickNs float64
}

func newFormat(payloadType uint8, codec sdpxr.Codec, clockRateHz int) format {
	f := format{payloadType: payloadType, video: clockRateHz == videoRateHz, codec: codec, law: lawOf(codec)}
	if codec != sdpxr.TelephoneEvent && clockRateHz > 0 {
		f.tickNs = float64(time.Second) / float64(clockRateHz)
	}
	return f
}

func lawOf(codec sdpxr.Codec) *law {
	switch codec {
	case sdpxr.PCMU:
		return muLaw
	case sdpxr.PCMA:
		return aLaw
	default:
		return nil
	}
}

// arrival is a parsed RTP packet.
type arrival struct {
	at      time.Duration
	payload []byte // nil where it is encrypted or cut short
	format
	ssrc, stamp uint32
	seq         uint16
	marker      bool
	ttl, tos    uint8
}

func (a *arrival) timed() bool { return a.tickNs != 0 }

// audible reports whether the payload is G.711 that we can read.
func (a *arrival) audible() bool { return a.law != nil && len(a.payload) > 0 }

// isRTCP tells RTCP from RTP, as RFC 5761 4 does.
func isRTCP(data []byte) bool {
	return len(data) >= 8 && data[0]>>6 == 2 && data[1] >= 192 && data[1] <= 223
}

const rtpHeaderSize = 12

// isRTP turns away STUN, ZRTP, DTLS and most junk, none of which has version 2.
func isRTP(data []byte) bool {
	return len(data) >= rtpHeaderSize && data[0]>>6 == 2 && !isRTCP(data)
}

// pastExtension returns where the payload starts after a header extension, or 0
// if there is none that fits. It serves for extensions whose elements pion
// refuses, such as encrypted ones; we need none of them.
func pastExtension(data []byte) int {
	const hasExtension, csrcCount = 0x10, 0x0f
	start := rtpHeaderSize + 4*int(data[0]&csrcCount)
	if data[0]&hasExtension == 0 || len(data) < start+4 {
		return 0
	}
	if end := start + 4 + 4*int(binary.BigEndian.Uint16(data[start+2:])); end <= len(data) {
		return end
	}
	return 0
}
