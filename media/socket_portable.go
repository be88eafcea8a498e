package media

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const portableQueue = 1024

var portableBackEnd = backEnd{open: openPortable, sleep: time.Sleep}

// portableSocket works wherever Go does. A goroutine stamps each packet as it
// reads it, so a busy host shows up as jitter. It knows no TTL and no ECN.
type portableSocket struct {
	conn    *net.UDPConn
	queue   chan datagram
	dropped atomic.Uint32
}

func openPortable(o socketOptions) (socket, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(o.local))
	if err != nil {
		return nil, err
	}
	// Some systems refuse these. A call works without them.
	if o.local.Addr().Is4() {
		_ = ipv4.NewConn(conn).SetTOS(int(o.tos))
	} else {
		_ = ipv6.NewConn(conn).SetTrafficClass(int(o.tos))
	}
	if o.bufferBytes > 0 {
		_ = conn.SetReadBuffer(o.bufferBytes)
	}
	s := &portableSocket{conn: conn, queue: make(chan datagram, portableQueue)}
	go s.receive(o.origin)
	return s, nil
}

func (s *portableSocket) receive(origin time.Time) {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue // Windows reports ICMP errors and long datagrams here
		}
		d := datagram{Packet{At: time.Since(origin), Data: bytes.Clone(buffer[:n])}, netip.AddrPortFrom(from.Addr().Unmap(), from.Port())}
		select {
		case s.queue <- d:
		default:
			s.dropped.Add(1)
		}
	}
}

func (s *portableSocket) read(b *batch, n int) []datagram {
	n = min(n, len(s.queue))
	for i := range n {
		b.in[i] = <-s.queue
	}
	return b.in[:n]
}

func (s *portableSocket) write(_ *batch, out []datagram) (int, error) {
	for i, d := range out {
		if _, err := s.conn.WriteToUDPAddrPort(d.Data, d.peer); err != nil {
			return i, err
		}
	}
	return len(out), nil
}

func (s *portableSocket) overflows() uint32 { return s.dropped.Load() }

func (s *portableSocket) close() { _ = s.conn.Close() }
