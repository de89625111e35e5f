package server

import (
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
	"github.com/ocsd-project/ocsd/internal/process/socket"
)

const (
	// reservedFiles are for the store's files, and the connections to etcd, to the other
	// replicas and to nameservers.
	reservedFiles = 64
	minFiles      = 2 * reservedFiles
	// refusalLogPeriod is the least time between two lines about refused connections.
	refusalLogPeriod = time.Minute
)

// connectionLimit leaves the store and the HTTP endpoints their files, whatever callers do.
func connectionLimit(files int) (int, error) {
	if files < minFiles {
		return 0, fmt.Errorf("the limit of %d open files is too low: raise it to %d or more (ulimit -n, or LimitNOFILE for systemd)", files, minFiles)
	}
	return min(maxConnections, files-reservedFiles-daemon.HTTPConnections(files)), nil
}

// A limitedListener closes new connections at once while limit others are open.
// It does not wrap them: gRPC sets TCP_USER_TIMEOUT, and spares an idle
// connection its read buffer, only on a *net.TCPConn.
type limitedListener struct {
	net.Listener
	limit    int
	accepted []net.Conn // some have been closed since
	log      *slog.Logger
	refusals logthrottle.Throttle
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
		l.logRefusal()
	}
}

func (l *limitedListener) logRefusal() {
	if !l.refusals.Allow(1, refusalLogPeriod) {
		return
	}
	remedy := "add replicas"
	if l.limit < maxConnections {
		remedy = "raise the limit on open files (ulimit -n, or LimitNOFILE for systemd)"
	}
	l.log.Warn("refusing connections past the limit", "limit", l.limit, "remedy", remedy)
}

func isClosed(conn net.Conn) bool {
	raw := socket.Of(conn)
	return raw == nil || socket.Closed(raw)
}
