package media

import (
	"bytes"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/xrprobe/xrprobe/jitterbuffer"
	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/sdpxr"
	"github.com/xrprobe/xrprobe/voipmetrics"
)

const (
	// maxSources is how many SSRCs are followed at once. A further one retires
	// the one that has been silent longest; its packets stay in the totals.
	maxSources = 4
	// maxListed bounds the SSRCs and the digits that Stats lists.
	maxListed = 256
	// neighbourly is how far apart two sequence numbers may be and still
	// confirm each other.
	neighbourly = 16
)

// ReceiverConfig says how a Receiver measures.
type ReceiverConfig struct {
	Buffer jitterbuffer.Config
	// NoConcealment scores, and plays, missing audio as silence.
	NoConcealment bool
	// Timeline keeps the figures over time.
	Timeline bool
}

// A Receiver measures one direction of a call, over all its SSRCs. Its memory
// does not grow with the length of the call. It is not safe for concurrent use.
type Receiver struct {
	// listener and player are a Leg's, and usually nil.
	listener Listener
	player   *player

	current *source // the one that sent the latest packet
	// reported is the one that RTCP is about, and log gathers its packets.
	reported *source
	log      *rtcpsession.Log
	formats  []format
	opaque   bool
	paused   bool
	usual    [4]format // backs formats, which saves each packet a trip to other memory
	tally    tally
	header   rtp.Header

	sources []*source
	// newcomers are the first packets of SSRCs that await a second.
	newcomers []arrival
	// whole has the fates of all sources. Until there is a second source it is
	// nil, and the first one's serve.
	whole     *voipmetrics.Collector
	ssrcs     []uint32
	timelines int
	digits    digitReader
	timeline  *Timeline
	config    ReceiverConfig

	decoded []int16
}

// NewReceiver returns a Receiver of PCMU, PCMA and comfort noise under their
// static payload types.
func NewReceiver(config ReceiverConfig) *Receiver {
	r := &Receiver{}
	r.init(config)
	return r
}

func (r *Receiver) init(config ReceiverConfig) {
	r.config = config
	r.formats = append(r.usual[:0],
		newFormat(0, sdpxr.PCMU, sampleRateHz), newFormat(8, sdpxr.PCMA, sampleRateHz), newFormat(13, sdpxr.ComfortNoise, sampleRateHz))
	r.forget()
}

// forget drops all that was measured.
func (r *Receiver) forget() {
	*r = Receiver{
		formats: r.formats, usual: r.usual, paused: r.paused, timelines: r.timelines, config: r.config,
		log: r.log, listener: r.listener, player: r.player,
	}
	if r.config.Timeline {
		r.timeline = newTimeline()
	}
}

// Accept gives a payload type its meaning. A codec other than G.711 gets loss
// and jitter only, and without a clock rate, loss only.
func (r *Receiver) Accept(f sdpxr.Format) {
	codec := f.Codec()
	if f.Name == sdpxr.TelephoneEvent.String() { // at any clock rate
		codec = sdpxr.TelephoneEvent
	}
	r.accept(newFormat(f.Type, codec, f.ClockRateHz))
}

func (r *Receiver) accept(f format) {
	if known := r.format(f.payloadType); known != nil {
		*known = f
	} else {
		r.formats = append(r.formats, f)
	}
}

func (r *Receiver) format(payloadType uint8) *format {
	for i := range r.formats {
		if r.formats[i].payloadType == payloadType {
			return &r.formats[i]
		}
	}
	return nil
}

// SetOpaque says whether the payloads that follow are encrypted or cut short,
// so that only their headers can be read.
func (r *Receiver) SetOpaque(opaque bool) { r.opaque = opaque }

// SetPaused says whether the sender is on hold. Some senders let their sequence
// numbers run on meanwhile, and that gap is not loss.
func (r *Receiver) SetPaused(paused bool) {
	r.paused = paused
	for _, s := range r.sources {
		s.excused = s.excused || paused
	}
}

// Push measures one datagram, and reports whether it was RTP. Datagrams come in
// the order of their arrival. Push does not keep p.Data.
func (r *Receiver) Push(p Packet) bool {
	var a arrival
	known, ok := r.parse(&p, &a)
	if !ok {
		return false
	}
	s := r.current
	if s == nil || s.ssrc != a.ssrc {
		if s = r.find(a.ssrc); s == nil {
			if known {
				r.meet(&a)
			}
			return known
		}
		r.switchTo(s, a.at)
	}
	r.sort(s, &a)
	return true
}

