package capture

import (
	"bytes"
	"strconv"
)

const (
	maxMessageBytes   = 128 << 10
	maxStartLineBytes = 2048
)

// IsSIP reports whether a payload begins with a SIP request line or status line.
func IsSIP(payload []byte) bool {
	payload = bytes.TrimLeft(payload, "\r\n")
	if len(payload) == 0 || payload[0] < 'A' || payload[0] > 'Z' {
		return false
	}
	line, _, _ := bytes.Cut(payload[:min(len(payload), maxStartLineBytes)], []byte("\n"))
	return bytes.HasPrefix(line, []byte("SIP/2.0 ")) || bytes.HasSuffix(bytes.TrimRight(line, "\r "), []byte(" SIP/2.0"))
}

// findStartLine returns where the first whole start line begins, or -1.
func findStartLine(data []byte) int {
	if !bytes.Contains(data, []byte("SIP/2.0")) {
		return -1
	}
	at := 0
	for line := range bytes.Lines(data) {
		if line[len(line)-1] == '\n' && IsSIP(line) {
			return at
		}
		at += len(line)
	}
	return -1
}

// framer cuts a byte stream into SIP messages by their Content-Length (RFC 3261 section 18.3).
type framer struct {
	buffer  []byte
	scanned int // how much of the buffer has been read as whole lines
	started bool
	body    int // the Content-Length, so far
	total   int // the message's length, once its headers have ended
	junk    int // bytes skipped before the first message
	sawSIP  bool
}

// foreign reports that the stream carries something other than SIP.
func (f *framer) foreign() bool { return !f.sawSIP && f.junk+len(f.buffer) > maxStartLineBytes }

func (f *framer) reset() { *f = framer{junk: f.junk, sawSIP: f.sawSIP} }

// write passes each completed message to emit, and returns how many were too long.
func (f *framer) write(data []byte, emit func([]byte)) (oversize int64) {
	f.buffer = append(f.buffer, data...)
	for {
		if f.total == 0 && f.scanLine() {
			continue
		}
		switch {
		case f.total > 0 && f.total <= min(len(f.buffer), maxMessageBytes):
			emit(f.buffer[:f.total])
			f.drop(f.total)
		case f.started && (f.total > maxMessageBytes || len(f.buffer) > maxMessageBytes):
			oversize++
			f.drop(f.scanned)
		case !f.started && len(f.buffer) > maxStartLineBytes:
			f.junk += len(f.buffer)
			f.drop(len(f.buffer))
		default:
			return oversize
		}
	}
}

// drop forgets the first n bytes, and looks for a start line after them.
func (f *framer) drop(n int) {
	rest := f.buffer[n:]
	if f.reset(); len(rest) > 0 {
		f.buffer = rest
	}
}

// scanLine reads one more line, if a whole one is there.
func (f *framer) scanLine() bool {
	line, _, whole := bytes.Cut(f.buffer[f.scanned:], []byte("\n"))
	if !whole {
		return false
	}
	f.scanned += len(line) + 1
	switch name, value, _ := bytes.Cut(bytes.TrimSpace(line), []byte(":")); {
	case !f.started && IsSIP(line):
		f.started, f.sawSIP = true, true
	case !f.started:
		f.junk += f.scanned
		f.drop(f.scanned)
	case len(bytes.TrimRight(line, "\r")) == 0:
		f.total = f.scanned + f.body
	case isContentLength(bytes.TrimSpace(name)):
		n, _ := strconv.ParseUint(string(bytes.TrimSpace(value)), 10, 30)
		f.body = int(n)
	}
	return true
}

func isContentLength(name []byte) bool {
	return bytes.EqualFold(name, []byte("Content-Length")) || bytes.EqualFold(name, []byte("l"))
}
