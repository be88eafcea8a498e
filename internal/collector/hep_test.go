package collector

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/xrprobe/xrprobe/internal/recordtest"
	"github.com/xrprobe/xrprobe/internal/tap"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.Join(strings.Fields(s), ""))) }

var invite = tap.Packet{
	Protocol: tap.SIP, From: netip.MustParseAddrPort("192.0.2.1:5060"), To: netip.MustParseAddrPort("[::ffff:192.0.2.9]:5070"),
	At: time.Unix(0x01020304, 5000), Data: []byte("i:c\n\ninline:k"),
}

// An SR whose count of lost packets is -1, a broken SDES, and an XR with VoIP Metrics.
var reports = unhex(`81c8000c 00000001 00000002 00000003 00000004 00000005 00000006
	00000007 08ffffff 00000009 0000000a 0000000b 0000000c
	81ca0000
	80cf000a 00000001 07000008 00000007 0d0e0f10 00110012 00130014 7f7f7f10 7f7f7f7f 00000000 00000000`)

// readHEP returns the next packet of a stream, and its chunks by type.
func readHEP(t *testing.T, r io.Reader) ([]byte, map[uint16]string) {
	t.Helper()
	packet := must(io.ReadAll(io.LimitReader(r, 6)))
	packet = append(packet, must(io.ReadAll(io.LimitReader(r, int64(binary.BigEndian.Uint16(packet[4:])-6))))...)
	chunks := map[uint16]string{}
	for rest := packet[6:]; len(rest) > 0; {
		size := binary.BigEndian.Uint16(rest[4:])
		chunks[binary.BigEndian.Uint16(rest[2:])], rest = string(rest[6:size]), rest[size:]
	}
	return packet, chunks
}

func TestHEPOverTCP(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	h := NewHEP(HEPAddress{"tcp", listener.Addr().String()}, 2001, quiet)
	h.Observe(invite)
	h.Observe(tap.Packet{Protocol: tap.RTCP, CallID: "c", Data: unhex("81cb0001 00000001")}) // a lone BYE says nothing
	h.Observe(tap.Packet{Protocol: tap.RTCP, CallID: "c", To: netip.MustParseAddrPort("[2001:db8::1]:9"), Data: reports})
	h.Call(recordtest.Call())
	h.Close(t.Context())
	if got := h.Counts(); got != (Counts{Sent: 3}) || !bytes.HasSuffix(invite.Data, []byte(":k")) {
		t.Fatalf("got %+v, and the caller's packet is now %q", got, invite.Data)
	}
	conn := must(listener.Accept())
	t.Cleanup(func() { _ = conn.Close() })

	want := unhex(`48455033 0077 00000001000702 00000003000ac0000201 00000004000ac0000209 00000002000711
		00000007000813c4 00000008000813ce 00000009000a01020304 0000000a000a00000005 0000000b000701 0000000c000a000007d1
		00000011000763 0000000f0013` + hex.EncodeToString([]byte("i:c\n\ninline:X")))
	if got, _ := readHEP(t, conn); !bytes.Equal(got, want) {
		t.Errorf("SIP: got\n%x, want\n%x", got, want)
	}
	const summary = `{"ssrc":1,"type":200,"report_count":1,` +
		`"sender_information":{"ntp_timestamp_sec":2,"ntp_timestamp_usec":3,"rtp_timestamp":4,"packets":5,"octets":6},` +
		`"report_blocks":[{"source_ssrc":7,"fraction_lost":8,"packets_lost":0,"highest_seq_no":9,"ia_jitter":10,"lsr":11,"dlsr":12}],` +
		`"report_blocks_xr":{"type":7,"id":7,"fraction_lost":13,"fraction_discard":14,"burst_density":15,"gap_density":16,` +
		`"burst_duration":17,"gap_duration":18,"round_trip_delay":19,"end_system_delay":20}}`
	if _, got := readHEP(t, conn); got[0x0f] != summary || got[0x0b] != "\x05" || got[0x11] != "c" || got[0x01] != "\x0a" || len(got[0x05]) != 16 {
		t.Errorf("RTCP: got %#v", got)
	}
	if _, got := readHEP(t, conn); !strings.Contains(got[0x0f], "\r\n\r\nVQSessionReport") || got[0x0b] != "\x23" || got[0x11] != recordtest.Call().CallID {
		t.Errorf("report: got %#v", got)
	}
}

func TestHEPCollectorThatNeverReads(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	h := NewHEP(HEPAddress{"tcp", listener.Addr().String()}, 0, quiet)
	large := invite
	large.Data = make([]byte, 60000)
	const packets = 1000 // more than the queue and the socket's buffers hold
	for range packets {
		h.Observe(large)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	h.Close(ctx)
	if got := h.Counts(); got.Dropped == 0 || got.Sent+got.Failed+got.Dropped != packets {
		t.Errorf("got %+v for %d packets", got, packets)
	}
}

func TestHEPRefusesOversizedMessage(t *testing.T) {
	if _, err := (capture{Packet: tap.Packet{Data: make([]byte, 65500)}}).encode(0); err == nil {
		t.Error("its length field would have wrapped")
	}
}

func TestHEPTarget(t *testing.T) {
	for target, want := range map[string]string{
		"homer:9061": "udp homer:9061", "homer": "udp homer:9060", "udp:192.0.2.1:9": "udp 192.0.2.1:9",
		"tcp://[2001:db8::1]": "tcp [2001:db8::1]:9060", "2001:db8::1": "udp [2001:db8::1]:9060",
		"": "", ":9060": "", "homer:0": "", "homer:http": "", "homer:70000": "", "http://homer:9060": "", "sip:a@b": "",
	} {
		got, err := ParseHEPAddress(target)
		if (err == nil) != (want != "") || err == nil && got.network+" "+got.address != want {
			t.Errorf("%q: got %v, %v, want %q", target, got, err, want)
		}
	}
}

func FuzzRTCPJSON(f *testing.F) {
	f.Add(reports)
	f.Fuzz(func(t *testing.T, packet []byte) {
		if text := rtcpJSON(packet); text != nil && !json.Valid(text) {
			t.Errorf("got %q", text)
		}
	})
}

func TestCallID(t *testing.T) {
	for message, want := range map[string]string{
		"BYE sip:a SIP/2.0\r\ncall-id : abc@h \r\n\r\n":    "abc@h",
		"SIP/2.0 200 OK\ni:[::1]:5\n\n":                    "[::1]:5",
		"NOTIFY sip:a SIP/2.0\r\n\r\nCall-ID: in-body\r\n": "",
	} {
		if got := callID([]byte(message)); got != want {
			t.Errorf("%q: got %q, want %q", message, got, want)
		}
	}
}
