// Package ocsdtest runs a real ocsd, with its embedded etcd, inside a test.
package ocsdtest

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/store"
)

// patience is sized for a heavily loaded machine.
const patience = time.Minute

// OCSD is one replica. It stops with the test.
type OCSD struct {
	// Address is for gRPC. Both stay the same across Stop and Restart.
	Address, HTTP string
	// Config is used by the next Restart.
	Config server.Config

	t    testing.TB
	stop func()
}

// Start runs an ocsd on free ports of loopback, and waits until it is ready.
// Each option may change the configuration first.
func Start(t testing.TB, options ...func(*server.Config)) *OCSD {
	t.Helper()
	o := &OCSD{t: t, stop: func() {}, Config: server.Config{
		Listen: "127.0.0.1:0",
		HTTP:   "127.0.0.1:0",
		Store:  store.Config{DataDir: t.TempDir()},
		Logger: slog.New(slog.NewTextHandler(t.Output(), nil)),
	}}
	for _, option := range options {
		option(&o.Config)
	}
	t.Cleanup(o.Stop)
	o.Restart()
	return o
}

// Stop shuts the ocsd down, if it runs.
func (o *OCSD) Stop() {
	o.stop()
	o.stop = func() {}
}

// Restart stops the ocsd if it runs, starts it again and waits until it is ready.
func (o *OCSD) Restart() {
	o.t.Helper()
	o.Stop()
	s, err := server.New(o.Config)
	if err != nil {
		o.t.Fatal(err)
	}
	o.Address = s.Addr().String()
	o.HTTP = s.HTTPAddr().String()
	o.Config.Listen = o.Address
	o.Config.HTTP = o.HTTP
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx) }()
	o.stop = func() {
		cancel()
		if err := <-ended; err != nil {
			o.t.Errorf("ocsd: %v", err)
		}
	}
	for deadline := time.Now().Add(patience); s.Ready() != nil; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			o.t.Fatalf("ocsd is not ready: %v", s.Ready())
		}
	}
}

// Connection is for sdk.Node.Run and sdk.Dial, in plain text.
func (o *OCSD) Connection() sdk.Connection { return sdk.Connection{Endpoints: []string{o.Address}} }

// Dial returns a connection in plain text whose calls wait out a restart.
func (o *OCSD) Dial() *grpc.ClientConn {
	o.t.Helper()
	conn, err := sdk.Dial(o.Connection(), grpc.WithDefaultCallOptions(grpc.WaitForReady(true)))
	if err != nil {
		o.t.Fatal(err)
	}
	o.t.Cleanup(func() { conn.Close() })
	return conn
}

// Operator returns a client on a connection from Dial.
func (o *OCSD) Operator() ocsv1.OperatorServiceClient {
	o.t.Helper()
	return ocsv1.NewOperatorServiceClient(o.Dial())
}
