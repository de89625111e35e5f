package link

import (
	"io"
	"net"
	"os"
	"runtime"
	"syscall"
	"unsafe"
)

// A rawSocket reads or writes a plain TCP socket without telling Go's scheduler of
// the system call, which is safe since the socket never blocks. A call that the scheduler
// is told of wakes its monitor thread, and that costs a relay more than the call
// itself. One goroutine uses it at a time.
type rawSocket struct {
	conn syscall.RawConn
	call func(fd uintptr) (done bool) // the method syscall, bound once so that no call allocates

	// The arguments and the results of the present call.
	trap   uintptr
	buffer []byte
	n      int
	errno  syscall.Errno
}

// newRawSocket returns nil unless conn is plain TCP on Linux; other systems do not
// promise raw calls.
func newRawSocket(conn net.Conn) *rawSocket {
	tcp, ok := conn.(*net.TCPConn)
	if !ok || runtime.GOOS != "linux" {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	s := &rawSocket{conn: raw}
	s.call = s.syscall
	return s
}

// syscall reports false to wait for the socket and be called again, which only a read does.
func (s *rawSocket) syscall(fd uintptr) (done bool) {
	var n uintptr
	s.errno = syscall.EINTR
	for s.errno == syscall.EINTR {
		n, _, s.errno = syscall.RawSyscall(s.trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(s.buffer))), uintptr(len(s.buffer)))
	}
	s.n = max(0, int(n))
	return s.errno != syscall.EAGAIN || s.trap == syscall.SYS_WRITE
}

// Read waits for bytes. b must not be empty.
func (s *rawSocket) Read(b []byte) (int, error) {
	s.trap = syscall.SYS_READ
	s.buffer = b
	err := s.conn.Read(s.call)
	s.buffer = nil
	switch {
	case err != nil:
		return 0, err
	case s.errno != 0:
		return 0, os.NewSyscallError("read", s.errno)
	case s.n == 0:
		return 0, io.EOF
	}
	return s.n, nil
}

// tryWrite returns how much of b the socket took without waiting. A failure is
// left for an ordinary Write to meet again.
func (s *rawSocket) tryWrite(b []byte) int {
	s.trap = syscall.SYS_WRITE
	s.buffer = b
	s.n = 0
	_ = s.conn.Write(s.call)
	s.buffer = nil
	return s.n
}
