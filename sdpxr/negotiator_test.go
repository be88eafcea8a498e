package sdpxr

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/sdp/v3"
)

const (
	preamble = "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\n"
	audio    = "m=audio 7078 RTP/AVP 0 8 101\r\na=rtpmap:101 telephone-event/8000"
)

func description(lines ...string) []byte {
	return []byte(preamble + strings.Join(lines, "\r\n") + "\r\n")
}

func testConfig() Config {
	return Config{RTP: netip.MustParseAddrPort("192.0.2.1:4000"), Mux: true, XR: AllBlocks()}
}

func mustAnswer(t *testing.T, n *Negotiator, lines ...string) (string, Result) {
	t.Helper()
	answer, result, err := n.Answer(description(lines...))
	if err != nil {
		t.Fatal(err)
	}
	return string(answer), result
}

func mustTake(t *testing.T, n *Negotiator, lines ...string) Result {
	t.Helper()
	result, err := n.TakeAnswer(description(lines...))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func linesOf(body, prefix string) []string {
	return slices.DeleteFunc(strings.Split(body, "\r\n"), func(l string) bool { return !strings.HasPrefix(l, prefix) })
}

func wantLines(t *testing.T, body, prefix string, want ...string) {
	t.Helper()
	if got := linesOf(body, prefix); !slices.Equal(got, want) {
		t.Errorf("%s lines are %q, want %q", prefix, got, want)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("error is %v, want one with %q", err, part)
	}
}

func TestOfferIsStrictSDP(t *testing.T) {
	config := testConfig()
	config.RTP, config.RTCPPort = netip.MustParseAddrPort("[2001:db8::1]:4000"), 5001
	config.SRTP, config.ECN, config.DeclareSSRC, config.SSRC, config.CNAME = SRTPOptional, true, true, 4000000000, "probe"
	offer := string(NewNegotiator(config).Offer())
	if err := new(sdp.SessionDescription).UnmarshalString(offer); err != nil {
		t.Fatal(err)
	}
	wantLines(t, offer, "c=", "c=IN IP6 2001:db8::1")
	wantLines(t, offer, "m=", "m=audio 4000 RTP/AVP 0 8 13 101")
	wantLines(t, offer, "a=rtcp", "a=rtcp:5001", "a=rtcp-mux",
		"a=rtcp-xr:voip-metrics stat-summary=loss,dup,jitt,HL rcvr-rtt=all pkt-loss-rle pkt-dup-rle pkt-rcpt-times ecn-sum ecn-rle")
	wantLines(t, offer, "a=ecn", "a=ecn-capable-rtp: rtp mode=setread; ect=0")
	wantLines(t, offer, "a=ssrc", "a=ssrc:4000000000 cname:probe")
}

func TestCodecs(t *testing.T) {
	t.Run("the offerer's order and numbers hold", func(t *testing.T) {
		answer, r := mustAnswer(t, NewNegotiator(testConfig()), "m=audio 7078 RTP/AVP 96 97 0 98 99",
			"a=rtpmap:96 opus/48000/2", "a=rtpmap:97 pcma/8000/1", "a=rtpmap:98 telephone-event/48000", "a=rtpmap:99 telephone-event/8000")
		wantLines(t, answer, "m=", "m=audio 4000 RTP/AVP 97 99")
		if r.Audio != (Payload{97, PCMA}) || r.Events != (Payload{99, TelephoneEvent}) || r.Noise.Codec != 0 {
			t.Errorf("sends %v, %v and %v", r.Audio, r.Events, r.Noise)
		}
		if !slices.Contains(r.Accept, Payload{0, PCMU}) || hasType(r.Accept, 96) || hasType(r.Accept, 98) {
			t.Errorf("accepts %v", r.Accept)
		}
	})
	t.Run("an answer renumbers the events", func(t *testing.T) {
		n := NewNegotiator(testConfig())
		n.Offer()
		r := mustTake(t, n, "m=audio 7078 RTP/AVP 8 96", "a=rtpmap:96 telephone-event/8000")
		if r.Events.Type != 96 || !hasType(r.Accept, 96) || !hasType(r.Accept, 101) {
			t.Errorf("sends %v and accepts %v", r.Events, r.Accept)
		}
		wantLines(t, string(n.Offer()), "m=", "m=audio 4000 RTP/AVP 8 0 13 101")
	})
	t.Run("none in common", func(t *testing.T) {
		_, _, err := NewNegotiator(testConfig()).Answer(description("m=audio 7078 RTP/AVP 18 96 97", "a=rtpmap:96 PCMU/16000"))
		wantError(t, err, "the peer has G729, PCMU/16000, payload type 97 and we have PCMU, PCMA")
	})
}

func TestPacketTime(t *testing.T) {
	for lines, ms := range map[string]time.Duration{
		"": 20, "a=ptime:30": 30, "a=ptime:22.5": 20, "a=ptime:2": 10, "a=ptime:240": 60, "a=ptime:0": 20,
		"a=ptime:NaN": 20, "a=ptime:40\r\na=maxptime:35": 30, "a=maxptime:10": 10,
	} {
		if _, r := mustAnswer(t, NewNegotiator(testConfig()), audio, lines); r.PacketTime != ms*time.Millisecond {
			t.Errorf("%q gives %v, want %d ms", lines, r.PacketTime, ms)
		}
	}
}

func TestRTCPAddress(t *testing.T) {
	for _, c := range []struct {
		name, lines, want string
		mux               bool
	}{
		{"by default the next port", "", "192.0.2.7:7079", true},
		{"another port", "a=rtcp:9000", "192.0.2.7:9000", true},
		{"another host", "a=rtcp:9000 IN IP4 192.0.2.9", "192.0.2.9:9000", true},
		{"multiplexed", "a=rtcp:9000\r\na=rtcp-mux", "192.0.2.7:7078", true},
		{"multiplexing declined", "a=rtcp:7078\r\na=rtcp-mux", "192.0.2.7:7079", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			config := testConfig()
			config.Mux = c.mux
			answer, r := mustAnswer(t, NewNegotiator(config), audio, c.lines)
			if r.RTCP.String() != c.want || r.Mux != strings.Contains(answer, "a=rtcp-mux") {
				t.Errorf("RTCP goes to %v with mux %v, want %s; answer:\n%s", r.RTCP, r.Mux, c.want, answer)
			}
		})
	}
	t.Run("a host name", func(t *testing.T) {
		_, r := mustAnswer(t, NewNegotiator(testConfig()), audio, "c=IN IP4 pbx.example")
		r = r.Resolved(netip.MustParseAddr("192.0.2.8"))
		if got := fmt.Sprintln(r.Host, r.RTP, r.RTCP, r.Send); got != "pbx.example 192.0.2.8:7078 192.0.2.8:7079 true\n" {
			t.Error(got)
		}
	})
}

