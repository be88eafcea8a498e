package rtcpsession

import (
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

func (r *Reader) takeDLRR(now time.Duration, m *Message) {
	var buffer [2]xr.DLRR
	for _, b := range m.Blocks {
		if b.Type != xr.TypeDLRR {
			continue
		}
		answers, _ := xr.ParseDLRR(buffer[:0], b)
		for _, a := range answers {
			if a.SSRC == r.ssrc && r.trips.echoed(now, a.LastRR, a.Delay) {
				return
			}
		}
	}
}

// takeBlocks reads the XR blocks and feedback about the stream, and reports
// whether there were ECN counters among them.
func (r *Reader) takeBlocks(m *Message, sent Sent, f *Feedback) bool {
	if v, ok := r.voipIn(m); ok {
		r.voip, r.hasVoIP = v, true
		if !r.midStream {
			r.tally.addLossRate(v.LossRate)
		}
		if r.onFeedback != nil {
			f.Metrics = new(metricsOf(v))
		}
	}
	var buffer [2]xr.ECNSummary
	counters := buffer[:0]
	for _, b := range m.Blocks {
		switch b.Type {
		case xr.TypeSummary:
			if s, err := xr.ParseSummary(b); err == nil && s.SSRC == r.ssrc {
				r.summaries.add(s, sent)
			}
		case xr.TypeECNSummary:
			counters, _ = xr.ParseECNSummary(counters, b)
		case xr.TypeLossRLE, xr.TypeReceiptTimes:
			if r.onFeedback != nil {
				f.addTrace(b, r.ssrc)
			}
		}
	}
	for _, e := range counters {
		if e.SSRC == r.ssrc {
			return r.ecn.add(e, r.tally.position)
		}
	}
	for _, e := range m.ecn {
		if position, ok := sent.position(uint16(e.HighestSeq)); ok && e.SSRC == r.ssrc {
			return r.ecn.add(e.ECNSummary, position)
		}
	}
	return false
}

func (f *Feedback) addTrace(b xr.Block, ssrc uint32) {
	if b.Type == xr.TypeLossRLE {
		if loss, err := xr.ParseRLE(b); err == nil && loss.SSRC == ssrc {
			f.Loss = append(f.Loss, loss)
		}
	} else if times, err := xr.ParseReceiptTimes(b); err == nil && times.SSRC == ssrc {
		f.Times = append(f.Times, times)
	}
}
