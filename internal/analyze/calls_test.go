package analyze

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/xrprobe/xrprobe/internal/capture"
)

func TestStreamsFindTheirCalls(t *testing.T) {
	outside := netip.MustParseAddrPort("198.51.100.9:61000")
	for name, c := range map[string]struct {
		build func(*scene)
		want  []string
	}{
		"behind NAT": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{outside, bob, 1, 0, 50, nil})
			s.rtp(flow{bob, outside, 2, 0, 60, nil})
		}, []string{"A 50 0 0", "A 60 0 0"}},
		"the same ports and SSRC, call after call": {func(s *scene) {
			for i, id := range []string{"A", "B", "B"} {
				at := time.Duration(i) * 1200 * ms
				s.invite(at, id, sdpOf(alice), sdpOf(bob))
				s.rtp(flow{alice, bob, 1, at, 50 + i, nil})
				s.bye(at+1100*ms, id)
			}
		}, []string{"A 50 0 0", "B 51 0 0", "B 52 0 0"}},
		"shared ports, told apart by a=ssrc": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice, "a=ssrc:1 cname:x"), sdpOf(bob))
			s.invite(0, "B", sdpOf(alice, "a=ssrc:2 cname:x"), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.rtp(flow{alice, bob, 2, 0, 60, nil})
		}, []string{"A 50 0 0", "B 60 0 0"}},
		"shared ports, told apart by time": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.invite(500*ms, "B", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 2, 500 * ms, 60, nil})
		}, []string{"A 50 0 0", "B 60 0 0"}},
		"one shared port, told apart by the other": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.invite(0, "B", sdpOf(relay), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.rtp(flow{relay, bob, 1, 0, 60, nil})
		}, []string{"A 50 0 0", "B 60 0 0"}},
		"a new SSRC": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.rtp(flow{alice, bob, 2, time.Second, 60, nil})
		}, []string{"A 50 0 0", "A 60 0 0"}},
		"a re-INVITE of a call from before the capture": {func(s *scene) {
			s.rtp(flow{alice, bob, 1, 0, 200, nil})
			s.reinvite(2*time.Second, "A", sdpOf(alice), sdpOf(bob))
		}, []string{"A 200 0 0"}},
		"the same ports and SSRC after a BYE that the capture missed": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.invite(3*time.Second, "B", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 3 * time.Second, 60, nil})
		}, []string{"A 50 0 0", "B 60 0 0"}},
		"sent elsewhere for a while": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 300, outsideOf(100, 210)})
			s.reinvite(1990*ms, "A", sdpOf(alice), sdpOf(relay))
			s.rtp(flow{alice, relay, 1, 0, 210, outsideOf(0, 100)})
		}, []string{"A 100 0 0", "A 110 0 0", "A 90 0 0"}},
		"sent to a recorder too": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, ms, 300, outsideOf(150, 200)})
			s.rtp(flow{alice, relay, 1, 0, 300, outsideOf(0, 100)})
		}, []string{"A 300 50 0", "A 200 0 0"}},
		"NAT gives RTP another port, but not RTCP": {func(s *scene) {
			s.invite(0, "A", sdpOf(alice), sdpOf(bob))
			s.rtp(flow{alice, bob, 1, 0, 100, nil})
			s.rtp(flow{outside, bob, 1, 0, 400, outsideOf(0, 100)})
			for i := 25; i < 400; i += 50 {
				s.rtcp(time.Duration(i)*frame, alice, bob, &rtcp.SenderReport{SSRC: 1, PacketCount: uint32(i)})
			}
		}, []string{"A 100 0 0", "A 300 0 0"}},
		"without SIP, the same stream an hour later": {func(s *scene) {
			s.rtp(flow{alice, bob, 1, 0, 50, nil})
			s.rtp(flow{alice, bob, 1, time.Hour, 60, nil})
		}, []string{"- 50 0 0", "- 60 0 0"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{}
			c.build(s)
			for i, stream := range streamsOf(t, s.file(), len(c.want)) {
				equal(t, "stream", counts(stream), c.want[i])
			}
		})
	}
}

