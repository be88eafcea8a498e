package media

import (
	"net/netip"
	"time"

	"github.com/xrprobe/xrprobe/rtcpsession/xr"
)

const (
	// maxDatagram is the limit on RTP and RTCP packets. Longer ones are cut.
	maxDatagram = 2048
	batchSize   = 64
)

func ecnOf(tos uint8) xr.ECN { return xr.ECN(tos & 0b11) }

// A Packet is a UDP payload, with what the IP layer says about it.
type Packet struct {
	Data []byte
	// At is when it arrived, or was sent.
	At time.Duration
	// TTL is the TTL or hop limit. It is 0 where unknown, and then TOS is unknown too.
	TTL uint8
	// TOS holds the DSCP and the ECN bits.
	TOS uint8
}

// datagram is a Packet with the address that it came from, or goes to.
type datagram struct {
	Packet
	peer netip.AddrPort
}

// socket is a UDP socket that never blocks. One loop at a time uses it.
type socket interface {
	// read returns up to n waiting datagrams, n ≤ batchSize. They live in b
	// until its next read.
	read(b *batch, n int) []datagram
	// write sends up to batchSize datagrams, and returns how many went. If that
	// is not all, the error is about the next one.
	write(b *batch, out []datagram) (int, error)
	// overflows returns how many datagrams have found the socket full.
	overflows() uint32
	close()
}

// ring sends on many sockets in one system call.
type ring interface {
	// write sends up to batchSize datagrams, each on its socket. It returns how
	// many it tried, with the outcome of each in errs.
	write(b *batch, sockets []socket, out []datagram, errs []error) int
	close()
}

// backEnd is what an Engine needs of the system.
type backEnd struct {
	open  func(socketOptions) (socket, error)
	sleep func(time.Duration)
	// doze, if set, is a sleep for busy loops that is cheaper to wake from.
	doze func(time.Duration)
	// openRing is nil where the system has none.
	openRing func() (ring, error)
	// ecn says whether its sockets can set and read ECN bits.
	ecn bool
}

// socketOptions says how to open a socket.
type socketOptions struct {
	local netip.AddrPort
	tos   uint8
	// bufferBytes sizes the kernel's buffers. At 0 they keep their default.
	bufferBytes int
	origin      time.Time
}

// batch is the memory that all sockets of a loop share.
type batch struct {
	clock
	in [batchSize]datagram
	native
}

func newBatch(origin time.Time) *batch {
	b := &batch{clock: newClock(origin)}
	b.prepare()
	return b
}
