package tlsfiles

import (
	"context"
	"net"

	"google.golang.org/grpc/credentials"
)

// ClientCredentials returns gRPC credentials that use Client for each dial.
func (s *Source) ClientCredentials(serverName string) credentials.TransportCredentials {
	return freshCredentials{credentials.NewTLS(s.Client(serverName)), s, serverName}
}

type freshCredentials struct {
	credentials.TransportCredentials
	source     *Source
	serverName string
}

func (c freshCredentials) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return credentials.NewTLS(c.source.Client(c.serverName)).ClientHandshake(ctx, authority, conn)
}

func (c freshCredentials) Clone() credentials.TransportCredentials { return c }
