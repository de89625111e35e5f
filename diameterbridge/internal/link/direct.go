package link

import (
	"io"
	"net"
	"os"
	"runtime"
	"syscall"
	"unsafe"
)

// A direct reads or writes a plain TCP socket without telling Go's scheduler of
// the system call, which is safe since the socket never blocks. A call that it
// is told of wakes its monitor thread, and that costs a relay more than the call
// itself: see `make bench`. One goroutine uses it at a time.
type direct struct {
	raw  syscall.RawConn
	call func(fd uintptr) (done bool) // made once, so that no call allocates

	trap   uintptr
	buffer []byte
	n      int
	errno  syscall.Errno
}

// newDirect returns nil unless conn is plain TCP on Linux; other systems do not
// promise raw calls.
func newDirect(conn net.Conn) *direct {
	tcp, ok := conn.(*net.TCPConn)
	if !ok || runtime.GOOS != "linux" {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	d := &direct{raw: raw}
	d.call = func(fd uintptr) bool {
		var n uintptr
		for d.errno = syscall.EINTR; d.errno == syscall.EINTR; {
			n, _, d.errno = syscall.RawSyscall(d.trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(d.buffer))), uintptr(len(d.buffer)))
		}
		d.n = max(0, int(n))
		return d.errno != syscall.EAGAIN || d.trap == syscall.SYS_WRITE
	}
	return d
}

// Read waits for bytes. b must not be empty.
func (d *direct) Read(b []byte) (int, error) {
	d.trap, d.buffer = syscall.SYS_READ, b
	err := d.raw.Read(d.call)
	d.buffer = nil
	switch {
	case err != nil:
		return 0, err
	case d.errno != 0:
		return 0, os.NewSyscallError("read", d.errno)
	case d.n == 0:
		return 0, io.EOF
	}
	return d.n, nil
}

// tryWrite returns how much of b the socket took without waiting. A failure is
// left for an ordinary Write to meet again.
func (d *direct) tryWrite(b []byte) int {
	d.trap, d.buffer, d.n = syscall.SYS_WRITE, b, 0
	_ = d.raw.Write(d.call)
	d.buffer = nil
	return d.n
}
