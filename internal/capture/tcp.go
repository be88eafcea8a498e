package capture

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	maxFlows     = 1 << 17 // two for each connection
	maxEarly     = 64      // segments of a flow that wait for a missing one
	maxGapWait   = 2 * time.Second
	flowLifetime = time.Minute // an idle flow is found again by its next start line

	flagFIN, flagSYN, flagRST, flagACK = 0x01, 0x02, 0x04, 0x10
)

type flowKey struct{ from, to netip.AddrPort }

type segment struct {
	seq uint32
	span
}

// flow is one direction of a TCP connection that may carry SIP.
type flow struct {
	last     Datagram // the addresses and time of its latest segment
	next     uint32
	early    []segment // in sequence order
	gapSince time.Time
	framer   framer
}

// flowTable turns TCP segments into SIP messages. It follows a connection from
// its SYN or from any segment that starts a message, on any port.
type flowTable struct {
	open                    map[flowKey]*flow
	swept                   time.Time
	emit                    func(Datagram)
	refused, oversize, gaps int64
}

func (t *flowTable) add(d *Datagram, s span) {
	flags, seq, ack := s.data[13], s.u32(4), s.u32(8)
	s = s.skip(max(int(s.data[12]>>4)*4, tcpHeaderBytes))
	if reverse := t.open[flowKey{d.To, d.From}]; reverse != nil && flags&flagACK != 0 {
		// What the other end has acknowledged will not come again: the capture missed it.
		for len(reverse.early) > 0 && int32(ack-reverse.early[0].seq) >= 0 {
			t.skipGap(reverse)
		}
	}

	key := flowKey{d.From, d.To}
	f := t.open[key]
	if flags&flagSYN != 0 {
		if seq++; f != nil && f.next-seq > maxMessageBytes { // a new connection, not a late copy
			t.close(key, f)
			f = nil
		}
	}
	if f == nil {
		if flags&flagSYN == 0 && findStartLine(s.data[:min(len(s.data), maxStartLineBytes)]) < 0 {
			return
		}
		if f = t.start(key, d.Time, seq); f == nil {
			return
		}
	}
	f.last = *d
	t.receive(f, segment{seq, s})
	if f.framer.foreign() || flags&flagRST != 0 || flags&flagFIN != 0 && len(f.early) == 0 && f.next == seq+uint32(s.wire) {
		t.close(key, f)
	}
}

func (t *flowTable) start(key flowKey, now time.Time, seq uint32) *flow {
	if t.open == nil {
		t.open = map[flowKey]*flow{}
	}
	if now.Sub(t.swept).Abs() > flowLifetime/4 {
		t.swept = now
		for key, f := range t.open {
			if now.Sub(f.last.Time).Abs() > flowLifetime {
				t.close(key, f)
			}
		}
	}
	if len(t.open) >= maxFlows {
		t.refused++
		return nil
	}
	f := &flow{next: seq}
	t.open[key] = f
	return f
}

func (t *flowTable) receive(f *flow, s segment) {
	if s.wire == 0 {
		return
	}
	if int32(s.seq-f.next) <= 0 {
		t.consume(f, s)
		t.drain(f)
		return
	}
	if len(f.early) == 0 {
		f.gapSince = f.last.Time
	}
	s.data = bytes.Clone(s.data)
	at, _ := slices.BinarySearchFunc(f.early, s.seq, func(e segment, seq uint32) int { return int(int32(e.seq - seq)) })
	f.early = slices.Insert(f.early, at, s)
	if len(f.early) > maxEarly || f.last.Time.Sub(f.gapSince) > maxGapWait {
		t.skipGap(f)
	}
}

// consume takes what is new of a segment that starts at or before f.next.
func (t *flowTable) consume(f *flow, s segment) {
	fresh := s.skip(int(min(f.next-s.seq, uint32(s.wire))))
	f.next += uint32(fresh.wire)
	t.oversize += f.framer.write(fresh.data, func(message []byte) {
		d := f.last
		d.Payload, d.Length, d.TCP = bytes.Clone(message), len(message), true
		t.emit(d)
	})
	if len(fresh.data) < fresh.wire {
		t.lose(f)
	}
}

func (t *flowTable) drain(f *flow) {
	for len(f.early) > 0 && int32(f.early[0].seq-f.next) <= 0 {
		t.consume(f, f.early[0])
		f.early = slices.Delete(f.early, 0, 1)
	}
}

// lose gives up the message that some missing bytes were part of.
func (t *flowTable) lose(f *flow) {
	if f.framer.sawSIP {
		t.gaps++
	}
	f.framer.reset()
}

func (t *flowTable) skipGap(f *flow) {
	t.lose(f)
	f.next, f.gapSince = f.early[0].seq, f.last.Time
	t.drain(f)
}

func (t *flowTable) close(key flowKey, f *flow) {
	for len(f.early) > 0 {
		t.skipGap(f)
	}
	delete(t.open, key)
}

// finish delivers what still waits behind a gap, oldest flow first.
func (t *flowTable) finish() {
	flows := slices.SortedFunc(maps.Values(t.open), func(a, b *flow) int { return a.last.Time.Compare(b.last.Time) })
	for _, f := range flows {
		t.close(flowKey{f.last.From, f.last.To}, f)
	}
}
