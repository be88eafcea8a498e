package media

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

// LegConfig says what a Leg sends, and who hears of it. Its functions are
// called on a media loop: they must not block, nor keep their arguments' data.
type LegConfig struct {
	ReceiverConfig
	// Local is the address to bind to.
	Local netip.Addr
	// Crowded is the peer's RTP address, if it is known and the peer declares no
	// SSRC. The Leg then shares no port with another call from there.
	Crowded netip.AddrPort
	// Allow, if set, says which addresses the Leg may latch to, and so send to.
	Allow func(netip.Addr) bool
	CNAME string

	// Clip is what to send; nil is silence. Echo sends what was played out instead.
	Clip   *Clip
	Echo   bool
	Impair Impairment
	// ECNRLEType is the block type of the per-packet ECN report, 254 if zero.
	ECNRLEType xr.BlockType

	Listener Listener
	// Playout is given the audio that a listener would hear, without a break.
	Playout func(samples []int16)
	Tap     func(Tapped)
}

// Tapped is a packet that a Leg sent, or took as its peer's.
type Tapped struct {
	Packet   // as on the wire
	From, To netip.AddrPort
	// RTCP is the packet without SRTCP, and nil for RTP.
	RTCP []byte
}

// A Leg is our end of one call's media. It is safe for concurrent use.
//
// It receives from [Leg.Configure] on, and sends from [Leg.Start] on.
type Leg struct {
	// All fields are guarded by the loop's lock. Those that every packet touches come first.
	sender   sender
	choresAt time.Duration
	port     *port
	loop     *loop
	cipher   *cipher
	link     *link
	tap      func(Tapped)
	trial    []datagram
	rtpLatch latch
	phase    phase
	health   Health
	receiver Receiver

	engine    *Engine
	session   *rtcpsession.Session
	terms     sdpxr.Result
	rtcpLatch latch
	outbound  *outboundTimeline
	allow     func(netip.Addr) bool
	echo      bool
	clip      *Clip

	configured bool
	ending     ending
	inTransit  int // packets in the loop's delayQueue
	startedAt  time.Duration
	rtcpHeard  time.Duration
	reboundAt  time.Duration // when a NAT last moved the peer's RTP
	hold       holdTimer

	peerLeft, owesReply      bool
	heardSignalled           bool
	strangers, undecryptable int64

	// On a shared port.
	crowded netip.AddrPort
	entered []uint32
	// identified says that packets came with an SSRC that names this Leg, and
	// contested that some came that could have been another's.
	identified, contested bool
}

type phase uint8

const (
	opened phase = iota
	started
	stopped   // no more RTP from us
	asking    // for the peer's report, before the SIP BYE
	lingering // for the peer's last RTP
	leaving   // we have said BYE, and wait for the peer's last report
	closed
)

var silence = NewClip(nil)

func newLeg(e *Engine, c LegConfig) *Leg {
	l := &Leg{
		engine: e, sender: newSender(), choresAt: rtcpsession.Never, link: newLink(c.Impair),
		tap: c.Tap, echo: c.Echo, clip: cmp.Or(c.Clip, silence), crowded: c.Crowded, allow: c.Allow,
	}
	session := rtcpsession.Config{
		SSRC: l.sender.ssrc, CNAME: c.CNAME, Seed: rand.Uint64(), IPv6: c.Local.Is6(), ECNRLEType: c.ECNRLEType,
		Origin: time.Now().Add(-e.now()), // by the wall clock as it stands today
	}
	if c.Timeline {
		l.outbound = &outboundTimeline{Timeline: *newTimeline()}
		session.OnFeedback = l.outbound.note
	}
	l.session = rtcpsession.New(session)
	l.receiver.log, l.receiver.listener = l.session.Log(), c.Listener
	l.receiver.init(c.ReceiverConfig)
	if c.Echo || c.Playout != nil {
		l.receiver.player = newPlayer(e.now(), c.Buffer, !c.NoConcealment, c.Playout)
	}
	return l
}

// Addr returns where the Leg receives RTP. RTCP comes to the next port, or to this one.
func (l *Leg) Addr() netip.AddrPort { return l.port.local }

