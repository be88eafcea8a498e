package sip

import (
	"errors"
	"net"
	"net/netip"
	"time"
)

// udpBufferBytes holds a burst of some thousand INVITEs.
const udpBufferBytes = 4 << 20

// datagramSocket is the UDP socket. Tests replace it to run in virtual time.
type datagramSocket interface {
	// read also returns the address that the datagram was sent to, if it knows.
	read(buf []byte) (n int, from netip.AddrPort, to netip.Addr, err error)
	write(data []byte, from netip.Addr, to netip.AddrPort) error
	// bounce returns the next ICMP error that waits, or a nil error.
	bounce() (to netip.AddrPort, err error)
	Close() error
}

type udpSocket struct {
	*net.UDPConn
	wildcard bool
	ipv6     bool
	control  [128]byte // for read
}

func listenUDP(address string) (*udpSocket, error) {
	addr, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP(network("udp", address), addr)
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(udpBufferBytes) // a smaller buffer still works
	ip := addrPort(conn.LocalAddr()).Addr()
	s := &udpSocket{UDPConn: conn, wildcard: ip.IsUnspecified(), ipv6: ip.Is6()}
	s.setOptions()
	return s, nil
}

func (a *Agent) readDatagrams() {
	buf := make([]byte, maxMessageBytes)
	for {
		n, from, to, err := a.udp.read(buf)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err == nil:
			a.receiveDatagram(buf[:n], from, to)
		case !a.collectBounces():
			time.Sleep(time.Millisecond) // an error that lasts must not spin
		}
	}
}

func (a *Agent) receiveDatagram(data []byte, from netip.AddrPort, to netip.Addr) {
	defer a.survive()
	at := time.Now()
	m, err := parseDatagram(data)
	if err != nil {
		return // keep-alives and junk; a log line for each would be a flood of its own
	}
	if !to.IsValid() {
		if to, err = a.localAddr(from.Addr()); err != nil {
			return
		}
	}
	m.at, m.flow = at, flow{hop: hop{transport: UDP, addr: from}, local: netip.AddrPortFrom(to, a.addr.Port())}
	a.tapReceived(m.flow, data, at)
	a.dispatch(m)
}

// writeDatagram sends data. An ICMP error for an earlier datagram, perhaps to
// another peer, surfaces in whichever call comes next, so it tries again.
func (a *Agent) writeDatagram(f flow, data []byte) (err error) {
	for range 4 {
		if err = a.udp.write(data, f.local.Addr(), f.addr); err == nil {
			break
		}
		a.collectBounces()
	}
	return err
}

// collectBounces fails the requests that ICMP says cannot arrive (RFC 3261 18.4).
func (a *Agent) collectBounces() (found bool) {
	for {
		addr, err := a.udp.bounce()
		if err == nil {
			return found
		}
		found = true
		to := hop{transport: UDP, addr: addr}
		// Not here: this may be the goroutine of one of those transactions.
		go func() {
			a.failTransactions(func(t *transaction) bool { return t.flow.hop == to && !t.heard.Load() }, errNetwork(to, err))
			a.linkLost(to)
		}()
	}
}

// localAddr returns the address of ours that routes to peer.
func (a *Agent) localAddr(peer netip.Addr) (netip.Addr, error) {
	if ip := a.addr.Addr(); !ip.IsUnspecified() {
		return ip, nil
	}
	if ip, ok := a.routes.get(peer); ok {
		return ip, nil
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, UDP.defaultPort())))
	if err != nil {
		return netip.Addr{}, err
	}
	ip := addrPort(conn.LocalAddr()).Addr()
	a.routes.put(peer, ip)
	return ip, conn.Close() // connecting sent nothing
}
