//go:build !linux

package rig

import (
	"net"
	"syscall"
	"testing"
)

// FreeAddress returns a loopback host:port that was free a moment ago.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func childAttributes() *syscall.SysProcAttr { return nil }
