package link

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An inputProbe tells how many sockets have unread input. Go's own poller knows that too,
// but cannot be asked. If the system refuses a call, the probe counts too few, which costs
// only some sharing of writes. The group's lock guards events.
type inputProbe struct {
	epoll  int // -1 if there is none
	events [64]unix.EpollEvent
}

func newInputProbe() *inputProbe {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return &inputProbe{epoll: -1}
	}
	return &inputProbe{epoll: epoll}
}

func (p *inputProbe) add(socket syscall.RawConn)    { p.control(unix.EPOLL_CTL_ADD, socket) }
func (p *inputProbe) remove(socket syscall.RawConn) { p.control(unix.EPOLL_CTL_DEL, socket) }

// control does nothing for a closed socket, which the kernel has taken out already.
func (p *inputProbe) control(operation int, socket syscall.RawConn) {
	_ = socket.Control(func(fd uintptr) {
		_ = unix.EpollCtl(p.epoll, operation, int(fd), &unix.EpollEvent{Events: unix.EPOLLIN})
	})
}

// count never waits, so like a rawSocket it does not tell Go's scheduler of the call.
func (p *inputProbe) count() int {
	ready, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT,
		uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(ready)
}

func (p *inputProbe) close() { _ = unix.Close(p.epoll) }
