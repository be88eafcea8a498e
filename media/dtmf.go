package media

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xrprobe/xrprobe/sdpxr"
)

// dtmfKeys are the telephone events of RFC 4733 3.2, by their number.
const dtmfKeys = "0123456789*#ABCD"

const (
	digitLength = 120 * time.Millisecond
	digitGap    = 120 * time.Millisecond
	digitPause  = time.Second // for each comma
	// digitVolume is in -dBm0.
	digitVolume = 10
	// endCopies is how often the end of an event is sent (RFC 4733 2.5.1.4).
	endCopies = 3
	eventEnd  = 0x80
)

// ParseDigits checks a DTMF string such as "1,,2#", and returns it without
// spaces and dashes. Each comma is a pause of one second.
func ParseDigits(text string) (string, error) {
	digits := strings.ToUpper(strings.NewReplacer(" ", "", "-", "").Replace(text))
	for _, key := range digits {
		if !strings.ContainsRune(dtmfKeys+",", key) {
			return "", fmt.Errorf("%q is no DTMF key: use 0-9, *, #, A-D, and a comma for a pause", key)
		}
	}
	return digits, nil
}

// digitReader collects the digits that arrive.
type digitReader struct {
	keys []byte
	// recent names the latest events, as their packets repeat and may be reordered.
	recent []event
}

type event struct {
	ssrc, stamp uint32
	number      uint8
}

func (d *digitReader) read(a *arrival) {
	if a.codec != sdpxr.TelephoneEvent || len(a.payload) < 4 || int(a.payload[0]) >= len(dtmfKeys) {
		return
	}
	e := event{a.ssrc, a.stamp, a.payload[0]}
	if len(d.keys) < maxListed && !slices.Contains(d.recent, e) {
		d.keys = append(d.keys, dtmfKeys[e.number])
		d.recent = append(d.recent[max(len(d.recent)-neighbourly, 0):], e)
	}
}

// dialler sends digits in place of audio frames.
type dialler struct {
	pending string
	sent    []byte
	// wait is what remains of a gap or a pause.
	wait time.Duration
	// The event under way.
	stamp  uint32
	length time.Duration
	ends   int
}

// next moves on by one frame. If that frame belongs to a digit, it returns the
// event's payload; d.stamp is then its timestamp.
func (d *dialler) next(stamp uint32, frame time.Duration) (payload [4]byte, first, ok bool) {
	for d.wait <= 0 && strings.HasPrefix(d.pending, ",") {
		d.pending, d.wait = d.pending[1:], d.wait+digitPause
	}
	if d.wait > 0 || d.pending == "" {
		d.wait -= min(frame, d.wait)
		return payload, false, false
	}
	if first = d.length == 0; first {
		d.stamp = stamp
		d.sent = append(d.sent, d.pending[0])
	}
	if d.length < digitLength {
		d.length += frame
	}
	payload[0], payload[1] = uint8(strings.IndexByte(dtmfKeys, d.pending[0])), digitVolume
	binary.BigEndian.PutUint16(payload[2:], toSamples(d.length))
	if d.length >= digitLength {
		payload[1] |= eventEnd
		if d.ends++; d.ends == endCopies {
			d.pending, d.wait, d.length, d.ends = d.pending[1:], digitGap, 0, 0
		}
	}
	return payload, first, true
}