// SSRC returns the SSRC that the Leg sends with.
func (l *Leg) SSRC() uint32 { return l.sender.ssrc }

func (l *Leg) lock() (now time.Duration) {
	l.loop.mu.Lock()
	return l.engine.now()
}

func (l *Leg) unlock() { l.loop.mu.Unlock() }

// Configure applies the result of an SDP exchange, first or later. On an error
// the Leg goes on as before.
func (l *Leg) Configure(terms sdpxr.Result) error {
	if remote := terms.RTP.Addr(); remote.IsValid() && remote.Is4() != l.Addr().Addr().Is4() {
		return fmt.Errorf("the peer's media address %v cannot be reached from %v", remote, l.Addr().Addr())
	}
	law := lawOf(terms.Audio.Codec)
	if law == nil || terms.PacketTime <= 0 || terms.PacketTime > longestPacket || terms.PacketTime%minFrame != 0 {
		return fmt.Errorf("cannot send %v in packets of %v", terms.Audio.Codec, terms.PacketTime)
	}
	audio := l.clip.in(law) // may encode, so not under the lock

	now := l.lock()
	defer l.unlock()
	if l.phase >= stopped {
		return nil
	}
	if l.configured { // what has arrived is judged by the terms that it came under
		l.port.drain(l.port.rtp)
		l.port.drain(l.port.rtcp)
	}
	cipher, err := l.cipher.rekeyed(terms.Keys)
	if err != nil {
		return err
	}
	l.cipher, l.terms, l.configured = cipher, terms, true
	l.sender.configure(law, audio, &terms)
	if terms.PacketTime%round != 0 {
		l.loop.visitTwice(l.port)
	}
	for _, p := range terms.Accept {
		l.receiver.accept(newFormat(p.Type, p.Codec, sampleRateHz))
	}
	l.receiver.SetPaused(!terms.Receive)
	l.rtpLatch.signal(terms.RTP, now)
	l.rtcpLatch.signal(terms.RTCP, now)
	if dir := l.port.directory; dir != nil {
		dir.moved(l.port.legs, l)
	}
	l.retry()
	l.follow(now)
	l.port.readAt, l.port.rtcpAt = 0, 0
	return nil
}

// Start lets the Leg send, as far as the SDP allows. Calling it again does nothing.
func (l *Leg) Start() {
	now := l.lock()
	defer l.unlock()
	if l.phase == opened {
		l.phase, l.startedAt = started, now
		l.follow(now)
	}
}

// follow brings sending into line with the terms.
func (l *Leg) follow(now time.Duration) {
	if l.phase != started || !l.configured {
		return
	}
	// A peer that only sends, and has from the start, has put nobody on hold.
	silenced := !l.terms.Send && (l.sender.packets > 0 || !l.terms.RTP.IsValid())
	l.hold.set(now, silenced || !l.terms.Receive, !l.terms.Receive)
	l.sender.enable(l.terms.Send && l.rtpLatch.target().IsValid())
	l.session.Negotiated(now, l.terms)
	l.choresAt = l.session.Deadline()
}

// SendDigits queues DTMF, as [ParseDigits] returns it. It reports false if the
// peer takes no telephone events.
func (l *Leg) SendDigits(digits string) bool {
	l.lock()
	defer l.unlock()
	if l.terms.Events.Codec == 0 {
		return false
	}
	if l.sender.dialler == nil {
		l.sender.dialler = &dialler{}
	}
	l.sender.dialler.pending += digits
	return true
}

// holdTimer adds up the time in which audio was not to flow both ways.
type holdTimer struct {
	held, muted bool // muted: the peer is not to send
	since       time.Duration
	total       time.Duration
	// unmutedAt is when the peer was last allowed to send again.
	unmutedAt time.Duration
}

func (h *holdTimer) set(now time.Duration, held, muted bool) {
	if h.muted && !muted {
		h.unmutedAt = now
	}
	h.total = h.until(now)
	h.held, h.muted, h.since = held, muted, now
}

func (h *holdTimer) until(now time.Duration) time.Duration {
	if h.held {
		return h.total + now - h.since
	}
	return h.total
}
