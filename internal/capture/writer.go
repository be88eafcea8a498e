package capture

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	writerSnapLength = 262144
	maxUDPPayload    = 65535 - ipv4HeaderBytes - udpHeaderBytes
)

// Writer writes datagrams as raw IP in a pcap file with nanosecond times. It
// is safe for concurrent use. After a failed write it writes nothing more, and
// Flush reports why.
type Writer struct {
	mu     sync.Mutex
	out    *bufio.Writer
	file   *pcapgo.Writer
	packet []byte
	id     uint16
	err    error
}

// NewWriter starts a file. Call Flush when the last datagram has been written.
func NewWriter(w io.Writer) *Writer {
	out := bufio.NewWriterSize(w, 64<<10)
	file := pcapgo.NewWriterNanos(out)
	return &Writer{out: out, file: file, err: file.WriteFileHeader(writerSnapLength, layers.LinkTypeRaw)}
}

// Write adds d as UDP, and does not keep its payload. A SIP message too long
// for one datagram takes several. A wildcard address takes the IP version of
// the other end.
func (w *Writer) Write(d Datagram) {
	d.From, d.To = sameFamily(d.From, d.To), sameFamily(d.To, d.From)
	w.mu.Lock()
	defer w.mu.Unlock()
	for rest, first := d.Payload, true; w.err == nil && (first || len(rest) > 0); first = false {
		n := min(len(rest), maxUDPPayload)
		d.Payload, rest = rest[:n], rest[n:]
		w.id++ // so that a reader takes no duplicate for a second sighting of one packet
		w.packet = appendPacket(w.packet[:0], &d, w.id)
		info := gopacket.CaptureInfo{Timestamp: d.Time, CaptureLength: len(w.packet), Length: len(w.packet)}
		w.err = w.file.WritePacket(info, w.packet)
	}
}

// Flush writes out what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil {
		w.err = w.out.Flush()
	}
	if w.err != nil {
		return fmt.Errorf("write the capture: %w", w.err)
	}
	return nil
}

func sameFamily(end, other netip.AddrPort) netip.AddrPort {
	addr := end.Addr().Unmap()
	if !addr.IsValid() || addr.IsUnspecified() {
		addr = netip.IPv4Unspecified()
		if o := other.Addr().Unmap(); o.Is6() && !o.IsUnspecified() {
			addr = netip.IPv6Unspecified()
		}
	}
	return netip.AddrPortFrom(addr, end.Port())
}

// appendPacket appends the IP packet that carries d to an empty buffer.
func appendPacket(b []byte, d *Datagram, id uint16) []byte {
	be := binary.BigEndian
	udpBytes := uint16(udpHeaderBytes + len(d.Payload))
	from, to := d.From.Addr().As16(), d.To.Addr().As16()
	var addresses int
	if d.From.Addr().Is4() && d.To.Addr().Is4() {
		b = be.AppendUint16(append(b, 0x45, d.TOS), ipv4HeaderBytes+udpBytes)
		b = append(be.AppendUint16(b, id), 0, 0, d.TTL, protocolUDP, 0, 0)
		addresses = len(b)
		b = append(append(b, from[12:]...), to[12:]...)
		be.PutUint16(b[10:], checksum(0, b))
	} else {
		b = be.AppendUint16(be.AppendUint32(b, 6<<28|uint32(d.TOS)<<20), udpBytes)
		b = append(b, protocolUDP, d.TTL)
		addresses = len(b)
		b = append(append(b, from[:]...), to[:]...)
	}
	udp := len(b)
	b = be.AppendUint16(be.AppendUint16(b, d.From.Port()), d.To.Port())
	b = append(append(be.AppendUint16(b, udpBytes), 0, 0), d.Payload...)
	sum := checksum(protocolUDP+uint32(udpBytes), b[addresses:])
	if sum == 0 {
		sum = 0xffff // RFC 768: zero means no checksum
	}
	be.PutUint16(b[udp+6:], sum)
	return b
}

// checksum is RFC 1071's, continued from sum.
func checksum(sum uint32, b []byte) uint16 {
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
