package media

import (
	"slices"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

// maxRuns is how many pauses in sending are remembered: far more than fall
// between two reports.
const maxRuns = 32

// outboundTimeline draws the direction that the peer hears from its Loss RLE
// and receipt times. Packets are named by their position in our stream, from 1.
type outboundTimeline struct {
	Timeline
	start time.Duration
	runs  []sendRun
	// counted is the last position whose fate is in the Timeline.
	counted int64
	// fates has the pattern of loss, unless thinned says that packets were left out.
	fates   voipmetrics.Collector
	thinned bool

	timed    bool
	lastTime uint32
	elapsed  time.Duration // by the peer's receipt times, up to lastTime
	fastest  time.Duration
}

// sendRun is a stretch of packets that left at an even pace.
type sendRun struct {
	position  int64
	at, frame time.Duration
}

func (r sendRun) timeOf(position int64) time.Duration {
	return r.at + time.Duration(position-r.position)*r.frame
}

func (o *outboundTimeline) sent(position int64, at, frame time.Duration) {
	if len(o.runs) == 0 {
		o.start = at
	} else if last := o.runs[len(o.runs)-1]; last.frame == frame && last.timeOf(position) == at {
		return
	}
	o.runs = append(o.runs[max(len(o.runs)-maxRuns, 0):], sendRun{position, at, frame})
}

func (o *outboundTimeline) sentAt(position int64) (since time.Duration, ok bool) {
	for _, run := range slices.Backward(o.runs) {
		if position >= run.position {
			return run.timeOf(position) - o.start, true
		}
	}
	return 0, false
}

func (o *outboundTimeline) note(f rtcpsession.Feedback) {
	position := func(seq uint16) int64 { return f.Position - int64(f.Highest-seq) }
	for _, block := range f.Loss {
		o.thinned = o.thinned || block.Thinning > 0
		for seq, received := range block.All() {
			if since, ok := o.sentAt(position(seq)); ok && position(seq) > o.counted {
				o.counted = position(seq)
				fate := voipmetrics.Played
				if !received {
					fate = voipmetrics.Lost
				}
				o.noteFate(since, fate)
				o.fates.Add(fate, usualFrame)
			}
		}
	}
	var buffer voipmetrics.Optional[time.Duration]
	if f.Metrics != nil && f.Metrics.Buffer.Nominal > 0 {
		buffer = voipmetrics.Known(f.Metrics.Buffer.Nominal)
	}
	for _, block := range f.Times {
		for seq, receipt := range block.All() {
			if since, ok := o.sentAt(position(seq)); ok {
				o.noteDelay(since, o.transit(receipt, since), buffer)
			}
		}
	}
}

// transit is a packet's time on the way, plus the unknown offset of the peer's clock.
func (o *outboundTimeline) transit(receipt uint32, sent time.Duration) time.Duration {
	if !o.timed {
		o.timed, o.lastTime, o.elapsed = true, receipt, sent
	}
	o.elapsed += time.Duration(int32(receipt-o.lastTime)) * samplePeriod
	o.lastTime, o.fastest = receipt, min(o.fastest, o.elapsed-sent)
	return o.elapsed - sent
}

func (o *outboundTimeline) burstRatio() voipmetrics.Optional[float64] {
	if o == nil || o.thinned || o.fates.Counts().Lost == 0 {
		return voipmetrics.Optional[float64]{}
	}
	return o.fates.Metrics().BurstRatio
}

func (o *outboundTimeline) result() *Timeline {
	if o == nil || len(o.Points) == 0 {
		return nil
	}
	t := o.clone()
	for i := range t.Points {
		if delay := &t.Points[i].Delay; delay.Known {
			delay.Value -= o.fastest
		}
	}
	return t
}