func TestCaptureAppendedToItself(t *testing.T) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 1000, losing(100)})
	s.bye(20*time.Second, "call")
	for _, stream := range streamsOf(t, slices.Concat(s.file(), s.file()[24:]), 2) {
		equal(t, "stream", counts(stream), "call 1000 10 0")
	}
}

func TestOutcomes(t *testing.T) {
	const invite = "INVITE sip:bob@b SIP/2.0"
	s := &scene{}
	s.sip(0, "challenged", invite, "1 INVITE", "", "")
	s.sip(0, "challenged", "SIP/2.0 407 Who", "1 INVITE", ";tag=p", "")
	s.sip(0, "challenged", invite, "2 INVITE", "", "")
	s.sip(0, "challenged", "SIP/2.0 407 Who", "1 INVITE", ";tag=p", "")
	s.sip(9*time.Second, "challenged", "SIP/2.0 200 OK", "2 INVITE", ";tag=b", "")
	s.sip(10*time.Second, "challenged", "SIP/2.0 488 No", "3 INVITE", ";tag=b", "")
	s.bye(12*time.Second, "challenged")
	s.sip(20*time.Second, "busy\x1b[2J", invite, "1 INVITE", "", "")
	s.sip(20*time.Second, "busy\x1b[2J", "SIP/2.0 486 Busy Here", "1 INVITE", ";tag=b", "")
	s.sip(21*time.Second, "ping", "OPTIONS sip:b SIP/2.0", "1 OPTIONS", "", "")
	calls, _ := analyzeWith(t, Options{}, s.file())
	var listing bytes.Buffer
	for _, c := range calls {
		if err := Print(&listing, c); err != nil {
			t.Fatal(err)
		}
	}
	if text := listing.String(); len(calls) != 2 || strings.Contains(text, "\x1b") ||
		!strings.Contains(text, "03:04:05 UTC, answered, lasted 3s") || !strings.Contains(text, "refused with 486 Busy Here") {
		t.Errorf("%d calls:\n%s", len(calls), text)
	}
}

func TestSIPAsDevicesWriteIt(t *testing.T) {
	text := "\r\nINVITE sip:b SIP/2.0\nI : x@y\nf: \"A <1>;\" <sip:a:secret@h;transport=tcp>\n ;TAG=7\nTO: tel:+15550100;tag=8\ncseq:  5  invite\n\nm=audio 4000 RTP/AVP 0\nc=IN IP4 192.0.2.1"
	m := parseSIP(&capture.Datagram{Payload: []byte(text), Length: len(text) + 2})
	equal(t, "message", fmt.Sprintln(m.callID, m.from, m.fromTag, m.to, m.toTag, m.sequence, m.method, string(m.body)),
		"x@y sip:a@h 7 tel:+15550100 8 5 INVITE m=audio 4000 RTP/AVP 0\n\n")
}

func TestTooManyOpenStreams(t *testing.T) {
	a := newAnalyzer(Options{}, nil)
	for i := range maxOpenStreams {
		a.streams[streamKey{ssrc: uint32(i)}] = nil
	}
	data, _ := flow{}.packet(0)
	a.take(&capture.Datagram{Time: epoch, From: alice, To: bob, Payload: data, Length: len(data)})
	if warnings := a.warnings(); len(a.streams) != maxOpenStreams || !strings.HasPrefix(warnings[0], "1 RTP packets were skipped: more than 50000") {
		t.Errorf("%d streams, warnings %q", len(a.streams), warnings)
	}
}

func TestTooManyNewFlowsAtOnce(t *testing.T) {
	a := newAnalyzer(Options{}, nil)
	data := []byte{0x80, rtpHeaderBytes - 1: 0}
	for ssrc := range uint32(maxCandidates + 1) {
		binary.BigEndian.PutUint32(data[8:], ssrc)
		a.take(&capture.Datagram{Time: epoch, From: alice, To: bob, Payload: data, Length: len(data)})
	}
	if warnings := a.warnings(); !strings.Contains(warnings[0], "streams may be missing") {
		t.Errorf("warnings %q", warnings)
	}
}

