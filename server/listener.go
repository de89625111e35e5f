package server

import (
	"net"
	"slices"
)

// A limitedListener closes new connections at once while limit others are open.
// It does not wrap them: gRPC sets TCP_USER_TIMEOUT, and spares an idle
// connection its read buffer, only on a *net.TCPConn.
type limitedListener struct {
	net.Listener
	limit    int
	accepted []net.Conn // some have been closed since
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if len(l.accepted) == l.limit {
			l.accepted = slices.DeleteFunc(l.accepted, isClosed)
		}
		if len(l.accepted) < l.limit {
			l.accepted = append(l.accepted, conn)
			return conn, nil
		}
		conn.Close()
	}
}

func isClosed(conn net.Conn) bool {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	return err != nil || raw.Control(func(uintptr) {}) != nil
}
