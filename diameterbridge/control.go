package diameterbridge

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maintenanceWait is how long a bridge that starts waits to hear what is drained.
	maintenanceWait = time.Second
	// These bound what ocsd is told of the configuration.
	maxRouteBytes       = 256 << 10
	maxReloadErrorBytes = 1 << 10
)

// Print checks a configuration file, and writes it as it was understood.
func Print(w io.Writer, file string) error {
	c, err := config.Load(file, nil)
	if err != nil {
		return err
	}
	text, err := c.YAML()
	if err != nil {
		return err
	}
	_, err = w.Write(text)
	return err
}

// ConfigHash identifies the file that the bridge runs with: it is the start of its SHA-256.
func (b *Bridge) ConfigHash() string { return b.config.Load().Hash() }

// A reloadState is what operators are told of the file. Bridge.configMu guards it.
type reloadState struct {
	loaded  time.Time
	failure error // of the latest reload
	failed  time.Time
}

// maintain puts into effect what operators have drained and disabled.
func (b *Bridge) maintain(m sdk.Maintenance) {
	b.configMu.Lock()
	defer b.configMu.Unlock()
	defer b.noteMaintenanceKnown()
	running := b.config.Load()
	c := running.With(m)
	if !c.InMaintenance() && !running.InMaintenance() {
		return
	}
	b.log.Info("maintenance changed", "bridge_drained", m.NodeDrained, "peers_drained", namesOf(m.Drained), "peers_disabled", namesOf(m.Disabled))
	b.use(c)
}

func namesOf(set map[string]bool) string { return strings.Join(slices.Sorted(maps.Keys(set)), ",") }

// awaitMaintenance keeps a restart from dialling a disabled peer, or letting clients into
// a drained bridge. It is over as soon as ocsd has answered, or cannot be reached.
func (b *Bridge) awaitMaintenance(c *config.Config) {
	if len(c.OCSD.Endpoints) == 0 {
		return
	}
	select {
	case <-b.maintenanceKnown:
	case <-time.After(maintenanceWait):
	}
}

// use makes c the running configuration. The caller holds b.configMu.
func (b *Bridge) use(c *config.Config) {
	b.config.Store(c)
	b.relay.Reload(c)
	if b.peers != nil { // Start makes the peer table only after the first call of maintain.
		b.peers.Reload(c)
	}
	b.metrics.Maintenance.Store(&c.Maintenance)
	b.publishConfiguration()
}

// publishConfiguration shows operators what the bridge runs with. The caller holds b.configMu.
func (b *Bridge) publishConfiguration() {
	c := b.config.Load()
	message := &ocsv1.Configuration{
		Hash: c.Hash(), LoadTime: timestamppb.New(b.reloads.loaded), RouteTable: routeTable(c), Drained: c.Maintenance.NodeDrained,
	}
	if b.reloads.failure != nil {
		text := b.reloads.failure.Error()
		message.ReloadError = strings.ToValidUTF8(text[:min(len(text), maxReloadErrorBytes)], "?")
		message.ReloadErrorTime = timestamppb.New(b.reloads.failed)
	}
	b.node.SetConfiguration(message)
}

func routeTable(c *config.Config) *ocsv1.RouteTable {
	table := new(ocsv1.RouteTable)
	size := 0
	for i := range c.Routes {
		route := configuredRoute(c, &c.Routes[i])
		size += proto.Size(route)
		if size > maxRouteBytes {
			table.Omitted = uint32(len(c.Routes) - i)
			break
		}
		table.Routes = append(table.Routes, route)
	}
	return table
}

func configuredRoute(c *config.Config, r *config.Route) *ocsv1.ConfiguredRoute {
	route := &ocsv1.ConfiguredRoute{
		Realm: string(r.Realm), RuleSet: r.RuleSet, RequestTimeout: durationpb.New(cmp.Or(r.RequestTimeout, c.RequestTimeout)),
	}
	for _, application := range r.Applications {
		route.ApplicationIds = append(route.ApplicationIds, uint32(application))
	}
	for member, weight := range r.Members() {
		route.Members = append(route.Members, &ocsv1.RouteMember{Peer: string(member), Weight: uint32(weight)})
	}
	return route
}
