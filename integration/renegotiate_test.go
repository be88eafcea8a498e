package integration

import (
	"slices"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/integration/lab"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/sippeer"
)

func TestMidCallChanges(t *testing.T) {
	scripted(t, "hold is neither loss nor a dead call", func(s *script) {
		c := s.called([]string{"--media-timeout", "2s"})
		s.phone.Play(c.media, 50, nil)
		held := c.reinvite(s.phone.SDP(2, "a=inactive")).Has("a=inactive").At
		s.peer.Reply(s.peer.Expect("OPTIONS"), "200 OK")
		s.peer.Reply(s.peer.Expect("OPTIONS"), "200 OK")
		if heard := s.phone.Heard(); heard[len(heard)-1].At.Sub(held) > 2*time.Second {
			s.t.Error("audio went on during the hold")
		}
		before := len(s.phone.Heard())
		s.phone.Timestamp += uint32(time.Since(held).Seconds() * 8000)
		c.reinvite(s.phone.SDP(3))
		s.phone.Play(c.media, 50, nil)
		s.hears(s.phone, before+10)
		call := c.hangUp()
		s.wantInbound(call, 100, 0)
		lab.Within(s.Lab, "media.hold_s", &call.Media.HoldS, 3.9, 10)
	})
	scripted(t, "a new codec by UPDATE, after a refused one", func(s *script) {
		c := s.called(nil)
		s.phone.Play(c.media, 25, nil)
		s.phone.PayloadType = 18
		c.Send("INVITE", s.phone.SDP(2))
		c.Ack(s.peer.Expect("488"))
		s.phone.PayloadType = 8
		c.Send("UPDATE", s.phone.SDP(3))
		s.peer.Expect("200").Has("RTP/AVP 8")
		s.phone.Play(c.media, 50, nil)
		call, heard := c.hangUp(), s.phone.Heard()
		s.wantInbound(call, 75, 0)
		wantSame(s.t, "the codec", *call.Codec, "PCMA")
		wantSame(s.t, "the last payload type", heard[len(heard)-1].PayloadType(), 8)
	})
	scripted(t, "XR stops when it is withdrawn", func(s *script) {
		c := s.called(nil, "a=rtcp-xr:voip-metrics")
		s.phone.Play(c.media, 25, nil)
		s.Until("XR", func() bool { return slices.ContainsFunc(s.phone.Reports(), sippeer.Packet.HasXR) })
		c.reinvite(s.phone.SDP(2, "a=rtcp-xr"))
		s.phone.Play(c.media, 25, nil)
		before := len(s.phone.Reports())
		c.hangUp()
		s.Until("the last report", func() bool { return len(s.phone.Reports()) > before })
		wantSame(s.t, "XR after its withdrawal", slices.ContainsFunc(s.phone.Reports()[before:], sippeer.Packet.HasXR), false)
	})
	scripted(t, "an INVITE with no SDP", func(s *script) {
		a := s.Answer("--listen", "127.0.0.1:5062")
		d := s.peer.Dialog("probe", a.Addr)
		d.Send("INVITE")
		s.peer.Expect("180")
		ok := s.peer.Expect("200")
		d.Ack(ok, s.phone.SDP(1))
		s.hears(s.phone, 1)
		s.phone.Play(ok.Media(), 50, nil)
		s.wantInbound(scriptedCall{d, s, a.Process, ok.Media()}.hangUp(), 50, 0)
	})
}

func TestReportsThatProveNothing(t *testing.T) {
	for name, report := range map[string]func(first sippeer.Packet) (ssrc, seq uint32){
		"about another SSRC":           func(p sippeer.Packet) (uint32, uint32) { return p.SSRC() + 1, uint32(p.Seq()) + 20 },
		"with a sequence number stuck": func(p sippeer.Packet) (uint32, uint32) { return p.SSRC(), uint32(p.Seq()) },
	} {
		scripted(t, name, func(s *script) {
			c := s.called(nil)
			s.hears(s.phone, 1)
			ssrc, seq := report(s.phone.Heard()[0])
			for range 6 {
				s.phone.Play(c.media, 50, nil)
				s.phone.Report(c.media, ssrc, seq, 0)
			}
			if out := c.hangUp().Outbound; out.MOSCQ != nil && *out.MOSCQ > 3 {
				s.t.Errorf("outbound scores %v", *out.MOSCQ)
			}
		})
	}
}

func TestDTMF(t *testing.T) {
	scripted(t, "both ways, as RFC 4733 has it", func(s *script) {
		c, p := s.called([]string{"--dtmf", "1,#"}), s.phone
		p.Play(c.media, 25, nil)
		for _, key := range []byte{4, 4, 10} {
			for _, event := range [][]byte{{key, 10, 0, 160}, {key, 0x8a, 1, 64}, {key, 0x8a, 1, 64}, {key, 0x8a, 1, 64}} {
				p.Send(c.media, 101, event)
				p.Seq++
			}
			time.Sleep(40 * time.Millisecond)
			p.Timestamp += 320
			p.Play(c.media, 25, nil)
		}
		var ends []sippeer.Packet
		s.Until("both keys to end three times", func() bool {
			ends = slices.DeleteFunc(p.Heard(), func(h sippeer.Packet) bool { return h.PayloadType() != 101 || h.Data[13] < 0x80 })
			return len(ends) >= 6
		})
		wantSame(s.t, "the keys", [2]byte{ends[0].Data[12], ends[5].Data[12]}, [2]byte{1, 11})
		call := c.hangUp()
		wantOutcome(s.t, call, record.Completed)
		wantSame(s.t, "dtmf_received", call.Media.DTMFReceived, "44*")
		lab.Within(s.Lab, "inbound.lost", call.Inbound.Lost, 0, 0)
	})
}
