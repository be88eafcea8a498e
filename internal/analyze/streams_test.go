package analyze

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

func TestCopiesAndDuplicates(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 500, func(i int, p *rtp.Packet) int { return losing(50)(i, p) * (1 + int(countIf(i%100 == 7))) }})
	const (
		in       = "\x00\x00\x00\x01\x00\x06\x02\x02\x02\x02\x02\x02\x00\x00\x08\x00"
		out      = "\x00\x04\x00\x01\x00\x06\x02\x02\x02\x02\x02\x03\x00\x00\x08\x00"
		eth0     = "\x08\x00\x00\x00\x00\x00\x00\x02\x00\x01\x00\x06\x02\x02\x02\x02\x02\x02\x00\x00"
		bond0    = "\x08\x00\x00\x00\x00\x00\x00\x03\x00\x01\x00\x06\x02\x02\x02\x02\x02\x02\x00\x00"
		ethernet = "\x02\x02\x02\x02\x02\x02\x02\x02\x02\x02\x02\x03\x08\x00"
	)
	for name, c := range map[string]struct {
		link    layers.LinkType
		headers []string
	}{
		"once":                       {layers.LinkTypeLinuxSLL, []string{in}},
		"in and out of a router":     {layers.LinkTypeLinuxSLL, []string{in, out}},
		"a bond, cooked v1":          {layers.LinkTypeLinuxSLL, []string{in, in}},
		"a bond, cooked v2":          {layers.LinkTypeLinuxSLL2, []string{eth0, bond0}},
		"VLAN on a bond on a router": {layers.LinkTypeLinuxSLL, []string{in, in, in, out, out}},
		"a mirror port":              {layers.LinkTypeEthernet, []string{ethernet, ethernet}},
	} {
		t.Run(name, func(t *testing.T) {
			got := streamsOf(t, reframe(s.file(), c.link, 9999, c.headers...), 1)[0]
			equal(t, "counts", counts(got), "call 500 10 5")
			if told := finding(got, "capture_copies") != ""; told != (len(c.headers) > 1) || *got.Quality.JitterMaxMs > 0.02 {
				t.Errorf("jitter %v ms, findings %v", *got.Quality.JitterMaxMs, got.Findings)
			}
		})
	}
	t.Run("the network repeats some packets bit for bit", func(t *testing.T) {
		s := newCall()
		s.rtp(flow{alice, bob, 1, 0, 500, func(i int, _ *rtp.Packet) int { return 1 + i%2 }})
		file := s.file()
		for at := 24; at < len(file); at += 16 + int(file[at+8]) + int(file[at+9])<<8 {
			file[at+20], file[at+21] = 0, 0 // the IP identification
		}
		equal(t, "counts", counts(streamsOf(t, file, 1)[0]), "call 500 0 250")
	})
	t.Run("the sender repeats every packet", func(t *testing.T) {
		s := newCall()
		s.rtp(flow{alice, bob, 1, 0, 500, func(int, *rtp.Packet) int { return 2 }})
		equal(t, "counts", counts(streamsOf(t, s.file(), 1)[0]), "call 500 0 500")
	})
}

func TestSnapLength(t *testing.T) {
	s := &scene{}
	s.rtp(flow{alice, bob, 1, 0, 500, func(i int, p *rtp.Packet) int {
		p.CSRC = []uint32{7}
		_ = p.SetExtension(1, []byte{1})
		return losing(50)(i, p)
	}})
	whole := streamsOf(t, s.file(), 1)[0]
	if whole.Quality.SignalDBm0 == nil {
		t.Fatal("no level with the whole payload")
	}
	for _, snap := range []int{40, 46, 96} {
		got := streamsOf(t, reframe(s.file(), layers.LinkTypeRaw, snap, ""), 1)[0]
		equal(t, "counts", counts(got), "- 500 10 0")
		equal(t, "levels and MOS", show(got.Quality.SignalDBm0, got.Quality.NoiseDBm0, got.Quality.MOSLQ), "- - "+show(whole.Quality.MOSLQ))
		if finding(got, "payload_cut") == "" || finding(got, "encrypted") != "" {
			t.Errorf("snap length %d: findings %v", snap, got.Findings)
		}
	}
}

