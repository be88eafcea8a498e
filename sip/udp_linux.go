package sip

import (
	"encoding/binary"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// setOptions asks for ICMP errors and, on a wildcard socket, for the address
// that each datagram came to. The socket works without any of them.
func (s *udpSocket) setOptions() {
	s.withDescriptor(func(fd int) {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, udpBufferBytes)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1)
		switch {
		case s.wildcard && s.ipv6:
			_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
		case s.wildcard:
			_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
		}
	})
}

func (s *udpSocket) withDescriptor(f func(fd int)) {
	if raw, err := s.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { f(int(fd)) }) // fails only once closed
	}
}

func (s *udpSocket) read(buf []byte) (n int, from netip.AddrPort, to netip.Addr, err error) {
	n, controlBytes, _, from, err := s.ReadMsgUDPAddrPort(buf, s.control[:])
	if err == nil && controlBytes >= unix.SizeofCmsghdr {
		switch h, data, _, _ := unix.ParseOneSocketControlMessage(s.control[:controlBytes]); {
		case h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			to = netip.AddrFrom4([4]byte(data[4:]))
		case h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			to = netip.AddrFrom16([16]byte(data)).Unmap()
		}
	}
	return n, unmap(from), to, err
}

// write sends from the address that the peer knows us by, which on a host with
// several need not be the one that the kernel would choose.
func (s *udpSocket) write(data []byte, from netip.Addr, to netip.AddrPort) error {
	var control []byte
	switch {
	case s.wildcard && from.Is4():
		control = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})
	case s.wildcard:
		control = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: from.As16()})
	}
	_, _, err := s.WriteMsgUDPAddrPort(data, control, to)
	return err
}

func (s *udpSocket) bounce() (to netip.AddrPort, err error) {
	s.withDescriptor(func(fd int) {
		var data [1]byte
		var control [256]byte
		for err == nil {
			_, n, _, addr, failed := unix.Recvmsg(fd, data[:], control[:], unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
			if failed != nil {
				return
			}
			switch addr := addr.(type) {
			case *unix.SockaddrInet4:
				to = netip.AddrPortFrom(netip.AddrFrom4(addr.Addr), uint16(addr.Port))
			case *unix.SockaddrInet6:
				to = netip.AddrPortFrom(netip.AddrFrom16(addr.Addr).Unmap(), uint16(addr.Port))
			}
			err = unreachable(control[:n])
		}
	})
	return to, err
}

// unreachable returns the errno of a sock_extended_err, unless it is one that
// a retransmission can get past, such as "fragmentation needed".
func unreachable(control []byte) error {
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, m := range messages {
		if (m.Header.Type == unix.IP_RECVERR || m.Header.Type == unix.IPV6_RECVERR) && len(m.Data) >= 4 {
			switch errno := syscall.Errno(binary.NativeEndian.Uint32(m.Data)); errno {
			case unix.ECONNREFUSED, unix.EHOSTUNREACH, unix.ENETUNREACH:
				return errno
			}
		}
	}
	return nil
}
