package analyze

// ledgerSize covers 40 s of 20 ms packets, which is several report intervals.
const ledgerSize = 2048

// ledger remembers which of the latest sequence numbers passed the capture
// point, so that a report can be held against the very packets that it covers.
type ledger struct {
	highest uint16
	known   int // how many numbers up to highest are on record
	// stray is the last number that fitted nowhere. If the next follows it, the numbering has restarted.
	stray uint16
	bits  [ledgerSize / 64]uint64
}

func (l *ledger) add(seq uint16) {
	const reordered = 256
	ahead := int(int16(seq - l.highest))
	switch {
	case l.known > 0 && ahead > 0 && ahead < ledgerSize:
		for l.highest != seq {
			l.highest++
			l.bits[l.highest%ledgerSize/64] &^= 1 << (l.highest % 64)
		}
		l.known = min(l.known+ahead, ledgerSize)
	case l.known > 0 && ahead <= 0 && -ahead < reordered:
	case l.known == 0 || seq == l.stray+1:
		l.highest, l.known = seq, 1
	default:
		l.stray = seq
		return
	}
	l.bits[seq%ledgerSize/64] |= 1 << (seq % 64)
}

func (l *ledger) covers(seq uint16) bool { return int(l.highest-seq) < l.known }

func (l *ledger) saw(seq uint16) bool { return l.bits[seq%ledgerSize/64]&(1<<(seq%64)) != 0 }

// missing counts the numbers from begin up to, but without, end that were never
// seen. It fails if any of them is not on record.
func (l *ledger) missing(begin, end uint16) (n int64, ok bool) {
	if begin != end && (!l.covers(begin) || end-begin > l.highest-begin+1) {
		return 0, false
	}
	for seq := begin; seq != end; seq++ {
		if !l.saw(seq) {
			n++
		}
	}
	return n, true
}
