package sdk

import (
	"errors"
	"fmt"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	_ "google.golang.org/grpc/health" // Lets the balancer skip replicas that are not ready.
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/dial"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxMessageSize bounds a message from ocsd. A list of every report fits.
const maxMessageSize = 64 << 20

// A Connection says how to reach ocsd.
type Connection struct {
	// Endpoints are the replicas, each as HOST:PORT.
	Endpoints []string
	// Credentials secure the connection, as credentials.NewTLS does. Nil is plain text.
	Credentials credentials.TransportCredentials
	// Proxy sends the connection through the proxy that HTTPS_PROXY names, unless
	// NO_PROXY exempts it. Otherwise those variables are ignored.
	Proxy bool
}

func (c Connection) addresses() ([]resolver.Address, error) {
	if len(c.Endpoints) == 0 {
		return nil, errors.New("no ocsd endpoint is given")
	}
	addresses := make([]resolver.Address, len(c.Endpoints))
	for i, endpoint := range c.Endpoints {
		host, port, err := net.SplitHostPort(endpoint)
		if err != nil || host == "" || port == "" {
			return nil, fmt.Errorf("ocsd endpoint %q is not HOST:PORT", endpoint)
		}
		addresses[i] = resolver.Address{Addr: endpoint, ServerName: endpoint}
	}
	return addresses, nil
}

// Dial returns a connection for the clients in package [ocsv1]. Each call goes to
// a replica that is ready, and fails at once if there is none. The options apply
// after Dial's own.
func Dial(c Connection, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	addresses, err := c.addresses()
	if err != nil {
		return nil, err
	}
	endpoints := manual.NewBuilderWithScheme("ocsd")
	endpoints.InitialState(resolver.State{Addresses: addresses})
	if c.Credentials == nil {
		c.Credentials = insecure.NewCredentials()
	}
	// A lone replica is asked even if it is not ready, since its error says why.
	balancing := `{}`
	if len(addresses) > 1 {
		balancing = fmt.Sprintf(`{"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": %q}}`,
			ocsv1.OperatorService_ServiceDesc.ServiceName)
	}
	if !c.Proxy {
		options = append([]grpc.DialOption{grpc.WithNoProxy(), grpc.WithContextDialer(dial.TCP)}, options...)
	}
	return grpc.NewClient("ocsd:///ocsd", append([]grpc.DialOption{
		grpc.WithResolvers(endpoints),
		grpc.WithTransportCredentials(c.Credentials),
		grpc.WithDefaultServiceConfig(balancing),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessageSize)),
		grpc.WithStaticStreamWindowSize(api.Window),
		grpc.WithStaticConnWindowSize(api.Window),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: silence}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: minRetry, Multiplier: 1.6, Jitter: 0.2, MaxDelay: maxRetry},
			MinConnectTimeout: silence,
		}),
	}, options...)...)
}
