package media

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
)

// reportOn makes s the source that RTCP is about.
func (r *Receiver) reportOn(s *source) {
	r.reported = s
	r.log.Start(s.ssrc)
}

func (s *slot) logged(seq extSeq) rtcpsession.Arrival {
	return rtcpsession.Arrival{
		Seq: uint16(seq), Received: s.arrived(), Time: s.at,
		Jitter: uint32(s.jitter), NoJitter: s.marks&paired == 0,
		TTL: s.ttl, ECN: ecnOf(uint8(s.marks)), Duplicates: s.copies,
	}
}

// reception returns what an RTCP report at now says. Its Metrics are those of
// one source, as RFC 3611 has it, and lack the round trip and the scores.
func (r *Receiver) reception(now time.Duration) rtcpsession.Reception {
	s := r.reported
	if s == nil {
		return rtcpsession.Reception{}
	}
	r.settle(s, now)
	fates := s.fates
	s.addUnsettled(&fates)
	return rtcpsession.Reception{
		SSRC: s.ssrc, HighestSeq: uint32(s.highest - s.first&^0xffff),
		Expected: s.expected(), Received: s.received, Duplicates: s.duplicates,
		Jitter: uint32(s.jitter/float64(samplePeriod) + 0.5),
		ECN:    s.ecn, Metrics: r.metrics(&fates),
	}
}

// finish settles everything, for the last report.
func (r *Receiver) finish() {
	r.Flush()
	for _, s := range r.sources {
		r.settleAll(s)
	}
}
