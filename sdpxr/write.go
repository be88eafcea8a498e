package sdpxr

import (
	"hash/maphash"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// origin is the o= line: one id for the whole call, and a version that rises
// with each change (RFC 3264 section 8).
type origin struct {
	id, version uint32
	lastHash    uint64
}

var hashSeed = maphash.MakeSeed()

// write returns our description, with s in its place among the refused sections.
func (n *Negotiator) write(s *stream) []byte {
	addr, family := n.config.RTP.Addr(), "IP4"
	if addr.Is6() {
		family = "IP6"
	}
	d := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: uint64(n.origin.id),
			NetworkType: "IN", AddressType: family, UnicastAddress: addr.String(),
		},
		SessionName: "xrprobe",
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: addr.String()},
		},
		TimeDescriptions: []sdp.TimeDescription{{}},
	}
	for _, other := range n.others {
		f := strings.Split(other, " ")
		d.WithMedia(&sdp.MediaDescription{MediaName: sdp.MediaName{Media: f[0], Protos: f[1:2], Formats: f[2:]}})
	}
	d.MediaDescriptions = slices.Insert(d.MediaDescriptions, n.index, n.audioSection(s))

	unversioned, _ := d.Marshal() // never fails
	if hash := maphash.Bytes(hashSeed, unversioned); hash != n.origin.lastHash {
		n.origin.lastHash = hash
		n.origin.version++
	}
	d.Origin.SessionVersion = uint64(n.origin.version)
	body, _ := d.Marshal()
	return body
}

func (n *Negotiator) audioSection(s *stream) *sdp.MediaDescription {
	m := &sdp.MediaDescription{
		MediaName:  sdp.MediaName{Media: "audio", Port: sdp.RangedPort{Value: int(n.config.RTP.Port())}, Protos: []string{s.protocol}},
		Attributes: make([]sdp.Attribute, 0, 16),
	}
	addBandwidth(m, "RS", s.bandwidth.Senders)
	addBandwidth(m, "RR", s.bandwidth.Receivers)
	for _, p := range s.payloads {
		number := strconv.Itoa(int(p.Type))
		m.MediaName.Formats = append(m.MediaName.Formats, number)
		m.WithValueAttribute("rtpmap", number+" "+p.Codec.String()+"/8000")
		if p.Codec == TelephoneEvent {
			m.WithValueAttribute("fmtp", number+" 0-16")
		}
	}
	m.WithValueAttribute("ptime", "20").WithPropertyAttribute(s.direction.String())
	if s.mid != "" {
		m.WithValueAttribute("mid", s.mid)
	}
	if port := n.config.RTCPPort; port != 0 && port != n.config.RTP.Port()+1 {
		m.WithValueAttribute("rtcp", strconv.Itoa(int(port)))
	}
	if s.mux {
		m.WithPropertyAttribute("rtcp-mux")
	}
	if s.hasXR {
		// An empty value is written without its colon, as erratum 3795 has it.
		m.WithValueAttribute("rtcp-xr", keepIf(!s.xr.empty(), s.xr.String()))
	}
	if s.ecn {
		m.WithValueAttribute("ecn-capable-rtp", " rtp mode=setread; ect=0")
	}
	if s.feedback {
		m.WithValueAttribute("rtcp-fb", "* nack ecn")
	}
	for _, c := range s.crypto {
		c.key = n.seed.key(c.suite)
		m.WithValueAttribute("crypto", c.attribute())
	}
	if n.config.DeclareSSRC {
		cname := n.config.CNAME
		if cname == "" {
			cname = n.config.RTP.Addr().String()
		}
		m.WithValueAttribute("ssrc", strconv.FormatUint(uint64(n.config.SSRC), 10)+" cname:"+token(cname))
	}
	return m
}

func addBandwidth(m *sdp.MediaDescription, kind string, rate Rate) {
	if rate.Set {
		m.Bandwidth = append(m.Bandwidth, sdp.Bandwidth{Type: kind, Bandwidth: uint64(rate.BitsPerSecond)})
	}
}
