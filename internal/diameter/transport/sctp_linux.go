//go:build !386

package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/dial"
)

// Socket options from <linux/sctp.h>.
const (
	sctpNoDelay        = 3
	sctpDefaultSndInfo = 34
	sctpGetLocalAddrs  = 109
)

const (
	diameterPPID = 46 // RFC 6733 section 2.1.1
	// The kernel refuses a user message that exceeds the send buffer.
	sctpBufferSize = 4 << 20
)

// An sctpConn is a one-to-one SCTP socket (RFC 6458 section 4). Package net
// takes it for TCP, and so gives it the poller and deadlines. Everything is
// sent in order on stream 0; every stream is read.
type sctpConn struct {
	net.Conn
}

// Write sends each Diameter message in b as one user message, since many
// stacks take one read for one message.
func (c sctpConn) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		next := b[written:]
		if len(next) >= wire.HeaderSize {
			length := max(wire.Message(next).Length(), wire.HeaderSize)
			next = next[:min(length, len(next))]
		}
		var n int
		n, err = c.writeMessage(next)
		written += n
	}
	return written, err
}

// writeMessage splits a message only if the kernel will not take it whole.
func (c sctpConn) writeMessage(m []byte) (int, error) {
	n, err := c.Conn.Write(m)
	if !errors.Is(err, unix.EMSGSIZE) || len(m) < 2 {
		return n, err
	}
	n, err = c.writeMessage(m[:len(m)/2])
	if err == nil {
		var more int
		more, err = c.writeMessage(m[n:])
		n += more
	}
	if err != nil && n > 0 {
		c.Close() // A later Write could not find the next message.
	}
	return n, err
}

type sctpListener struct {
	net.Listener
}

func (l sctpListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return sctpConn{conn}, nil
}

func listenSCTP(a Address) (net.Listener, error) {
	if a.Host == "" {
		a.Host = "::"
		if listener, err := listenSCTP(a); !errors.Is(err, unix.EAFNOSUPPORT) && !errors.Is(err, errNoSCTP) {
			return listener, err
		}
		a.Host = "0.0.0.0"
	}
	ips, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", a.Host)
	if err != nil {
		return nil, err
	}
	fd, local, err := sctpSocket(ips[0].Unmap(), a.Port)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "sctp")
	defer file.Close()
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, local); err != nil {
		return nil, err
	}
	if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
		return nil, err
	}
	listener, err := net.FileListener(file)
	if err != nil {
		return nil, err
	}
	return sctpListener{listener}, nil
}

func dialSCTP(ctx context.Context, local netip.Addr, a Address) (net.Conn, error) {
	return dial.Host(ctx, a.Host, func(ctx context.Context, ip netip.Addr) (net.Conn, error) {
		return associate(ctx, local, ip, a.Port)
	})
}

func associate(ctx context.Context, local, ip netip.Addr, port uint16) (net.Conn, error) {
	fd, remote, err := sctpSocket(ip, port)
	if err != nil {
		return nil, err
	}
	if local.IsValid() {
		if err := unix.Bind(fd, sockaddr(local, 0)); err != nil {
			unix.Close(fd)
			return nil, os.NewSyscallError("bind", err)
		}
	}
	connectErr := unix.Connect(fd, remote)
	file := os.NewFile(uintptr(fd), "sctp")
	defer file.Close()
	if connectErr != nil && !errors.Is(connectErr, unix.EINPROGRESS) {
		return nil, connectErr
	}
	// A deadline in the past ends the wait.
	stop := context.AfterFunc(ctx, func() { _ = file.SetWriteDeadline(time.Unix(0, 1)) })
	defer stop()
	if err := awaitConnected(file); err != nil {
		return nil, err
	}
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	return sctpConn{conn}, nil
}

// awaitConnected waits out a connect that is in progress. A connecting SCTP
// socket already has a peer name and polls writable, so it asks for the state.
func awaitConnected(file *os.File) error {
	const sctpStatus, statusSize, stateEstablished = 14, 256, 4
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = raw.Write(func(fd uintptr) (done bool) {
		if errno, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); errno != 0 {
			failure = unix.Errno(errno)
			return true
		}
		status := make([]byte, statusSize) // struct sctp_status: an id, then the state
		return getOption(fd, unix.IPPROTO_SCTP, sctpStatus, status) == nil && binary.NativeEndian.Uint32(status[4:]) >= stateEstablished
	})
	return errors.Join(err, failure)
}

// sctpSocket opens a socket of ip's family, and gives ip and port in the form
// that bind and connect take. Accepted sockets inherit its options.
func sctpSocket(ip netip.Addr, port uint16) (fd int, address unix.Sockaddr, err error) {
	family := unix.AF_INET6
	if ip.Is4() {
		family = unix.AF_INET
	}
	fd, err = unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.ESOCKTNOSUPPORT) {
		return 0, nil, errNoSCTP
	}
	if err != nil {
		return 0, nil, err
	}
	var sndinfo [16]byte // struct sctp_sndinfo, whose PPID is in network order
	binary.BigEndian.PutUint32(sndinfo[4:], diameterPPID)
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_SCTP, sctpNoDelay, 1),
		unix.SetsockoptString(fd, unix.IPPROTO_SCTP, sctpDefaultSndInfo, string(sndinfo[:])),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, sctpBufferSize),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, sctpBufferSize),
	)
	if err != nil {
		unix.Close(fd)
		return 0, nil, err
	}
	return fd, sockaddr(ip, port), nil
}

func sockaddr(ip netip.Addr, port uint16) unix.Sockaddr {
	if ip.Is4() {
		return &unix.SockaddrInet4{Addr: ip.As4(), Port: int(port)}
	}
	return &unix.SockaddrInet6{Addr: ip.As16(), Port: int(port)}
}

// associationIPs lists the local addresses of an SCTP connection, else nil.
func associationIPs(conn net.Conn) (ips []netip.Addr) {
	association, _ := conn.(sctpConn)
	// struct sctp_getaddrs: an id, a count, then sockaddrs with no gaps.
	list := make([]byte, 4096)
	if socketOption(association.Conn, unix.IPPROTO_SCTP, sctpGetLocalAddrs, list) != nil {
		return nil
	}
	count := binary.NativeEndian.Uint32(list[4:])
	list = list[8:]
	for range count {
		if binary.NativeEndian.Uint16(list) == unix.AF_INET {
			ips = append(ips, netip.AddrFrom4([4]byte(list[4:])))
			list = list[unix.SizeofSockaddrInet4:]
		} else {
			ips = append(ips, netip.AddrFrom16([16]byte(list[8:])).Unmap())
			list = list[unix.SizeofSockaddrInet6:]
		}
	}
	return ips
}

func socketOption(conn net.Conn, level, option int, value []byte) error {
	socket, ok := conn.(*net.TCPConn)
	if !ok {
		return errors.ErrUnsupported
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = raw.Control(func(fd uintptr) { failure = getOption(fd, level, option, value) })
	return errors.Join(err, failure)
}

func getOption(fd uintptr, level, option int, value []byte) error {
	size := uint32(len(value))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, uintptr(level), uintptr(option),
		uintptr(unsafe.Pointer(&value[0])), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return errno
	}
	return nil
}
