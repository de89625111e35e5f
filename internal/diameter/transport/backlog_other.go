//go:build !linux || 386

package transport

import "net"

// Backlog returns zeros, since this system does not tell of unread input.
func Backlog(net.Conn) (used, capacity int) { return 0, 0 }
