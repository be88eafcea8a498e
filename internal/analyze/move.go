package analyze

// A sender keeps its SSRC and its numbering when a re-INVITE sends it elsewhere,
// or when a NAT gives it another port. What it sends there is not lost here.

// succeed notes if a new stream, which starts with first, takes over from an earlier one.
func (s *stream) succeed(earlier *stream, first *packet) {
	step := first.seq() - earlier.lastSeq
	if earlier.key == s.key || earlier.from != s.from && earlier.to != s.to || earlier.successor != nil || step == 0 || step >= ledgerSize {
		return
	}
	earlier.successor, earlier.movedSeq = s, first.seq()
	if earlier.to == s.to {
		s.reports.fromStart = false // the receiver counts on from the earlier one
	}
}

// returns reports whether a packet ends a stay at other addresses, so that it
// starts a new stream. A second recipient, such as a recorder, is no such stay:
// the numbers then go on here too.
func (s *stream) returns(p *packet) bool {
	const reordered = 3
	return s.successor != nil && int16(p.seq()-s.movedSeq) > reordered
}
