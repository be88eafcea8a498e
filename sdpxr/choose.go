package sdpxr

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// choose returns the section that carries the call: the one in use if it still
// can, or else the first that can.
func (n *Negotiator) choose(sections []Media, allowed func(Suite) bool) (int, crypto, error) {
	var firstErr error
	for attempt := range len(sections) + 1 {
		i := attempt - 1
		if attempt == 0 {
			i = n.index
		}
		if i >= len(sections) || sections[i].Type != "audio" || sections[i].RTP.Port() == 0 {
			continue
		}
		err := n.check(&sections[i])
		if err == nil {
			var chosen crypto
			if chosen, err = chooseCrypto(n.config.SRTP, &sections[i], allowed); err == nil {
				return i, chosen, nil
			}
		}
		if firstErr == nil {
			firstErr = err
		}
	}
	if firstErr == nil {
		firstErr = noAudio(sections)
	}
	return 0, crypto{}, firstErr
}

func noAudio(sections []Media) error {
	var open []string
	for i := range sections {
		if m := &sections[i]; m.RTP.Port() != 0 {
			open = append(open, m.Type)
		}
	}
	if len(open) == 0 {
		return errors.New("the peer refused the audio (port 0): check that it allows G.711, and whether it needs SRTP")
	}
	return fmt.Errorf("the peer's SDP has no audio, only %s", strings.Join(slices.Compact(open), ", "))
}

func (n *Negotiator) check(m *Media) error {
	switch strings.ToUpper(m.Protocol) {
	case "RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF":
	default:
		return fmt.Errorf("the peer's audio uses %s: have it use RTP/AVP, or RTP/SAVP with SDES keys", m.Protocol)
	}
	switch {
	case firstPayload(m.Formats, n.config.Codecs...).Codec == 0:
		return noCommonCodec(n.config.Codecs, m.Formats)
	case !m.hasConnection:
		return errors.New("the peer's SDP has no c= line with an address for the audio")
	case m.RTP.Addr().IsMulticast() || m.RTCP.Addr().IsMulticast():
		return fmt.Errorf("the peer's audio address %s is multicast, and only unicast calls are supported", m.RTP.Addr())
	}
	return nil
}
