package tlsfiles

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"
)

// ClientCredentials returns gRPC credentials that use Client for each dial.
// With an empty serverName they check the dialled host.
func (s *Source) ClientCredentials(serverName string) credentials.TransportCredentials {
	return freshCredentials{credentials.NewTLS(s.Client("")), s, serverName}
}

type freshCredentials struct {
	credentials.TransportCredentials
	source     *Source
	serverName string
}

// ClientHandshake passes the name as the authority: gRPC checks the certificate
// against that, whatever the configuration says.
func (c freshCredentials) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	current := credentials.NewTLS(c.source.Client(""))
	secure, info, err := current.ClientHandshake(ctx, cmp.Or(c.serverName, authority), conn)
	if err != nil {
		return nil, nil, err
	}
	return &alertConn{Conn: secure}, info, nil
}

func (c freshCredentials) Clone() credentials.TransportCredentials { return c }

// alertWait bounds the read of an alert, which has arrived already if there is one.
const alertWait = time.Second

// An alertConn reports a server's refusal as the cause of a failed write. In TLS 1.3
// a client ends its handshake before the server has judged its certificate (RFC 8446
// section 4.4.2.4), so its first write may meet a closed socket with the alert unread.
type alertConn struct {
	net.Conn
	accepted atomic.Bool // the server has sent data
}

func (c *alertConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if n > 0 {
		c.accepted.Store(true)
	}
	return n, err
}

func (c *alertConn) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	if err == nil || c.accepted.Load() {
		return n, err
	}
	// TLS gives an alert to every later read, so another reader loses nothing.
	_ = c.SetReadDeadline(time.Now().Add(alertWait)) // It fails on a closed socket, where a read does not wait.
	_, readErr := c.Conn.Read(make([]byte, 1))
	if alert, ok := errors.AsType[*net.OpError](readErr); ok && alert.Op == "remote error" {
		return n, alert
	}
	return n, err
}