func TestEncryptedAudioHasNoLevels(t *testing.T) {
	const key = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:x"
	for name, c := range map[string]struct {
		offer, answer string
		tagBytes      int
		encrypted     bool
	}{
		"keys in both descriptions": {key, key, 0, true},
		"keys that were declined":   {key, "", 0, false},
		"a tag of 10 bytes":         {"", "", 10, true},
		"a tag of 4 bytes":          {"", "", 4, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{}
			s.invite(0, "call", sdpOf(alice, c.offer), sdpOf(bob, c.answer))
			s.rtp(flow{alice, bob, 1, 0, 200, func(i int, p *rtp.Packet) int {
				p.Payload = slices.Concat(tone, make([]byte, c.tagBytes))
				return losing(50)(i, p)
			}})
			got := streamsOf(t, s.file(), 1)[0]
			equal(t, "counts", counts(got)+" "+show(got.Quality.Discarded), "call 200 4 0 0")
			if (got.Quality.SignalDBm0 == nil) != c.encrypted || (finding(got, "encrypted") != "") != c.encrypted {
				t.Errorf("level %s, findings %v", show(got.Quality.SignalDBm0), got.Findings)
			}
		})
	}
}

func TestOtherCodecs(t *testing.T) {
	for name, c := range map[string]struct {
		sdp         bool
		ticks       int
		codec, note string
	}{
		"named by SDP":            {true, 960, "opus", ""},
		"clock rate inferred":     {false, 960, "-", "48000 Hz"},
		"no clock rate that fits": {false, 1234, "-", "no jitter figure"},
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{}
			if c.sdp {
				s.invite(0, "call", sdpOf(alice), sdpOf(bob, "a=rtpmap:96 opus/48000/2"))
			}
			// Odd packets are 8 ms late, so that RFC 3550's jitter tends to 8 ms.
			for odd := range 2 {
				s.rtp(flow{alice, bob, 1, time.Duration(odd) * 8 * ms, 1000, func(i int, p *rtp.Packet) int {
					p.PayloadType, p.Timestamp, p.Payload = 96, uint32(i*c.ticks), tone[:61]
					return int(countIf(i%2 == odd && i != 500))
				}})
			}
			report := heard(900, 1)
			report.Reports[0].Jitter = 8 * 48
			s.rtcp(18*time.Second, bob, alice, report)
			got := streamsOf(t, s.file(), 1)[0]
			q := got.Quality
			equal(t, "codec and loss", show(got.Codec)+" "+show(q.Lost, q.Discarded), c.codec+" 1 -")
			equal(t, "scores and level", show(q.MOSLQ, q.MOSCQ, q.RFactor, q.SignalDBm0, got.Claimed.MOSLQ), "- - - - -")
			if known := c.ticks == 960; (q.JitterMs != nil) != known || known && (*q.JitterMs < 7.8 || *q.JitterMs > 8) {
				t.Errorf("jitter %s ms", show(q.JitterMs))
			}
			if note := finding(got, "codec_unknown"); !strings.Contains(note, c.note) || c.sdp && (note != "" || *got.Claimed.JitterMs != 8) {
				t.Errorf("note %q, claimed jitter %s", note, show(got.Claimed.JitterMs))
			}
		})
	}
}

func TestOtherTrafficIsNoStream(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 500, nil})
	random := rand.NewChaCha8([32]byte{})
	for i := range 3000 {
		junk := make([]byte, 60)
		_, _ = random.Read(junk)
		junk[0] = 0x80
		s.send(time.Duration(i+1)*3*ms, alice, bob, junk)
		s.send(time.Duration(i)*3*ms, relay, beside(relay), []byte{0x80, byte(i), 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0, 3, 'w', 'w', 'w'}) // DNS
	}
	equal(t, "counts", counts(streamsOf(t, s.file(), 1)[0]), "call 500 0 0")
}

func TestHoldExcusesOnlyTheSideThatIsHeld(t *testing.T) {
	for name, hold := range map[string]string{"sendonly": sdpOf(alice, "a=sendonly"), "null address": sdpOf(alice, "c=IN IP4 0.0.0.0")} {
		t.Run(name, func(t *testing.T) {
			s := newCall()
			s.reinvite(2*time.Second, "call", hold, sdpOf(bob, "a=recvonly"))
			s.reinvite(6*time.Second-ms, "call", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 500, func(i int, _ *rtp.Packet) int { return int(countIf(i < 150 || i >= 170)) }})
			s.rtp(flow{bob, alice, 2, ms, 500, func(i int, _ *rtp.Packet) int { return int(countIf(i < 100 || i >= 300)) }})
			got := streamsOf(t, s.file(), 2)
			equal(t, "the music", counts(got[0]), "call 500 20 0")
			equal(t, "the held side", counts(got[1]), "call 300 0 0")
		})
	}
}

