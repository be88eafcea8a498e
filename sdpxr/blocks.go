package sdpxr

// Blocks is a set of XR report blocks with their parameters (RFC 3611 section 5.1).
// The zero value is the empty set.
type Blocks struct {
	VoIPMetrics bool        // voip-metrics, block 7
	StatSummary StatSummary // stat-summary, block 6

	// The word rcvr-rtt stands for both ReferenceTime (block 4) and DLRR (block 5),
	// but negotiation can leave an end with only one of them.
	ReferenceTime bool
	DLRR          Sized
	// DLRRSendersOnly is the mode "sender": only an active RTP sender may send DLRR.
	DLRRSendersOnly bool

	LossRLE      Sized // pkt-loss-rle, block 1
	DuplicateRLE Sized // pkt-dup-rle, block 2
	ReceiptTimes Sized // pkt-rcpt-times, block 3

	ECNSummary bool  // ecn-sum, block 13 of RFC 6679
	ECNRLE     Sized // ecn-rle, of draft-carlberg-avt-rtcp-xr-ecn
}

// Sized is a block whose size the peer may limit.
type Sized struct {
	On bool
	// MaxBytes is the largest size of the whole block, or 0 for no limit.
	MaxBytes int
}

// StatSummary is the Statistics Summary block and the fields that it is to carry.
type StatSummary struct {
	On                       bool
	Loss, Duplicates, Jitter bool
	// At most one of these is set. In a [Result], it is the one that suits the
	// IP version in use, whichever was asked for.
	TTL, HopLimit bool
}

// AllBlocks returns every block, without size limits. A [Negotiator] uses the
// two ECN blocks only when ECN is on.
func AllBlocks() Blocks {
	on := Sized{On: true}
	return Blocks{
		VoIPMetrics: true, StatSummary: fullSummary, ReferenceTime: true, DLRR: on,
		LossRLE: on, DuplicateRLE: on, ReceiptTimes: on, ECNSummary: true, ECNRLE: on,
	}
}

var fullSummary = StatSummary{On: true, Loss: true, Duplicates: true, Jitter: true, TTL: true}

func (b Blocks) empty() bool { return b == Blocks{} }

func (b Blocks) hasRTT() bool { return b.ReferenceTime || b.DLRR.On }

// unilateral returns those of b's reports on a stream that are also in allowed,
// with b's sizes and flags.
func (b Blocks) unilateral(allowed Blocks) Blocks {
	return Blocks{
		VoIPMetrics:  b.VoIPMetrics && allowed.VoIPMetrics,
		StatSummary:  keepIf(allowed.StatSummary.On, b.StatSummary),
		LossRLE:      keepIf(allowed.LossRLE.On, b.LossRLE),
		DuplicateRLE: keepIf(allowed.DuplicateRLE.On, b.DuplicateRLE),
		ReceiptTimes: keepIf(allowed.ReceiptTimes.On, b.ReceiptTimes),
		ECNSummary:   b.ECNSummary && allowed.ECNSummary,
		ECNRLE:       keepIf(allowed.ECNRLE.On, b.ECNRLE),
	}
}

func keepIf[T any](keep bool, value T) T {
	if keep {
		return value
	}
	var zero T
	return zero
}

// forFamily turns TTL into HL or back: the block must name the field that was measured.
func (b Blocks) forFamily(ipv6 bool) Blocks {
	hops := b.StatSummary.TTL || b.StatSummary.HopLimit
	b.StatSummary.TTL, b.StatSummary.HopLimit = hops && !ipv6, hops && ipv6
	return b
}

// answerAttribute returns the parameters with which ours answers an offer (RFC 3611 section 5.2).
func answerAttribute(ours Blocks, offer *Media) Blocks {
	if !offer.xrHasWords {
		return Blocks{}
	}
	answer := ours.unilateral(ours)
	if offer.Direction == SendOnly || offer.Direction == RecvOnly {
		// With one stream, only its receiver reports, and only what was offered.
		answer = ours.unilateral(offer.XR)
	}
	if ours.hasRTT() && offer.XR.hasRTT() {
		answer.ReferenceTime, answer.DLRR = true, Sized{On: true, MaxBytes: ours.DLRR.MaxBytes}
		answer.DLRRSendersOnly = ours.DLRRSendersOnly || offer.XR.DLRRSendersOnly
	}
	return answer
}

// settleXR fills in which blocks each end sends. able is all that we may send,
// and written is the attribute in our description.
func (r *Result) settleXR(able, written Blocks, peer *Media) {
	r.PeerXR = peer.HasXR
	if !peer.HasXR {
		// RFC 3611 section 5 allows XR without signalling. RFC 6679 needs its summary.
		able.ECNSummary = false // it is on with ECN, whatever the user's list
		r.SendXR = keepIf(r.Receive, Blocks{VoIPMetrics: !able.empty(), ECNSummary: r.ECN.Read})
		return
	}
	if !peer.xrHasWords {
		return
	}
	r.SendXR = keepIf(r.Receive, peer.XR.unilateral(able))
	r.ExpectXR = keepIf(r.Send, written.unilateral(written))

	// Whoever lists rcvr-rtt promises DLRR, so the other end may send reference times.
	r.SendXR.ReferenceTime = peer.XR.hasRTT() && able.hasRTT()
	r.ExpectXR.ReferenceTime = written.hasRTT()
	sendersOnly := written.DLRRSendersOnly || peer.XR.DLRRSendersOnly
	if written.hasRTT() && (peer.XR.DLRR.On || !peer.XR.hasRTT()) {
		r.SendXR.DLRR = Sized{On: true, MaxBytes: tighter(written.DLRR.MaxBytes, peer.XR.DLRR.MaxBytes)}
		r.SendXR.DLRRSendersOnly = sendersOnly
	}
	if r.SendXR.ReferenceTime && peer.XR.DLRR.On {
		r.ExpectXR.DLRR, r.ExpectXR.DLRRSendersOnly = peer.XR.DLRR, sendersOnly
	}
}

// tighter returns the stricter of two size limits, where 0 is none.
func tighter(a, b int) int {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}
