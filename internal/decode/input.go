package decode

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

const (
	maxInput    = 1 << 20
	maxDatagram = 65535
	// maxHeaders is how far into a frame its UDP payload may start.
	maxHeaders = 160
)

// Read returns the RTCP datagram in r, which holds it in binary or as hex. Of a
// whole frame it takes the UDP payload, and says how many bytes it skipped.
func Read(r io.Reader) (datagram []byte, skipped int, err error) {
	data, err := io.ReadAll(io.LimitReader(r, maxInput+1))
	switch {
	case err != nil:
		return nil, 0, err
	case isCapture(data):
		return nil, 0, errors.New("this is a capture file: use `xrprobe analyze`, or copy one packet from it as hex")
	case len(data) > maxInput:
		return nil, 0, fmt.Errorf("the input is over %s: give one RTCP packet", textfile.Size(maxInput))
	}
	if _, _, binary := locate(data); !binary {
		text, err := textfile.Read(bytes.NewReader(data), 2*maxInput)
		if err != nil && startsDump(string(data[:min(len(data), 16)])) {
			text, err = data, nil // its text column is in some code page
		}
		if err == nil {
			if data, err = parseHex(string(text)); err != nil {
				return nil, 0, err
			}
		}
	}
	datagram, skipped, ok := locate(data)
	switch {
	case !ok:
		return nil, 0, notRTCP(data)
	case len(datagram) > maxDatagram:
		return nil, 0, errTooLong
	}
	return datagram, skipped, nil
}

var errTooLong = fmt.Errorf("there are more than the %d bytes that a datagram can hold: give one RTCP packet", maxDatagram)

func isCapture(data []byte) bool {
	for _, magic := range []string{"\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1", "\x0a\x0d\x0d\x0a"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return true
		}
	}
	return false
}

// hasRTCPType applies RFC 5761 4.
func hasRTCPType(data []byte) bool { return len(data) >= 4 && data[1] >= 192 && data[1] <= 223 }

func startsRTCP(data []byte) bool { return hasRTCPType(data) && data[0]>>6 == 2 }

// locate finds the datagram. Within a frame it goes by the UDP length in front
// of it, which serves for any link layer, and for a dump that starts in mid-frame.
func locate(data []byte) (datagram []byte, offset int, ok bool) {
	const udpHeader, trailer = 8, 18 // Ethernet pads short frames
	if startsRTCP(data) {
		return data, 0, true
	}
	for offset := 4; offset < min(len(data), maxHeaders); offset++ {
		rest := data[offset:]
		size := int(be.Uint16(data[offset-4:])) - udpHeader
		if startsRTCP(rest) && size >= 4 && size <= len(rest) && size >= len(rest)-trailer {
			return rest[:size], offset, true
		}
	}
	// A packet with a wrong version is still worth explaining. Text has no such length.
	return data, 0, hasRTCPType(data) && 4+4*int(be.Uint16(data[2:])) <= len(data) && data[2] < 9
}

func notRTCP(data []byte) error {
	switch {
	case len(data) == 0:
		return errors.New("there is no packet: give it as hex, as a file, or on standard input")
	case len(data) < 4:
		return fmt.Errorf("%s cannot be RTCP, whose header alone has 4", counted(len(data), "byte", "bytes"))
	case len(data) >= 20 && be.Uint32(data[4:]) == 0x2112A442:
		return errors.New("this is STUN, not RTCP")
	case data[0] >= 200 && data[0] <= 207 && data[1]>>6 == 2 && data[3] < 2:
		return errors.New("this is RTCP with each pair of bytes swapped, as plain hexdump and od -x print it: use hexdump -C or xxd")
	case data[0]>>6 == 2 && len(data) >= 12:
		return fmt.Errorf("this looks like RTP (payload type %d), not RTCP, whose second byte is c0 to df", data[1]&0x7F)
	}
	return fmt.Errorf("this is not RTCP: it starts with % x, and RTCP starts with bytes such as 80 c8, 81 c9 or 80 cf", data[:4])
}