// Flush counts the packets that were held back to see what follows them. Call
// it when nothing more will.
func (r *Receiver) Flush() {
	for _, s := range r.sources {
		r.release(s, len(s.held))
	}
}

// parse also reports whether the payload type is known. A packet of an unknown
// type is of no use, but it takes up a sequence number that is not lost.
func (r *Receiver) parse(p *Packet, a *arrival) (known, ok bool) {
	if !isRTP(p.Data) {
		return false, false
	}
	h := &r.header
	size, err := h.Unmarshal(p.Data)
	if err != nil {
		if size = pastExtension(p.Data); size == 0 {
			return false, false
		}
	}
	a.at, a.ttl, a.tos = p.At, p.TTL, p.TOS
	a.ssrc, a.stamp, a.seq, a.marker = h.SSRC, h.Timestamp, h.SequenceNumber, h.Marker
	if !r.opaque {
		a.payload = p.Data[size:]
	}
	if n := len(a.payload); h.Padding && n > 0 {
		if int(a.payload[n-1]) > n {
			return false, false
		}
		a.payload = a.payload[:n-int(a.payload[n-1])]
	}
	f := r.format(h.PayloadType)
	if f == nil {
		return false, true
	}
	// An empty packet is a keep-alive (RFC 6263), whatever its type says.
	if r.opaque || len(a.payload) > 0 {
		a.format = *f
	}
	return true, true
}

func (r *Receiver) find(ssrc uint32) *source {
	for _, s := range r.sources {
		if s.ssrc == ssrc {
			return s
		}
	}
	return nil
}

// meet handles a packet of an unknown SSRC. Beside a stream that is running,
// one packet alone is more likely junk than a source.
func (r *Receiver) meet(a *arrival) {
	if r.current == nil {
		r.adopt(a)
		return
	}
	i := slices.IndexFunc(r.newcomers, func(n arrival) bool { return n.ssrc == a.ssrc && n.seq != a.seq && a.follows(&n) })
	if i < 0 {
		r.newcomers = append(r.newcomers[max(len(r.newcomers)-maxSources, 0):], a.kept())
		return
	}
	s := r.adopt(&r.newcomers[i])
	for _, n := range r.newcomers[i+1:] {
		if n.ssrc == a.ssrc {
			r.sort(s, &n)
		}
	}
	r.newcomers = slices.DeleteFunc(r.newcomers, func(n arrival) bool { return n.ssrc == a.ssrc })
	r.sort(s, a)
}

func neighbours(a, b uint16) bool {
	distance := int16(a - b)
	return distance != 0 && distance >= -neighbourly && distance <= neighbourly
}

// kept returns a copy that outlives the read buffer.
func (a *arrival) kept() arrival {
	kept := *a
	kept.payload = bytes.Clone(a.payload)
	return kept
}

// adopt starts a source with its first packet.
func (r *Receiver) adopt(a *arrival) *source {
	s := &source{ssrc: a.ssrc, highest: -1, frame: usualFrame, lastAt: a.at, excused: r.paused}
	s.window = s.usualSlots[:]
	if r.current == nil {
		s.buffer = *jitterbuffer.New(r.config.Buffer)
	} else {
		s.buffer, s.jitter = r.current.buffer, r.current.jitter // the link is most likely the same
		if r.whole == nil {
			r.whole = new(r.current.fates)
		}
	}
	if len(r.sources) == maxSources {
		r.settleAll(r.sources[0])
		r.settleOutage(r.sources[0])
		r.sources = slices.Delete(r.sources, 0, 1)
	}
	r.sources = append(r.sources, s)
	if len(r.ssrcs) < maxListed && !slices.Contains(r.ssrcs, a.ssrc) {
		r.ssrcs = append(r.ssrcs, a.ssrc)
	}
	r.restart(s, a, false)
	r.switchTo(s, a.at)
	r.admit(s, a, true)
	return s
}

// switchTo keeps sources in the order in which they were last heard.
func (r *Receiver) switchTo(s *source, now time.Duration) {
	r.current = s
	r.sources = append(slices.DeleteFunc(r.sources, func(other *source) bool { return other == s }), s)
	for _, other := range r.sources {
		r.settle(other, now)
	}
}