func TestARefusedHoldExcusesNothing(t *testing.T) {
	s := newCall()
	s.sip(time.Second, "call", "INVITE sip:bob@b SIP/2.0", "2 INVITE", ";tag=b", sdpOf(alice, "a=inactive"))
	s.sip(time.Second, "call", "SIP/2.0 491 Request Pending", "2 INVITE", ";tag=b", "")
	s.rtp(flow{alice, bob, 1, 0, 500, func(i int, _ *rtp.Packet) int { return int(countIf(i < 150 || i >= 170)) }})
	equal(t, "counts", counts(streamsOf(t, s.file(), 1)[0]), "call 500 20 0")
}

func TestAnOutageAtTheEndShowsInSenderReports(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 300, nil})
	s.rtcp(5*time.Second-ms, alice, bob, &rtcp.SenderReport{SSRC: 1, PacketCount: 250})
	s.rtcp(10*time.Second-ms, alice, bob, &rtcp.SenderReport{SSRC: 1, PacketCount: 500})
	equal(t, "counts", counts(streamsOf(t, s.file(), 1)[0]), "call 500 200 0")
}

func TestDNSFromOnePortIsNoStream(t *testing.T) {
	s := &scene{}
	for i := range 50 { // no data, and no such name, in turn
		s.send(time.Duration(i)*frame, bob, alice, []byte{0x80, byte(i), 0x81, 0x80 + 3*byte(i%2), 0, 1, 0, 0, 0, 1, 0, 0, 60: 0})
	}
	streamsOf(t, s.file(), 0)
}

func TestAStreamThatIsPartlyG729HasNoScore(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 500, func(i int, p *rtp.Packet) int {
		if i >= 300 {
			p.PayloadType, p.Payload = 18, p.Payload[:20]
		}
		return 1
	}})
	got := streamsOf(t, s.file(), 1)[0]
	equal(t, "loss, score and speech", show(got.Quality.LossPct, got.Quality.MOSLQ, got.Audio.SpeechPct), "0 - -")
	if finding(got, "codec_mixed") == "" {
		t.Errorf("findings are %v", got.Findings)
	}
}

func TestMergedCapturesWhoseClocksDiffer(t *testing.T) {
	s := &scene{}
	s.rtp(flow{alice, bob, 1, 0, 500, nil})
	s.rtp(flow{alice, bob, 1, 3 * time.Second, 500, losing(25)})
	for i := 500; i < len(s.datagrams); i++ {
		s.datagrams[i].Point = 1
	}
	s.sort()
	equal(t, "counts", counts(s.taken(t)), "- 500 0 0")
}

func TestOnePacketOutOfTimeOrderSpoilsNothing(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 500, nil})
	s.datagrams[100], s.datagrams[101] = s.datagrams[101], s.datagrams[100]
	got := s.taken(t).Quality
	equal(t, "loss and discards", show(got.LossPct, got.DiscardPct), "0 0")
}

func TestFaultyTimesGiveNoFigures(t *testing.T) {
	for name, c := range map[string]struct {
		at   func(time.Duration) time.Duration
		want string // loss, jitter, discards and MOS
	}{
		"none":           {func(time.Duration) time.Duration { return 0 }, "- - - -"},
		"whole seconds":  {func(at time.Duration) time.Duration { return at.Truncate(time.Second) }, "- - - -"},
		"from text2pcap": {func(at time.Duration) time.Duration { return at / frame * time.Microsecond }, "- - - -"},
		"a step back":    {func(at time.Duration) time.Duration { return at - at/(5*time.Second)*500*ms }, "4 - - -"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newCall()
			s.rtp(flow{alice, bob, 1, 0, 500, losing(25)})
			for i, d := range s.datagrams {
				s.datagrams[i].Time = epoch.Add(c.at(d.Time.Sub(epoch)))
			}
			got := s.taken(t)
			equal(t, "figures", show(got.Quality.LossPct, got.Quality.JitterMs, got.Quality.DiscardPct, got.Quality.MOSLQ), c.want)
			if got.Packets != 480 || finding(got, "capture_time") == "" {
				t.Errorf("%d packets, findings %v", got.Packets, got.Findings)
			}
		})
	}
}