func TestLaterExchanges(t *testing.T) {
	n := NewNegotiator(testConfig())
	var id string
	check := func(body string, version int, direction string) {
		t.Helper()
		origin := strings.Fields(linesOf(body, "o=")[0])
		if id == "" {
			id = origin[1]
		}
		if origin[1] != id || origin[2] != fmt.Sprint(version) || !strings.Contains(body, "a="+direction) {
			t.Errorf("want id %s, version %d and %s:\n%s", id, version, direction, body)
		}
	}
	video, fax := "m=video 9000 RTP/AVP 96", "m=image 9002 udptl t38"

	answer, _ := mustAnswer(t, n, video, audio, fax)
	check(answer, 1, "sendrecv")
	wantLines(t, answer, "m=", "m=video 0 RTP/AVP 96", "m=audio 4000 RTP/AVP 0 101", "m=image 0 udptl t38")

	answer, _ = mustAnswer(t, n, video, audio, fax)
	check(answer, 1, "sendrecv")

	answer, r := mustAnswer(t, n, video, audio, "a=sendonly", fax)
	check(answer, 2, "recvonly")
	if r.Send || !r.Receive {
		t.Errorf("on hold, send is %v and receive %v", r.Send, r.Receive)
	}
	if answer, r = mustAnswer(t, n, video, audio, "c=IN IP4 0.0.0.0", fax); r.Send || r.RTP.Addr().IsValid() {
		t.Errorf("sends to %v", r.RTP)
	}
	check(answer, 2, "recvonly")

	_, _, err := n.Answer(description("m=audio 0 RTP/AVP 0", fax))
	wantError(t, err, "no audio, only image")

	answer, r = mustAnswer(t, n, video, "m=audio 7080 RTP/AVP 8", fax)
	check(answer, 3, "sendrecv")
	if r.Audio.Codec != PCMA || r.RTP.Port() != 7080 {
		t.Errorf("sends %v to %v", r.Audio, r.RTP)
	}

	n.SetDirection(SendOnly)
	offer := string(n.Offer())
	check(offer, 4, "sendonly")
	wantLines(t, offer, "m=", "m=video 0 RTP/AVP 96", "m=audio 4000 RTP/AVP 8 0 13 101", "m=image 0 udptl t38")
	if r = mustTake(t, n, "m=video 0 RTP/AVP 96", audio); !r.Send || r.Receive {
		t.Errorf("holding, send is %v and receive %v", r.Send, r.Receive)
	}
}

