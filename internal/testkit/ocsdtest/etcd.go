package ocsdtest

import (
	"net/url"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.uber.org/zap"

	"github.com/ocsd-project/ocsd/server"
)

// Etcd is an etcd of one member that several replicas can share.
type Etcd struct {
	// Address is HOST:PORT.
	Address string
	// Client reaches it without the network.
	Client *clientv3.Client
}

// StartEtcd runs an etcd on loopback until the test ends. Each option may change
// its configuration first.
func StartEtcd(t testing.TB, options ...func(*embed.Config)) *Etcd {
	t.Helper()
	config := embed.NewConfig()
	config.Dir = t.TempDir()
	config.ListenClientUrls = []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	config.ListenPeerUrls = nil
	config.AdvertiseClientUrls = config.ListenClientUrls
	config.TickMs = 50
	config.ElectionMs = 250
	config.UnsafeNoFsync = true
	config.EnableGRPCGateway = false
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
	for _, option := range options {
		option(config)
	}
	etcd, err := embed.StartEtcd(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(etcd.Close)
	select {
	case <-etcd.Server.ReadyNotify():
	case <-time.After(patience):
		t.Fatal("etcd is not ready")
	}
	client := v3client.New(etcd.Server)
	t.Cleanup(func() { client.Close() })
	return &Etcd{etcd.Clients[0].Addr().String(), client}
}

// WithEtcd is the option of Start for the etcd at an address.
func WithEtcd(address string) func(*server.Config) {
	return func(c *server.Config) {
		c.Store.DataDir = ""
		c.Store.Endpoints = []string{address}
	}
}
