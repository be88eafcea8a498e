package media

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession"
	"github.com/xrprobe/xrprobe/rtcpsession/xr"
	"github.com/xrprobe/xrprobe/sdpxr"
)

const (
	longestPacket = 60 * time.Millisecond
	// maxBacklog is the most audio that is sent late after a stall. The peer
	// could not play more, so the rest becomes a pause.
	maxBacklog = 200 * time.Millisecond
	rtpVersion = 2 << 6
	rtpMarker  = 0x80
)

// sender makes a Leg's RTP packets. Its timestamps follow the clock, so a pause
// needs no care.
type sender struct {
	enabled bool
	// flowing says that nextAt holds. Otherwise the next packet starts a talkspurt.
	flowing     bool
	marker      bool
	ecn         bool
	payloadType uint8
	eventType   uint8
	seq         uint16 // of the next packet
	ssrc        uint32
	stampBase   uint32
	nextAt      time.Duration
	frame       time.Duration
	audio       []byte
	position    int
	packets     int64
	octets      int64
	dialler     *dialler
	law         *law
}

func newSender() sender {
	// SRTP cannot tell the rollover counter if the first packets, which may be
	// lost, are the last before a wrap (RFC 3711 3.3.1).
	return sender{ssrc: rand.Uint32(), stampBase: rand.Uint32(), seq: uint16(rand.N(1 << 15))}
}

func (s *sender) configure(law *law, audio []byte, terms *sdpxr.Result) {
	s.flowing = s.flowing && s.frame == terms.PacketTime
	s.law, s.audio, s.frame = law, audio, terms.PacketTime
	s.payloadType, s.eventType, s.ecn = terms.Audio.Type, terms.Events.Type, s.ecn || terms.ECN.Mark
	if s.dialler != nil && terms.Events.Codec == 0 {
		s.dialler.pending = ""
	}
}

func (s *sender) enable(on bool) { s.enabled, s.flowing = on, s.flowing && on }

func (s *sender) stampAt(t time.Duration) uint32 { return s.stampBase + uint32(sampleAt(t)) }

// appendHeader is written by hand, as it is done for every frame and never varies.
func (s *sender) appendHeader(dst []byte, payloadType uint8, marker bool, stamp uint32) []byte {
	if marker {
		payloadType |= rtpMarker
	}
	dst = binary.BigEndian.AppendUint16(append(dst, rtpVersion, payloadType), s.seq)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(dst, stamp), s.ssrc)
}

func (s *sender) appendClip(dst []byte, samples int) []byte {
	for samples > 0 {
		part := s.audio[s.position:min(s.position+samples, len(s.audio))]
		dst, samples = append(dst, part...), samples-len(part)
		if s.position += len(part); s.position == len(s.audio) {
			s.position = 0
		}
	}
	return dst
}

// send sends the frames that have come due by a visit that was due at due.
func (l *Leg) send(due, now time.Duration) {
	s := &l.sender
	if p := l.receiver.player; p != nil && l.phase != closed {
		p.advance(due)
	}
	if !s.enabled {
		return
	}
	if !s.flowing {
		// The loop may have planned its sleep before it knew of this Leg.
		if s.nextAt = max(due, s.nextAt); now-due > slotTime {
			s.nextAt = max(due+round, s.nextAt)
		}
		s.flowing, s.marker = true, true
	}
	if behind := due - s.nextAt; behind > maxBacklog {
		skipped := behind / s.frame
		l.noteFrames(int64(skipped), behind)
		s.nextAt, s.marker = s.nextAt+skipped*s.frame, true
	}
	for ; s.nextAt <= due; s.nextAt += s.frame {
		l.sendFrame(now)
	}
}

func (l *Leg) noteFrames(n int64, lateness time.Duration) {
	l.health.noteFrames(n, lateness)
	l.loop.health.noteFrames(n, lateness)
}

func (l *Leg) sendFrame(now time.Duration) {
	s := &l.sender
	packet := l.appendPacket(l.loop.outbox.buffer(), now)
	s.seq++
	s.packets++
	s.octets += int64(len(packet) - rtpHeaderSize)
	if l.outbound != nil {
		l.outbound.sent(s.packets, s.nextAt, s.frame)
	}
	mark := xr.NotECT
	if s.ecn {
		mark = l.session.NextECN()
	}
	packet, err := l.cipher.sealRTP(l.loop, packet)
	if err != nil {
		l.noteFrames(1, now-s.nextAt)
		l.noteUnsent(err)
		return
	}
	d := datagram{Packet{Data: packet, At: now, TOS: l.port.tos | uint8(mark)}, l.rtpLatch.target()}
	if l.link == nil {
		l.transmit(&d, nil, s.nextAt)
		return
	}
	l.noteFrames(1, now-s.nextAt)
	passage := l.link.pass(s.frame, mark)
	d.At, d.TOS = s.nextAt+passage.delay, l.port.tos|uint8(passage.ecn)
	for range passage.copies {
		l.loop.delayed.add(l, d, nil)
	}
}

// appendPacket appends the packet that is due at sender.nextAt.
func (l *Leg) appendPacket(dst []byte, now time.Duration) []byte {
	s := &l.sender
	stamp, samples := s.stampAt(s.nextAt), int(s.frame/samplePeriod)
	if s.dialler != nil {
		if event, first, ok := s.dialler.next(stamp, s.frame); ok {
			// The clip runs on, so that it stays in step with the timestamps.
			s.position, s.marker = (s.position+samples)%len(s.audio), true
			return append(s.appendHeader(dst, s.eventType, first, s.dialler.stamp), event[:]...)
		}
	}
	dst = s.appendHeader(dst, s.payloadType, s.marker, stamp)
	s.marker = false
	if l.echo {
		dst = l.receiver.player.appendEcho(dst, s.law, s.nextAt, samples)
	} else {
		dst = s.appendClip(dst, samples)
	}
	if listener := l.receiver.listener; listener != nil {
		l.loop.samples = s.law.appendDecoded(l.loop.samples[:0], dst[rtpHeaderSize:])
		sentAt := now
		if l.link != nil { // its delay runs from when the frame was due, and so absorbs lateness
			sentAt = max(s.nextAt, now-l.link.meanDelay())
		}
		listener.Sent(Frame{At: sentAt, Media: s.nextAt, Samples: l.loop.samples})
	}
	return dst
}

// transmit puts a datagram in the outbox, which the caller flushes.
// plainRTCP is nil for RTP.
func (l *Leg) transmit(d *datagram, plainRTCP []byte, dueAt time.Duration) {
	socket, from := l.port.rtp, l.port.local
	if plainRTCP != nil && !l.terms.Mux {
		socket, from = l.port.rtcp, nextPort(from)
	}
	if l.tap != nil {
		l.tap(Tapped{Packet: d.Packet, From: from, To: d.peer, RTCP: plainRTCP})
	}
	l.loop.outbox.add(l, socket, d, dueAt)
}

func (l *Leg) sent(now time.Duration) rtcpsession.Sent {
	s := &l.sender
	return rtcpsession.Sent{
		Packets: s.packets, Octets: s.octets, HighestSeq: uint32(s.seq - 1),
		RTPTime: s.stampAt(now), PacketTime: s.frame, OnHold: !l.terms.Send,
	}
}
