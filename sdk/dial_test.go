package sdk_test

import (
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestANodeConnectsByANameThatIsSlowerThanAnAttempt(t *testing.T) {
	ocsd := ocsdtest.Start(t)
	_, port, _ := net.SplitHostPort(ocsd.Address)
	host := dnstest.NewName()
	dnstest.Install(t).Set(host, dnstest.Behavior{Delay: 3500 * time.Millisecond})
	node, err := sdk.NewNode(sdk.Config{Identity: "dra1.example.net", Realm: rig.Realm, Logger: slog.New(slog.DiscardHandler)})
	rig.Check(t, err)
	var running sync.WaitGroup
	running.Go(func() { _ = node.Run(t.Context(), sdk.Connection{Endpoints: []string{net.JoinHostPort(host, port)}}) })
	t.Cleanup(running.Wait)
	rig.Await(t, "the node to connect", func() bool { return rig.Metric(t, ocsd.HTTP, "ocsd_node_streams") == 1 })
}
