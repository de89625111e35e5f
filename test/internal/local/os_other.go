//go:build !linux

package local

import (
	"net"
	"syscall"
)

// Reserve returns a loopback host:port that was free a moment ago.
func Reserve() (address string, release func(), err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	defer listener.Close()
	return listener.Addr().String(), func() {}, nil
}

func childAttributes() *syscall.SysProcAttr { return new(syscall.SysProcAttr) }
