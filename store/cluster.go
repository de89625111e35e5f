package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/ocsd-project/ocsd/internal/process/dial"
)

// cluster talks to one member at a time. etcd's client would spread calls over
// all of them, and go on using one that is paused or cut off for ten seconds or more.
type cluster struct {
	config    Config
	endpoints []string
	next      int
}

func newCluster(config Config) (*cluster, error) {
	if (config.Username == "") != (config.Password == "") {
		return nil, errors.New("an etcd user and its password must be given together")
	}
	c := &cluster{config: config, next: rand.IntN(len(config.Endpoints))}
	for _, endpoint := range config.Endpoints {
		url, err := parseEndpoint(endpoint, config.TLS != nil)
		if err != nil {
			return nil, fmt.Errorf("etcd endpoint %q: %w", endpoint, err)
		}
		c.endpoints = append(c.endpoints, url)
		dial.Prefetch(hostPort(url))
	}
	return c, nil
}

func hostPort(url string) string {
	_, address, _ := strings.Cut(url, "://")
	return address
}

func parseEndpoint(endpoint string, hasTLS bool) (string, error) {
	scheme, address, found := strings.Cut(strings.ToLower(strings.TrimSpace(endpoint)), "://")
	if !found {
		address = scheme
		scheme = "http"
		if hasTLS {
			scheme = "https"
		}
	}
	address = strings.TrimSuffix(address, "/")
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	switch {
	case err != nil || host == "" || port == "" || scheme != "http" && scheme != "https":
		return "", errors.New("want http://HOST:PORT or https://HOST:PORT")
	case scheme == "http" && hasTLS:
		return "", errors.New("TLS files are given, so it must start with https://")
	}
	return scheme + "://" + address, nil
}

func (c *cluster) dial(ctx context.Context) (*clientv3.Client, error) {
	c.next = (c.next + 1) % len(c.endpoints)
	if err := dial.AwaitName(ctx, c.patience()/3, hostPort(c.endpoints[c.next])); err != nil {
		return nil, err
	}
	options := []grpc.DialOption{grpc.WithChainUnaryInterceptor(failFast), grpc.WithNoProxy(), grpc.WithContextDialer(dial.TCP)}
	if c.config.TLS != nil {
		options = append(options, grpc.WithTransportCredentials(c.config.TLS))
	}
	client, err := clientv3.New(clientv3.Config{
		Context:     ctx,
		Endpoints:   c.endpoints[c.next : c.next+1],
		Username:    c.config.Username,
		Password:    c.config.Password,
		DialTimeout: c.patience() / 2, // A login at a silent member must leave time for the next.
		DialOptions: options,
		Logger:      zap.NewNop(),
		// The second attempt is for a token that has run out.
		MaxUnaryRetries: 2,
	})
	if err != nil {
		return nil, err
	}
	client.Lease = newSteadyLease(client)
	return client, nil
}

// failFast makes a refused connection or a bad certificate an error that says
// so, instead of a time-out.
func failFast(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	return invoke(ctx, method, request, reply, conn, append(options, grpc.WaitForReady(false))...)
}

// patience outlasts an election among etcd's members.
func (*cluster) patience() time.Duration { return 3 * time.Second }

func (*cluster) life() context.Context { return context.Background() }

func (*cluster) close() {}
