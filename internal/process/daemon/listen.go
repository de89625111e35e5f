package daemon

import (
	"errors"
	"fmt"
	"net"
	"syscall"
)

// Listen opens a TCP listener. Its error names the address once, and the cause.
func Listen(address string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot listen on %s: %w (is another instance running?)", address, syscall.EADDRINUSE)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, op.Err)
	}
	return l, err
}
