package media

import (
	"errors"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From linux/io_uring.h.
const (
	uringOpSendmsg     = 9
	uringGetEvents     = 1 << 0
	uringNativeWorkers = 1 << 9 // a feature of Linux 5.12, which has all that is used here
	uringEntriesOffset = 0x10000000
)

type uringParams struct {
	submissions, completions, _, _, _, features uint32
	_                                           [4]uint32
	sq                                          struct {
		head, tail, _, _, _, _, array uint32
		_                             [3]uint32
	}
	cq struct {
		head, tail, _, _, _, entries uint32
		_                            [4]uint32
	}
}

type uringSubmission struct {
	opcode        uint8
	_             [3]uint8
	fd            int32
	_, address    uint64
	length, flags uint32
	index         uint64
	_             [3]uint64
}

type uringCompletion struct {
	index  uint64
	result int32
	_      uint32
}

// uring is an io_uring used only for operations that cannot wait, so each
// batch is complete, and in order, when its one system call returns.
type uring struct {
	fd             int
	maps           [2][]byte
	sqTail         *atomic.Uint32
	cqHead, cqTail *atomic.Uint32
	submissions    []uringSubmission
	completions    []uringCompletion
}

func openUring() (ring, error) {
	var p uringParams
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, batchSize, uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, os.NewSyscallError("io_uring_setup", errno)
	}
	r := &uring{fd: int(fd)}
	if err := r.mapQueues(&p); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *uring) mapQueues(p *uringParams) (err error) {
	if p.features&uringNativeWorkers == 0 {
		return errors.ErrUnsupported
	}
	const access, sharing = unix.PROT_READ | unix.PROT_WRITE, unix.MAP_SHARED | unix.MAP_POPULATE
	size := max(p.sq.array+4*p.submissions, p.cq.entries+uint32(unsafe.Sizeof(uringCompletion{}))*p.completions)
	if r.maps[0], err = unix.Mmap(r.fd, 0, int(size), access, sharing); err != nil {
		return os.NewSyscallError("mmap", err)
	}
	if r.maps[1], err = unix.Mmap(r.fd, uringEntriesOffset, int(unsafe.Sizeof(uringSubmission{}))*int(p.submissions), access, sharing); err != nil {
		return os.NewSyscallError("mmap", err)
	}
	at := func(offset uint32) unsafe.Pointer { return unsafe.Pointer(&r.maps[0][offset]) }
	r.sqTail, r.cqHead, r.cqTail = (*atomic.Uint32)(at(p.sq.tail)), (*atomic.Uint32)(at(p.cq.head)), (*atomic.Uint32)(at(p.cq.tail))
	r.completions = unsafe.Slice((*uringCompletion)(at(p.cq.entries)), p.completions)
	r.submissions = unsafe.Slice((*uringSubmission)(unsafe.Pointer(&r.maps[1][0])), p.submissions)
	order := unsafe.Slice((*uint32)(at(p.sq.array)), p.submissions)
	for i := range order {
		order[i] = uint32(i)
	}
	return nil
}

func (r *uring) write(b *batch, sockets []socket, out []datagram, errs []error) int {
	first := r.sqTail.Load()
	for i := range out {
		s := sockets[i].(*linuxSocket)
		s.address(b, i, &out[i])
		r.submissions[(first+uint32(i))%batchSize] = uringSubmission{
			opcode: uringOpSendmsg, fd: int32(s.fd), address: uint64(uintptr(unsafe.Pointer(&b.sent[i].Msghdr))),
			length: 1, flags: unix.MSG_DONTWAIT, index: uint64(i),
		}
	}
	r.sqTail.Store(first + uint32(len(out)))
	taken := r.enter(len(out), len(out))
	r.sqTail.Store(first + uint32(taken)) // takes back what the kernel left
	for range taken {
		head := r.cqHead.Load()
		for head == r.cqTail.Load() {
			r.enter(0, 1)
		}
		c := &r.completions[head%uint32(len(r.completions))]
		if errs[c.index] = nil; c.result < 0 {
			errs[c.index] = unix.Errno(-c.result)
		}
		r.cqHead.Store(head + 1)
	}
	return taken
}

// enter returns how many submissions the kernel took.
func (r *uring) enter(submit, await int) int {
	taken, _, errno := unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(submit), uintptr(await), uringGetEvents, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(taken)
}

func (r *uring) close() {
	for _, m := range r.maps {
		_ = unix.Munmap(m) // refuses one that was never made
	}
	_ = unix.Close(r.fd)
}
