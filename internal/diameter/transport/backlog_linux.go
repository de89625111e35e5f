//go:build !386

package transport

import (
	"crypto/tls"
	"encoding/binary"
	"net"

	"golang.org/x/sys/unix"
)

// Backlog returns the kernel memory that conn's unread input takes up, and how
// much it may take. Both are 0 where the system does not tell.
func Backlog(conn net.Conn) (used, capacity int) {
	switch wrapper := conn.(type) {
	case *tls.Conn:
		conn = wrapper.NetConn()
	case sctpConn:
		conn = wrapper.Conn
	}
	var info [8]byte // SK_MEMINFO_RMEM_ALLOC and SK_MEMINFO_RCVBUF
	if socketOption(conn, unix.SOL_SOCKET, unix.SO_MEMINFO, info[:]) != nil {
		return 0, 0
	}
	return int(binary.NativeEndian.Uint32(info[:])), int(binary.NativeEndian.Uint32(info[4:]))
}
