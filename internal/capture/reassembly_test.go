package capture

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
)

const (
	invite = "INVITE sip:a@b SIP/2.0\r\nCall-ID: 1\r\ncontent-length : 9\r\n\r\nv=0\r\n\r\nxx"
	ok     = "SIP/2.0 200 OK\r\nl: 3\r\n\r\nv=0"
	bye    = "BYE sip:a@b SIP/2.0\r\nCall-ID: 1\r\n\r\n"

	firstSeq = 1<<32 - 20 // so that the numbers wrap
)

func fragmentsOf(d *Datagram, id uint16, size int) (frames [][]byte) {
	be := binary.BigEndian
	packet := appendPacket(nil, d, id)
	header, body := packet[:len(packet)-len(d.Payload)-udpHeaderBytes], packet[len(packet)-len(d.Payload)-udpHeaderBytes:]
	for offset := 0; offset < len(body); offset += size {
		part, h := body[offset:min(offset+size, len(body))], bytes.Clone(header)
		more := uint16(min(len(body)-offset-len(part), 1))
		if len(h) == ipv4HeaderBytes {
			be.PutUint16(h[2:], uint16(len(h)+len(part)))
			be.PutUint16(h[6:], more<<13|uint16(offset/8))
		} else {
			be.PutUint16(h[4:], uint16(8+len(part)))
			h[6] = protocolFragment
			h = be.AppendUint32(be.AppendUint16(append(h, protocolUDP, 0), uint16(offset)|more), uint32(id))
		}
		frames = append(frames, append(h, part...))
	}
	return frames
}

func TestFragments(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, d := range []Datagram{sample, sample6} {
		d.Payload = bytes.Repeat([]byte("0123456789"), 400)
		frames := slices.Concat(fragmentsOf(&d, 1, 512), fragmentsOf(&d, 1, 512)[:1], fragmentsOf(&d, 2, 1000), fragmentsOf(&d, 3, 512)[1:])
		for range 20 {
			random.Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
			all, _ := readAll(t, pcapOf(layers.LinkTypeRaw, 9999, frames...))
			if len(all) != 2 || !bytes.Equal(all[0].Payload, d.Payload) || !bytes.Equal(all[1].Payload, d.Payload) || all[0].To != d.To {
				t.Fatalf("%v: %d datagrams, want the 2 whole ones", d.From, len(all))
			}
		}
		all, _ := readAll(t, pcapOf(layers.LinkTypeRaw, 100, fragmentsOf(&d, 1, 512)...))
		if len(all) != 1 || all[0].Length != 4000 || len(all[0].Payload) > 72 || !bytes.HasPrefix(d.Payload, all[0].Payload) {
			t.Errorf("%v with a snap length: %+v", d.From, all)
		}
	}
}

func TestTooManyIncompleteDatagrams(t *testing.T) {
	var frames [][]byte
	for id := range maxFragmented + 5 {
		frames = append(frames, fragmentsOf(&sample, uint16(id), 16)[0])
	}
	if _, warnings := readAll(t, pcapOf(layers.LinkTypeRaw, 999, frames...)); !strings.Contains(warnings, "\n5 IP fragments were skipped") {
		t.Error(warnings)
	}
}

// tcpFrame is a segment at an offset into the stream.
func tcpFrame(flags byte, offset int, payload string) []byte {
	d := sample
	d.Payload = append(make([]byte, tcpHeaderBytes-udpHeaderBytes), payload...)
	frame := appendPacket(nil, &d, 0)
	frame[9] = protocolTCP
	binary.BigEndian.PutUint32(frame[24:], firstSeq+uint32(offset))
	frame[32], frame[33] = 5<<4, flags
	return frame
}

func ackFrame(offset int) []byte {
	frame := tcpFrame(flagACK, 0, "")
	copy(frame[12:], slices.Concat(frame[16:20], frame[12:16], frame[22:24], frame[20:22]))
	binary.BigEndian.PutUint32(frame[28:], firstSeq+uint32(offset))
	return frame
}

func messagesOf(t *testing.T, frames ...[]byte) (messages []string, warnings string) {
	all, warnings := readAll(t, pcapOf(layers.LinkTypeRaw, 65535, frames...))
	for _, d := range all {
		messages = append(messages, string(d.Payload))
	}
	return messages, warnings
}

func TestTCPInAnySegmentsAndOrder(t *testing.T) {
	const stream = "\r\n\r\n" + invite + ok + "\r\n" + bye
	random := rand.New(rand.NewPCG(2, 2))
	for range 100 {
		var frames [][]byte
		for at := 0; at < len(stream); at += 1 + random.IntN(15) {
			frames = append(frames, tcpFrame(0, at, stream[at:min(at+15+random.IntN(9), len(stream))]))
		}
		random.Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
		if got, _ := messagesOf(t, append([][]byte{tcpFrame(flagSYN, -1, "")}, frames...)...); !slices.Equal(got, []string{invite, ok, bye}) {
			t.Fatalf("got %q", got)
		}
	}
}

func TestTCPWithPartsMissing(t *testing.T) {
	udp := appendPacket(nil, &sample, 0)
	head, afterGap := tcpFrame(0, 0, invite[:30]), tcpFrame(0, 40, invite[40:]+"\r\n"+bye)
	for name, c := range map[string]struct {
		frames [][]byte
		want   []string
	}{
		"joined in mid-message":      {[][]byte{tcpFrame(0, 0, invite[30:]), tcpFrame(0, len(invite)-30, ok)}, []string{ok}},
		"a gap that is acknowledged": {[][]byte{head, afterGap, ackFrame(200), udp}, []string{bye, string(sample.Payload)}},
		"a gap at the file's end":    {[][]byte{head, afterGap, udp}, []string{string(sample.Payload), bye}},
		"ports used again":           {[][]byte{head, tcpFrame(flagSYN, 1<<20, ""), tcpFrame(0, 1<<20+1, ok)}, []string{ok}},
		"another protocol":           {[][]byte{tcpFrame(flagSYN, -1, ""), tcpFrame(0, 0, "GET / HTTP/1.1\r\n\r\n")}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			if got, _ := messagesOf(t, c.frames...); !slices.Equal(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestOversizeMessageCostsOnlyItself(t *testing.T) {
	got, warnings := messagesOf(t, tcpFrame(0, 0, "SIP/2.0 200 OK\r\nl: 99999999\r\n\r\n"+bye))
	if !slices.Equal(got, []string{bye}) || !strings.Contains(warnings, "longer than 128 KiB") {
		t.Errorf("got %q, warnings %q", got, warnings)
	}
}
