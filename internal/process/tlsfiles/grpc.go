package tlsfiles

import (
	"cmp"
	"context"
	"net"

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
	return credentials.NewTLS(c.source.Client("")).ClientHandshake(ctx, cmp.Or(c.serverName, authority), conn)
}

func (c freshCredentials) Clone() credentials.TransportCredentials { return c }
