package media

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

var nativeBackEnd = backEnd{open: openLinux, sleep: nap, doze: doze, openRing: openUring, ecn: true}

// linuxSocket reads and writes in batches, with the kernel's timestamps. It
// stays out of Go's netpoller, which would wake a thread for every packet.
type linuxSocket struct {
	fd      int
	ipv6    bool
	tos     uint8
	zone    uint32
	dropped uint32
	// readAt is a time before which nothing that is still waiting arrived.
	readAt time.Duration
}

type socketOption struct{ level, name, value int }

func openLinux(o socketOptions) (socket, error) {
	ip := o.local.Addr()
	s := &linuxSocket{ipv6: !ip.Is4(), tos: o.tos, readAt: time.Since(o.origin)}
	if link, err := net.InterfaceByName(ip.Zone()); err == nil { // fails at once without a zone
		s.zone = uint32(link.Index)
	}
	family, options := unix.AF_INET, [...]socketOption{
		{unix.IPPROTO_IP, unix.IP_RECVTTL, 1},
		{unix.IPPROTO_IP, unix.IP_RECVTOS, 1},
		{unix.IPPROTO_IP, unix.IP_TOS, int(o.tos)},
		{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1},
		{unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1},
	}
	var address unix.Sockaddr
	if s.ipv6 {
		family, address = unix.AF_INET6, &unix.SockaddrInet6{Addr: ip.As16(), Port: int(o.local.Port()), ZoneId: s.zone}
		options[0] = socketOption{unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1}
		options[1] = socketOption{unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1}
		options[2] = socketOption{unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(o.tos)}
	} else {
		address = &unix.SockaddrInet4{Addr: ip.As4(), Port: int(o.local.Port())}
	}
	var err error
	if s.fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	for _, option := range options {
		err = errors.Join(err, os.NewSyscallError("setsockopt", unix.SetsockoptInt(s.fd, option.level, option.name, option.value)))
	}
	if err == nil {
		s.enlarge(o.bufferBytes)
		err = os.NewSyscallError("bind", unix.Bind(s.fd, address))
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// enlarge does what it may. If that is too little, overflows will show it.
func (s *linuxSocket) enlarge(bytes int) {
	if bytes == 0 {
		return
	}
	for _, names := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, names[0], bytes) != nil {
			_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, names[1], bytes)
		}
	}
}

// The system calls below are raw: they cannot block, so the scheduler need not hear of them.

func (s *linuxSocket) read(b *batch, n int) []datagram {
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.received[0])), uintptr(n), 0, 0, 0)
	now := b.now()
	if errno != 0 {
		s.readAt = now
		return nil
	}
	in := b.in[:count]
	for i := range in {
		header, slot, d := &b.received[i], &b.slots[i], &in[i]
		d.Data, d.peer = slot.data[:header.length], slot.name.addrPort()
		c := parseControl(slot.control[:header.Controllen])
		// The kernel stamps a packet a little before it queues it.
		d.At, d.TTL, d.TOS = b.arrival(c.unixNs, s.readAt-stepThreshold, now), c.ttl, c.tos
		s.dropped = max(s.dropped, c.dropped)
		header.Namelen = unix.SizeofSockaddrInet6
		header.SetControllen(len(slot.control))
	}
	if s.readAt = now; len(in) == n {
		s.readAt = in[n-1].At
	}
	return in
}

func (s *linuxSocket) write(b *batch, out []datagram) (int, error) {
	if d := &out[0]; len(out) == 1 && d.TOS == s.tos { // cheaper than a batch of one
		name := &b.sending[0].name
		length := name.set(d.peer, s.zone)
		_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&d.Data[0])), uintptr(len(d.Data)),
			0, uintptr(unsafe.Pointer(name)), uintptr(length))
		if errno != 0 {
			return 0, errno
		}
		return 1, nil
	}
	for i := range out {
		s.address(b, i, &out[i])
	}
	sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.sent[0])), uintptr(len(out)), 0, 0, 0)
	switch {
	case errno != 0:
		return 0, errno
	case int(sent) < len(out):
		// The kernel hides why it stopped. Trying that datagram again would
		// let it past a firewall that had just dropped it.
		return int(sent), errBatchCut
	}
	return len(out), nil
}

// address makes b's i-th header describe d.
func (s *linuxSocket) address(b *batch, i int, d *datagram) {
	header, slot := &b.sent[i], &b.sending[i]
	slot.vector.Base = &d.Data[0]
	slot.vector.SetLen(len(d.Data))
	header.Namelen = slot.name.set(d.peer, s.zone)
	header.SetControllen(0)
	if d.TOS != s.tos {
		header.SetControllen(slot.control.set(d.TOS, s.ipv6))
	}
}

var errBatchCut = errors.New("sendmmsg stopped early")

func (s *linuxSocket) overflows() uint32 { return s.dropped }

func (s *linuxSocket) close() { _ = unix.Close(s.fd) }

// nap sleeps more exactly than Go's timers, which round to the millisecond.
func nap(d time.Duration) {
	if d <= 0 {
		return
	}
	t := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&t, nil) // a signal may cut it short; the loop looks at the time anyway
}

// doze is nap without telling the scheduler, which would hand the processor to
// another thread and poll for its return, at every slot. It can still take the
// processor, by a signal.
func doze(d time.Duration) {
	if d <= 0 || runtime.GOMAXPROCS(0) == 1 {
		nap(d)
		return
	}
	t := unix.NsecToTimespec(int64(d))
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&t)), 0, 0)
}

// socketName is a sockaddr_in or a sockaddr_in6.
type socketName unix.RawSockaddrInet6

func (n *socketName) ipv4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(n))
}

func (n *socketName) port() *[2]byte { return (*[2]byte)(unsafe.Pointer(&n.Port)) }

func (n *socketName) addrPort() netip.AddrPort {
	port := uint16(n.port()[0])<<8 | uint16(n.port()[1])
	if n.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4(n.ipv4().Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(n.Addr), port)
}

func (n *socketName) set(a netip.AddrPort, zone uint32) (length uint32) {
	*n.port() = [2]byte{byte(a.Port() >> 8), byte(a.Port())}
	if a.Addr().Is4() {
		n.Family, n.ipv4().Addr = unix.AF_INET, a.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	n.Family, n.Flowinfo, n.Addr, n.Scope_id = unix.AF_INET6, 0, a.Addr().As16(), zone
	return unix.SizeofSockaddrInet6
}
