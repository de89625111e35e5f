// Package socket tells whether a connection has been closed, without wrapping it
// or reading from it.
package socket

import (
	"crypto/tls"
	"net"
	"syscall"
)

// Of returns the socket under a connection, or nil if it has none that can be reached.
func Of(conn net.Conn) syscall.RawConn {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	system, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := system.SyscallConn()
	if err != nil {
		return nil
	}
	return raw
}

// Closed reports whether this process has closed the socket.
func Closed(raw syscall.RawConn) bool {
	return raw.Control(func(uintptr) {}) != nil
}
