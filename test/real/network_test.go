//go:build bench || interop

package real

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	clientRealm = "visited.net"
	bridgeName  = "dra1." + rig.Realm
)

// behindBridge starts an ocsd, a bridge and the server, and waits for their links.
func (s server) behindBridge(t *testing.T, protection string) *rig.Bridge {
	n := testnet.New(t)
	n.Clients = "*." + clientRealm
	n.Protection = protection
	n.Settings = "applications: [s6a]\n" // Kamailio does not take the relay id for it.
	if s.listen != nil {
		address := rig.FreeAddress(t)
		s.listen(t, address)
		return n.Bridge(bridgeName, testnet.At(hssName, "tcp://"+address))
	}
	bridge := n.Bridge(bridgeName, testnet.Peer{Identity: hssName, Realm: rig.Realm})
	s.dial(t, bridge)
	n.OCSD.AwaitLinks(bridgeName, hssName)
	return bridge
}

// A record is what a client saw.
type record struct {
	seconds []live.ClientSample
	// ends are the times at which the seconds ended. They are more than a second
	// apart while the client is behind its schedule.
	ends  []time.Time
	total live.ClientSample
}

// client describes a client of the bridge that knows no overload control. The
// caller adds the load.
func (f flow) client(t *testing.T, bridge *rig.Bridge, seconds int) live.ClientConfig {
	address, err := transport.Parse(bridge.URL)
	rig.Check(t, err)
	return live.ClientConfig{
		Node:     live.Node{Identity: strings.ToLower(f.command) + "." + clientRealm, Realm: clientRealm, Connect: []transport.Address{address}},
		Traffic:  live.Traffic{Requests: []string{f.command}, DestinationRealm: rig.Realm, Subscribers: 10_000},
		Duration: time.Duration(seconds) * time.Second,
	}
}

// runClients runs the clients side by side, and returns a record for each.
func runClients(t *testing.T, configs ...live.ClientConfig) []record {
	records := make([]record, len(configs))
	failures := make([]error, len(configs))
	var running sync.WaitGroup
	for i, config := range configs {
		running.Go(func() { records[i], failures[i] = runClient(t.Context(), config) })
	}
	running.Wait()
	for _, err := range failures {
		rig.Check(t, err)
	}
	return records
}

func runClient(ctx context.Context, config live.ClientConfig) (r record, err error) {
	client, err := live.NewClient(config)
	if err != nil {
		return r, err
	}
	ctx, cancel := context.WithTimeout(ctx, config.Duration+rig.Patience)
	defer cancel()
	r.total, err = client.Run(ctx, func(second live.ClientSample) {
		r.seconds = append(r.seconds, second)
		r.ends = append(r.ends, time.Now())
	})
	if err == nil && ctx.Err() != nil {
		err = fmt.Errorf("%s could not offer its load in time: %w", config.Identity, ctx.Err())
	}
	return r, err
}
