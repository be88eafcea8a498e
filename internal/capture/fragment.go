package capture

import (
	"bytes"
	"cmp"
	"slices"
	"time"
)

const (
	maxFragmented    = 4096 // datagrams that are incomplete at once
	maxPieces        = 128
	maxDatagramBytes = 65535
	fragmentLifetime = 30 * time.Second // as in Linux
)

type fragmentKey struct {
	endpoints
	id, point uint32
	protocol  uint8
}

type piece struct {
	offset int
	span
}

type fragmented struct {
	started time.Time
	pieces  []piece // by offset
	bytes   int
	total   int // 0 until the last fragment has come
}

// fragmentTable reassembles IPv4 and IPv6 datagrams.
type fragmentTable struct {
	open    map[fragmentKey]*fragmented
	swept   time.Time
	refused int64
	// incomplete counts the UDP datagrams of which the start came, but not the rest.
	incomplete int64
}

// add takes one fragment, and returns the datagram that it completes.
func (t *fragmentTable) add(key fragmentKey, now time.Time, offset int, last bool, s span) (span, bool) {
	if offset+s.wire > maxDatagramBytes {
		return span{}, false
	}
	f := t.find(key, now)
	if f == nil {
		t.refused++
		return span{}, false
	}
	at, repeated := slices.BinarySearchFunc(f.pieces, offset, func(p piece, offset int) int { return cmp.Compare(p.offset, offset) })
	if repeated || len(f.pieces) == maxPieces || f.bytes+len(s.data) > 2*maxDatagramBytes {
		return span{}, false
	}
	f.pieces = slices.Insert(f.pieces, at, piece{offset, span{bytes.Clone(s.data), s.wire}})
	f.bytes += len(s.data)
	if last {
		f.total = offset + s.wire
	}
	if !f.complete() {
		return span{}, false
	}
	delete(t.open, key)
	return f.join(), true
}

func (t *fragmentTable) find(key fragmentKey, now time.Time) *fragmented {
	expired := func(f *fragmented) bool { return now.Sub(f.started).Abs() > fragmentLifetime }
	if f := t.open[key]; f != nil {
		if !expired(f) {
			return f
		}
		t.abandon(key, f)
	}
	if t.open == nil {
		t.open = map[fragmentKey]*fragmented{}
	}
	if now.Sub(t.swept).Abs() > time.Second {
		t.swept = now
		for key, f := range t.open {
			if expired(f) {
				t.abandon(key, f)
			}
		}
	}
	if len(t.open) >= maxFragmented {
		return nil
	}
	f := &fragmented{started: now}
	t.open[key] = f
	return f
}

// abandon does not count a later fragment alone, which a mirror port's copy leaves behind.
func (t *fragmentTable) abandon(key fragmentKey, f *fragmented) {
	if key.protocol == protocolUDP && len(f.pieces) > 0 && f.pieces[0].offset == 0 {
		t.incomplete++
	}
	delete(t.open, key)
}

func (t *fragmentTable) finish() {
	for key, f := range t.open {
		t.abandon(key, f)
	}
}

func (f *fragmented) complete() bool {
	covered := 0
	for _, p := range f.pieces {
		if p.offset > covered {
			return false
		}
		covered = max(covered, p.offset+p.wire)
	}
	return f.total > 0 && covered >= f.total
}

// join returns the datagram as far as a snap length has left it whole.
func (f *fragmented) join() span {
	data := make([]byte, 0, f.bytes)
	for _, p := range f.pieces {
		if overlap := len(data) - p.offset; overlap >= 0 && overlap < len(p.data) {
			data = append(data, p.data[overlap:]...)
		}
	}
	return span{data, len(data)}.limit(f.total)
}
