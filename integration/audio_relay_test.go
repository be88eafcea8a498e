package integration

import (
	"fmt"
	"math"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pion/rtp"
	"github.com/zaf/g711"
)

// audioRelay answers calls as a PBX's echo test with a jitter buffer would. It
// conceals some frames, delays and attenuates the audio, and renumbers it, so
// that its packets show nothing wrong. It sends a packet for each that it gets.
type audioRelay struct {
	uri             string
	spoken, dropped atomic.Int64 // frames of speech
}

const (
	audioRelayDelayMs = 137
	audioRelayGainDB  = -8
)

func startAudioRelay(t *testing.T) *audioRelay {
	listen := func() net.PacketConn {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	signalling, media := listen(), listen()
	r := &audioRelay{uri: "sip:echo@" + signalling.LocalAddr().String()}
	go audioServe(signalling, func(request []byte) []byte { return r.accept(string(request), media.LocalAddr().(*net.UDPAddr).Port) })
	go audioServe(media, r.echo())
	return r
}

func audioServe(conn net.PacketConn, reply func([]byte) []byte) {
	buf := make([]byte, 4096)
	for {
		n, from, err := conn.ReadFrom(buf)
		if err != nil {
			return
		}
		if out := reply(buf[:n]); out != nil {
			_, _ = conn.WriteTo(out, from)
		}
	}
}

func (r *audioRelay) accept(request string, mediaPort int) []byte {
	if strings.HasPrefix(request, "ACK") {
		return nil
	}
	response := []byte("SIP/2.0 200 OK\r\n")
	for line := range strings.Lines(request) {
		switch name, _, _ := strings.Cut(line, ":"); name {
		case "To":
			response = fmt.Appendf(response, "To: <%s>;tag=relay\r\n", r.uri)
		case "Via", "From", "Call-ID", "CSeq":
			response = append(response, line...)
		}
	}
	body := ""
	if strings.HasPrefix(request, "INVITE") {
		response = fmt.Appendf(response, "Contact: <%s>\r\nContent-Type: application/sdp\r\n", r.uri)
		body = fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP 8\r\n", mediaPort)
	}
	return fmt.Appendf(response, "Content-Length: %d\r\n\r\n%s", len(body), body)
}

func (r *audioRelay) echo() func([]byte) []byte {
	line := make([]float64, audioRelayDelayMs*8)
	out := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 8, SSRC: 7}}
	return func(datagram []byte) []byte {
		var in rtp.Packet
		if in.Unmarshal(datagram) != nil || in.PayloadType != 8 {
			return nil
		}
		n, drop, power := len(in.Payload), out.SequenceNumber%17 == 16, 0.0
		for _, code := range in.Payload {
			v := float64(g711.DecodeAlawFrame(code))
			if power += v * v / float64(n); drop {
				v = line[len(line)-n]
			}
			line = append(line, v)
		}
		if math.Sqrt(power) > 160 { // -40 dBm0
			if r.spoken.Add(1); drop {
				r.dropped.Add(1)
			}
		}
		out.Payload = nil
		for _, v := range line[:n] {
			out.Payload = append(out.Payload, g711.EncodeAlawFrame(int16(v*math.Pow(10, audioRelayGainDB/20.0))))
		}
		line = line[n:]
		out.SequenceNumber, out.Timestamp = out.SequenceNumber+1, out.Timestamp+uint32(n)
		raw, _ := out.Marshal()
		return raw
	}
}