func TestUnusableDescriptions(t *testing.T) {
	for body, want := range map[string]string{
		"":                                                      "no m= line",
		"m=audio 7078 RTP/AVP 0":                                "no c= line",
		preamble + "m=audio 0 RTP/AVP 0":                        "refused the audio",
		preamble + "m=audio 7078 RTP/AVP":                       "the peer has none",
		preamble + "m=audio 70780 RTP/AVP 0":                    "no port",
		preamble + "m=audio 9 UDP/TLS/RTP/SAVPF 0":              "uses UDP/TLS/RTP/SAVPF",
		preamble + audio + "\nc=IN IP4 239.1.1.1/16":            "multicast",
		preamble + strings.Repeat("m=video 0 RTP/AVP 31\n", 65): "more than 64",
		strings.Repeat("a=x\n", 20000):                          "limit is 65536",
	} {
		_, _, err := NewNegotiator(testConfig()).Answer([]byte(body))
		wantError(t, err, want)
	}
	_, err := NewNegotiator(testConfig()).TakeAnswer(description(audio))
	wantError(t, err, "without having made an offer")
}

func TestECN(t *testing.T) {
	const avpf = "m=audio 7078 RTP/AVPF 0\r\na=rtcp-fb:* nack ecn\r\n"
	for lines, want := range map[string]ECN{
		audio: {},
		audio + "\r\na=ecn-capable-rtp: ice,leap":                    {},
		audio + "\r\na=ecn-capable-rtp: ice rtp ect=1 mode=setread":  {Mark: true, Read: true, ECT1: true},
		audio + "\r\na=ecn-capable-rtp: rtp mode=setonly":            {Read: true},
		audio + "\r\na=ecn-capable-rtp: rtp mode=readonly; ect=0":    {Mark: true},
		audio + "\r\na=ecn-capable-rtp: rtp\r\na=rtcp-fb:* nack ecn": {Mark: true, Read: true},
		avpf + "a=ecn-capable-rtp: rtp,ice":                          {Mark: true, Read: true, Feedback: true},
	} {
		config := testConfig()
		config.ECN = true
		answer, r := mustAnswer(t, NewNegotiator(config), lines, "a=rtcp-xr:ecn-sum ecn-rle=100")
		if r.ECN != want || strings.Contains(answer, "ecn-capable") != (want != ECN{}) || strings.Contains(answer, "nack ecn") != want.Feedback {
			t.Errorf("%q gives %+v, want %+v; answer:\n%s", lines, r.ECN, want, answer)
		}
		if r.SendXR.String() != "ecn-sum ecn-rle=100" {
			t.Errorf("%q sends %v", lines, r.SendXR)
		}
		if answer, r = mustAnswer(t, NewNegotiator(testConfig()), lines, "a=rtcp-xr:ecn-sum"); r.ECN != (ECN{}) || strings.Contains(answer, "ecn") {
			t.Errorf("with ECN off, the answer is:\n%s", answer)
		}
	}
}

func TestECNTurnsNoOtherBlockOn(t *testing.T) {
	config := testConfig()
	config.ECN, config.XR = true, Blocks{}
	if _, r := mustAnswer(t, NewNegotiator(config), audio, "a=ecn-capable-rtp: rtp"); r.SendXR != (Blocks{ECNSummary: true}) {
		t.Errorf("sends %v", r.SendXR)
	}
}

func BenchmarkOfferAndAnswer(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		caller := NewNegotiator(testConfig())
		answer, _, _ := NewNegotiator(testConfig()).Answer(caller.Offer())
		if _, err := caller.TakeAnswer(answer); err != nil {
			b.Fatal(err)
		}
	}
}
