package media

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// native is the memory behind recvmmsg and sendmmsg.
type native struct {
	received, sent [batchSize]mmsghdr
	slots          [batchSize]struct {
		vector  unix.Iovec
		control [128]byte
		name    socketName
		data    [maxDatagram]byte
	}
	sending [batchSize]struct {
		vector  unix.Iovec
		control tosControl
		name    socketName
	}
}

func (n *native) prepare() {
	for i := range batchSize {
		in, out := &n.slots[i], &n.sending[i]
		in.vector.Base = &in.data[0]
		in.vector.SetLen(len(in.data))
		n.received[i].point(&in.name, &in.vector, &in.control[0])
		n.received[i].SetControllen(len(in.control))
		n.sent[i].point(&out.name, &out.vector, (*byte)(unsafe.Pointer(&out.control)))
	}
}

func (h *mmsghdr) point(name *socketName, vector *unix.Iovec, control *byte) {
	h.Name, h.Namelen = (*byte)(unsafe.Pointer(name)), unix.SizeofSockaddrInet6
	h.Iov, h.Control = vector, control
	h.SetIovlen(1)
}

// tosControl is a control message that sets one datagram's TOS.
type tosControl struct {
	unix.Cmsghdr
	tos int32
}

func (c *tosControl) set(tos uint8, ipv6 bool) (length int) {
	c.Level, c.Type, c.tos = unix.IPPROTO_IP, unix.IP_TOS, int32(tos)
	if ipv6 {
		c.Level, c.Type = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	c.SetLen(unix.CmsgLen(4))
	return int(unsafe.Sizeof(*c))
}

// control is what the kernel says about a received datagram.
type control struct {
	unixNs   int64
	dropped  uint32
	ttl, tos uint8
}

// parseControl does without unix.ParseSocketControlMessage, which allocates.
func parseControl(messages []byte) (c control) {
	const align = int(unsafe.Sizeof(uintptr(0)))
	for at := 0; at+unix.SizeofCmsghdr < len(messages); {
		h := (*unix.Cmsghdr)(unsafe.Pointer(&messages[at]))
		data := messages[at+unix.SizeofCmsghdr:]
		switch h.Level<<16 | h.Type {
		case unix.SOL_SOCKET<<16 | unix.SO_TIMESTAMPNS:
			c.unixNs = (*unix.Timespec)(unsafe.Pointer(&data[0])).Nano()
		case unix.SOL_SOCKET<<16 | unix.SO_RXQ_OVFL:
			c.dropped = binary.NativeEndian.Uint32(data)
		case unix.IPPROTO_IP<<16 | unix.IP_TTL, unix.IPPROTO_IPV6<<16 | unix.IPV6_HOPLIMIT:
			c.ttl = uint8(binary.NativeEndian.Uint32(data))
		case unix.IPPROTO_IP<<16 | unix.IP_TOS:
			c.tos = data[0]
		case unix.IPPROTO_IPV6<<16 | unix.IPV6_TCLASS:
			c.tos = uint8(binary.NativeEndian.Uint32(data))
		}
		at += (int(h.Len) + align - 1) &^ (align - 1)
	}
	return c
}
