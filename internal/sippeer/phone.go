package sippeer

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Phone is the scripted peer's media: raw RTP on one port, and RTCP on the next.
type Phone struct {
	// These go into the next packet. Play advances Seq and Timestamp.
	SSRC, Timestamp uint32
	Seq             uint16
	PayloadType     byte

	t         testing.TB
	addr      netip.AddrPort
	rtp, rtcp *net.UDPConn
	mu        sync.Mutex
	heard     []Packet
	reports   []Packet
}

// Packet is a datagram that a Phone received.
type Packet struct {
	Data []byte
	At   time.Time
}

// PayloadType returns that of an RTP packet.
func (p Packet) PayloadType() byte { return p.Data[1] & 0x7f }

// Seq returns the sequence number of an RTP packet.
func (p Packet) Seq() uint16 { return binary.BigEndian.Uint16(p.Data[2:]) }

// SSRC returns that of an RTP packet.
func (p Packet) SSRC() uint32 { return binary.BigEndian.Uint32(p.Data[8:]) }

// HasXR reports whether an RTCP compound holds an XR packet.
func (p Packet) HasXR() bool {
	for rest := p.Data; len(rest) >= 4; rest = rest[min(len(rest), 4+4*int(binary.BigEndian.Uint16(rest[2:]))):] {
		if rest[1] == 207 {
			return true
		}
	}
	return false
}

// NewPhone opens the two ports, which the test's end closes. Port 0 is any free pair.
func NewPhone(t testing.TB, addr string) *Phone {
	t.Helper()
	p := &Phone{t: t, Seq: 1000}
	err := p.open(netip.MustParseAddrPort(addr))
	for tries := 0; err != nil && strings.HasSuffix(addr, ":0") && tries < 50; tries++ {
		err = p.open(netip.MustParseAddrPort(addr))
	}
	if err != nil {
		t.Fatal(err)
	}
	p.SSRC = 0x5eed0000 | uint32(p.addr.Port())
	p.collect(p.rtp, &p.heard)
	p.collect(p.rtcp, &p.reports)
	return p
}

func (p *Phone) open(addr netip.AddrPort) (err error) {
	if p.rtp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr)); err != nil {
		return err
	}
	p.addr = netip.MustParseAddrPort(p.rtp.LocalAddr().String())
	if p.rtcp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(next(p.addr))); err != nil {
		_ = p.rtp.Close() // never used
	}
	return err
}

func next(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr(), a.Port()+1) }

func (p *Phone) collect(conn *net.UDPConn, into *[]Packet) {
	p.t.Cleanup(func() { _ = conn.Close() })
	go func() {
		for buf := make([]byte, 2048); ; {
			n, err := conn.Read(buf)
			if err != nil {
				return
			}
			p.mu.Lock()
			*into = append(*into, Packet{bytes.Clone(buf[:n]), time.Now()})
			p.mu.Unlock()
		}
	}()
}

// SDP describes the phone, with its payload type, telephone-event, and more lines.
func (p *Phone) SDP(version int, lines ...string) string {
	return fmt.Sprintf("v=0\r\no=- 1 %d IN IP4 %s\r\ns=-\r\nc=IN IP4 %[2]s\r\nt=0 0\r\nm=audio %d RTP/AVP %d 101\r\n%s\r\n",
		version, p.addr.Addr(), p.addr.Port(), p.PayloadType, strings.Join(append(lines, "a=rtpmap:101 telephone-event/8000"), "\r\n"))
}

var mediaLines = regexp.MustCompile(`(?s)c=IN IP4 (\S+).*m=audio (\d+)`)

// Media returns the RTP address in the message's SDP.
func (m *Message) Media() netip.AddrPort {
	m.t.Helper()
	found := mediaLines.FindStringSubmatch(m.Body())
	if found == nil {
		m.t.Fatalf("no media address in\n%s", m.Text)
	}
	return netip.MustParseAddrPort(found[1] + ":" + found[2])
}

// Heard returns the RTP received so far.
func (p *Phone) Heard() []Packet {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.heard)
}

// Reports returns the RTCP received so far.
func (p *Phone) Reports() []Packet {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.reports)
}

// tone is 20 ms of 1 kHz.
var tone = bytes.Repeat([]byte{0x4e, 0x3b, 0x3b, 0x4e, 0xce, 0xbb, 0xbb, 0xce}, 20)

// Play sends n packets of a tone in real time. before, which may be nil, runs
// ahead of each and says whether to send it.
func (p *Phone) Play(to netip.AddrPort, n int, before func(i int) bool) {
	start := time.Now()
	for i := range n {
		if before == nil || before(i) {
			p.Send(to, p.PayloadType, tone)
		}
		p.Seq, p.Timestamp = p.Seq+1, p.Timestamp+160
		time.Sleep(time.Until(start.Add(time.Duration(i+1) * 20 * time.Millisecond)))
	}
}

// Send sends one RTP packet, and advances nothing.
func (p *Phone) Send(to netip.AddrPort, payloadType byte, payload []byte) {
	p.write(p.rtp, to, append(words(2<<30|uint32(payloadType)<<16|uint32(p.Seq), p.Timestamp, p.SSRC), payload...))
}

// Report sends a receiver report about ssrc to the port after rtp.
func (p *Phone) Report(rtp netip.AddrPort, ssrc, highestSeq, lost uint32) {
	p.write(p.rtcp, next(rtp), words(0x81c90007, p.SSRC, ssrc, lost, highestSeq, 8, 0, 0, 0x81ca0002, p.SSRC, 0x01017000))
}

// ReportHeard reports on all that the phone has heard, as if lost of it were missing.
func (p *Phone) ReportHeard(rtp netip.AddrPort, lost uint32) {
	p.t.Helper()
	heard := p.Heard()
	if len(heard) == 0 {
		p.t.Fatal("the phone has heard nothing to report on")
	}
	first := heard[0]
	p.Report(rtp, first.SSRC(), uint32(first.Seq())+uint32(heard[len(heard)-1].Seq()-first.Seq()), lost)
}

func (p *Phone) write(conn *net.UDPConn, to netip.AddrPort, data []byte) {
	if _, err := conn.WriteToUDPAddrPort(data, to); err != nil {
		p.t.Errorf("scripted phone: %v", err)
	}
}

func words(values ...uint32) (data []byte) {
	for _, v := range values {
		data = binary.BigEndian.AppendUint32(data, v)
	}
	return data
}
