package sdpxr

import (
	"strings"
	"time"
)

// settle works out the result from our description and the peer's, whichever was the offer.
func (n *Negotiator) settle(ours *stream, peer *Media, chosen crypto) Result {
	r := Result{
		RTP: peer.RTP, RTCP: peer.RTCP, Host: peer.Host, Mux: ours.mux && peer.Mux,
		Audio:      firstPayload(peer.Formats, n.config.Codecs...),
		Events:     firstPayload(peer.Formats, TelephoneEvent),
		Noise:      firstPayload(peer.Formats, ComfortNoise),
		Accept:     acceptedPayloads(ours.payloads, peer.Formats),
		PacketTime: packetTimeFor(peer),
		Bandwidth:  peer.Bandwidth,
		ECN:        keepIf(ours.ecn, peer.ecn.agree(ours.feedback && isAVPF(peer.Protocol))),
		RemoteSSRC: peer.SSRC, HasRemoteSSRC: peer.HasSSRC,
	}
	r.Send, r.Receive = flows(ours.direction, peer)
	switch {
	case r.Mux:
		r.RTCP = r.RTP
	case peer.Mux && r.RTCP == r.RTP:
		// Its a=rtcp assumed that we would multiplex.
		fallback := Media{RTP: peer.RTP}
		fallback.completeRTCP()
		r.RTCP = fallback.RTCP
	}
	if chosen.suite != 0 {
		r.Keys = Keys{Suite: chosen.suite, Local: n.seed.key(chosen.suite), Remote: chosen.key}
	}
	r.settleXR(n.config.XR, ours.xr, peer)
	r.SendXR = r.SendXR.forFamily(n.config.RTP.Addr().Is6())
	return r
}

// flows says whether we send and receive. c=0.0.0.0 is the hold of RFC 2543:
// nothing may be sent there (RFC 3264 section 8.4).
func flows(ours Direction, peer *Media) (send, receive bool) {
	reachable := peer.RTP.Addr().IsValid() || peer.Host != ""
	return ours.sends() && peer.Direction.receives() && reachable, ours.receives() && peer.Direction.sends()
}

func isAVPF(protocol string) bool { return strings.HasSuffix(strings.ToUpper(protocol), "AVPF") }

// packetTimeFor comes as near to the peer's a=ptime as we can without passing its a=maxptime.
func packetTimeFor(peer *Media) time.Duration {
	t := defaultPacketTime
	if peer.PacketTime > 0 {
		t = peer.PacketTime.Round(packetTimeStep)
	}
	if peer.maxPacketTime > 0 {
		t = min(t, peer.maxPacketTime.Truncate(packetTimeStep))
	}
	return min(max(t, packetTimeStep), maxPacketTime)
}
