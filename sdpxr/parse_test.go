package sdpxr

import (
	"fmt"
	"strings"
	"testing"
)

func TestParseAsDevicesWrite(t *testing.T) {
	const clean = preamble + "b=AS:84\r\nm=audio 7078 RTP/AVP 8 96\r\nb=RR:0\r\na=rtpmap:96 opus/48000/2\r\na=sendonly\r\na=ssrc:7 cname:x\r\na=rtcp-xr:voip-metrics\r\n"
	swap := func(old, replacement string) string { return strings.ReplaceAll(clean, old, replacement) }
	for name, body := range map[string]string{
		"clean":              clean,
		"LF":                 swap("\r\n", "\n"),
		"CR":                 swap("\r\n", "\r"),
		"no final newline":   strings.TrimSpace(clean),
		"spaces around":      swap("\r\n", " \r\n  \r\n "),
		"doubled spaces":     swap(" ", "  "),
		"upper case":         strings.ReplaceAll(strings.ToUpper(clean), "OPUS", "opus"),
		"lower case":         strings.ToLower(clean),
		"no s= or t=":        strings.ReplaceAll(swap("s=-\r\n", ""), "t=0 0\r\n", ""),
		"out of order":       "b=AS:84\r\nt=0 0\r\n" + swap("b=AS:84\r\n", ""),
		"unknown lines":      swap("t=0 0", "y=1\r\nb=YZ:4\r\ne=a\r\ne=b\r\nnonsense"),
		"odd origin":         swap("o=- 1 1", "o=Front Desk 0xAB -1"),
		"a port count":       swap("7078", "7078/2"),
		"G.711 by its alias": clean + "a=rtpmap:8 G711A/8000",
		"a trailing NUL":     clean + "\x00",
		"multipart":          "--b\r\nContent-Type: application/sdp\r\n\r\n" + clean + "\r\n--b\r\nContent-Type: application/isup\r\n\r\nm=\x01\r\n--b--",
	} {
		t.Run(name, func(t *testing.T) {
			sections, err := Parse([]byte(body))
			if err != nil || len(sections) != 1 {
				t.Fatalf("%d sections, %v", len(sections), err)
			}
			m := sections[0]
			got := fmt.Sprintln(m.Type, m.RTP, m.RTCP, m.Formats, m.Direction, m.Bandwidth, m.SSRC, m.XR, m.Encrypted)
			if want := "audio 192.0.2.7:7078 192.0.2.7:7079 [PCMA opus/48000/2] sendonly {{true 84000} {false 0} {true 0}} 7 voip-metrics false\n"; got != want {
				t.Errorf("got %swant %s", got, want)
			}
		})
	}
}

func TestSessionLinesReachEverySection(t *testing.T) {
	sections, err := Parse(description("a=rtcp-xr:pkt-loss-rle post-repair-loss-rle", "a=recvonly", "b=RS:800",
		"m=audio 4000 UDP/TLS/RTP/SAVPF 9", "c=IN IP6 2001:db8::7", "a=rtcp-xr:voip-metrics", "a=rtcp-xr:pkt-dup-rle", "b=RS:100",
		"m=video 4002 RTP/AVP 34"))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{
		"[2001:db8::7]:4000 8000 voip-metrics pkt-dup-rle recvonly 100 true\n",
		"192.0.2.7:4002 90000 pkt-loss-rle recvonly 800 false\n",
	} {
		m := sections[i]
		if got := fmt.Sprintln(m.RTP, m.Formats[0].ClockRateHz, m.XR, m.Direction, m.Bandwidth.Senders.BitsPerSecond, m.Encrypted); got != want {
			t.Errorf("got %swant %s", got, want)
		}
	}
}

// Whatever the offer, an answer must be one that we could use ourselves.
func FuzzAnswer(f *testing.F) {
	f.Add(description(audio, "a=rtcp-xr:rcvr-rtt=all:100 stat-summary=loss,TTL", "a=ecn-capable-rtp: rtp", "a=rtcp:9 IN IP4 ::1"))
	f.Add(description("m=image 9 udptl t38", secure, peerCrypto+"|2^20|1:4", "a=mid:1", "b=RR:0", "a=ptime:30"))
	f.Fuzz(func(t *testing.T, offer []byte) {
		if blocks, err := ParseBlocks(string(offer)); err == nil {
			if again, err := ParseBlocks(blocks.String()); err != nil || again.String() != blocks.String() {
				t.Fatalf("%v reads back as %v, %v", blocks, again, err)
			}
		}
		config := testConfig()
		config.SRTP, config.ECN = SRTPOptional, true
		n := NewNegotiator(config)
		answer, result, err := n.Answer(offer)
		if err != nil {
			return
		}
		offered, _ := Parse(offer)
		for _, body := range [][]byte{answer, n.Offer()} {
			sections, _ := Parse(body)
			_, back, err := NewNegotiator(config).Answer(body)
			if err != nil || len(sections) != len(offered) || back.Audio != result.Audio {
				t.Fatalf("%v; %d sections for %d; codec %v for %v in:\n%s", err, len(sections), len(offered), back.Audio, result.Audio, body)
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, lines := range []int{15, 150, 1500} {
		body := description(audio, strings.Repeat("a=rtpmap:101 telephone-event/8000\r\n", lines))
		b.Run(fmt.Sprint(len(body), "B"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse(body); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