// FuzzAnalyze takes a run of datagrams, each led by its route, its delay and its length.
func FuzzAnalyze(f *testing.F) {
	s := newCall()
	s.rtp(flow{alice, bob, 1, 0, 5, nil})
	s.rtcp(0, bob, alice, heard(4, 1), voipMetrics(9, 40), lossRLE(0, 4, 2), summary(0, 4, 1))
	s.bye(0, "call")
	ends := []netip.AddrPort{alice, bob, beside(alice), beside(bob)}
	var seed []byte
	for _, d := range s.datagrams {
		payload := d.Payload[:min(len(d.Payload), 255-int(countIf(d.Payload[1] == 0))*235)]
		route := max(slices.Index(ends, d.From), 0)<<2 | max(slices.Index(ends, d.To), 0)
		seed = append(append(seed, byte(route), 3, byte(len(payload))), payload...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, script []byte) {
		a := newAnalyzer(Options{}, func(c Call) {
			for _, s := range c.Streams {
				if q := s.Quality; *q.Lost < 0 || *q.Lost > *q.Expected || *q.Expected-*q.Lost > s.Packets {
					t.Errorf("%d packets, but %s", s.Packets, counts(s))
				}
			}
			_ = Print(&bytes.Buffer{}, c)
		})
		for now := epoch; len(script) >= 3; {
			route, delay, payload := script[0], time.Duration(int8(script[1])), script[3:min(3+int(script[2]), len(script))]
			now, script = now.Add(delay*delay*delay*ms), script[3+len(payload):]
			a.take(&capture.Datagram{Time: now, From: ends[route>>2&3], To: ends[route&3], Payload: payload, Length: len(payload) + int(route>>6), Point: uint32(route >> 4 & 1)})
		}
		a.finishCalls(func(*call) bool { return true })
		if left := len(a.calls) + len(a.byCallID) + len(a.byAddress) + len(a.byPair) + len(a.rtpOf) + len(a.streams) + len(a.bySSRC); left > 0 {
			t.Errorf("%d entries outlive their calls", left)
		}
	})
}

// outsideOf sends all packets but those from first up to end.
func outsideOf(first, end int) func(int, *rtp.Packet) int {
	return func(i int, _ *rtp.Packet) int { return int(countIf(i < first || i >= end)) }
}

func TestForks(t *testing.T) {
	const invite, via = "INVITE sip:bob@b SIP/2.0", "\r\nVia: SIP/2.0/UDP h;branch="
	for name, build := range map[string]func(*scene){
		"one is busy while another rings": func(s *scene) {
			s.sip(ms, "A", invite+via+"fork, SIP/2.0/UDP h;branch=caller", "1 INVITE", "", sdpOf(alice))
			s.sip(2*ms, "A", "SIP/2.0 486 Busy Here"+via+"fork"+via+"caller", "1 INVITE", ";tag=c", "")
		},
		"a second answers, and is hung up": func(s *scene) {
			s.sip(10100*ms, "A", "SIP/2.0 200 OK"+via+"caller", "1 INVITE", ";tag=c", sdpOf(relay))
			s.sip(10200*ms, "A", "BYE sip:c@c SIP/2.0", "2 BYE", ";tag=c", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{}
			s.sip(0, "A", invite+via+"caller", "1 INVITE", "", sdpOf(alice))
			build(s)
			s.sip(10*time.Second, "A", "SIP/2.0 200 OK"+via+"caller", "1 INVITE", ";tag=b", sdpOf(bob))
			s.bye(30*time.Second, "A")
			if calls, _ := analyzeWith(t, Options{}, s.file()); len(calls) != 1 || calls[0].Status != 200 || calls[0].Duration != 20*time.Second {
				t.Errorf("%+v", calls)
			}
		})
	}
}
