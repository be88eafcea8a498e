package rtcpsession

import (
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// appendTraces appends the packet-by-packet blocks, in at most room bytes.
// Loss comes first, as it matters most; each kind leaves half of the room to
// those after it.
func (s *Session) appendTraces(dst []byte, intervals []interval, room int) []byte {
	kinds := [...]struct {
		t xr.BlockType
		sdpxr.Sized
	}{
		{xr.TypeLossRLE, s.blocks.LossRLE}, {xr.TypeDuplicateRLE, s.blocks.DuplicateRLE},
		{xr.TypeECNRLE, s.blocks.ECNRLE}, {xr.TypeReceiptTimes, s.blocks.ReceiptTimes},
	}
	last := len(kinds) - 1
	for last > 0 && !kinds[last].On {
		last--
	}
	for i, kind := range kinds {
		if !kind.On {
			continue
		}
		limit := room
		if i < last {
			limit /= 2
		}
		if kind.MaxBytes > 0 {
			limit = min(limit, kind.MaxBytes)
		}
		start := len(dst)
		dst = s.appendThinned(dst, kind.t, intervals, limit)
		room -= len(dst) - start
	}
	return dst
}

// appendThinned appends all blocks of one kind, with the least thinning that
// keeps them within limit bytes together.
func (s *Session) appendThinned(dst []byte, kind xr.BlockType, intervals []interval, limit int) []byte {
	// A trial goes into scratch, so that it cannot outgrow the caller's buffer.
	// Two bits for each packet of the ring take less than half of it.
	var scratch [2 * MaxSize]byte
	for thinning := range uint8(xr.MaxThinning + 1) {
		trial, fits := scratch[:0], true
		for i := 0; i < len(intervals) && fits; i++ {
			trial, fits = s.appendTrace(trial, kind, &intervals[i], thinning, limit)
		}
		if fits {
			return append(dst, trial...)
		}
	}
	return dst
}

// appendTrace reports whether dst has stayed within limit.
func (s *Session) appendTrace(dst []byte, kind xr.BlockType, in *interval, thinning uint8, limit int) ([]byte, bool) {
	l := &s.log
	if kind == xr.TypeReceiptTimes {
		return l.appendReceiptTimes(dst, in, l.span(in, timeRing, thinning), limit)
	}
	span := l.span(in, fateRing, thinning)
	switch {
	case span.Count() == 0:
	case kind == xr.TypeLossRLE:
		dst = xr.AppendRLE(dst, kind, span, func(seq uint16) bool { return l.fate(in, seq)&fateReceived != 0 })
	case kind == xr.TypeDuplicateRLE:
		dst = xr.AppendRLE(dst, kind, span, func(seq uint16) bool { return l.fate(in, seq)&fateDuplicated == 0 })
	default:
		dst = xr.AppendECNRLE(dst, s.ecnRLEType, span, func(seq uint16) xr.ECN { return xr.ECN(l.fate(in, seq)) & xr.CE })
	}
	return dst, len(dst) <= limit
}

// appendReceiptTimes appends a block for each run of reported packets that
// were received (RFC 3611 4.3).
func (l *Log) appendReceiptTimes(dst []byte, in *interval, span xr.Span, limit int) ([]byte, bool) {
	const fixedSize = 12
	for i, n := 0, span.Count(); i < n; i++ {
		first := i
		for i < n && l.fate(in, span.Seq(i))&fateReceived != 0 {
			i++
		}
		if i == first {
			continue
		}
		if len(dst)+fixedSize+4*(i-first) > limit {
			return dst, false
		}
		run := xr.Span{SSRC: span.SSRC, Begin: span.Seq(first), End: span.Seq(i-1) + 1, Thinning: span.Thinning}
		dst = xr.AppendReceiptTimes(dst, run, func(seq uint16) uint32 { return l.times[in.positionOf(seq)%timeRing] })
	}
	return dst, true
}

// span returns the part of an interval that a ring of the given size still holds.
func (l *Log) span(in *interval, ring uint32, thinning uint8) xr.Span {
	gone := min(max(l.added-in.position, ring)-ring, uint32(in.length))
	return xr.Span{SSRC: in.ssrc, Begin: in.begin + uint16(gone), End: in.begin + in.length, Thinning: thinning}
}

func (l *Log) fate(in *interval, seq uint16) fate { return l.fates[in.positionOf(seq)%fateRing] }
