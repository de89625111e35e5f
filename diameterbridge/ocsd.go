package diameterbridge

import (
	"context"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// linksPause keeps thousands of peers that connect together from causing as many lists.
const linksPause = 200 * time.Millisecond

// followOCSD keeps the node in step with ocsd, if there is one.
func (b *Bridge) followOCSD(ctx context.Context, settings config.OCSD) {
	if len(settings.Endpoints) == 0 {
		b.log.Info("no ocsd is configured; working alone")
		return
	}
	connection := sdk.Connection{Endpoints: settings.Endpoints}
	if settings.TLS != nil {
		connection.Credentials = settings.TLS.Source().ClientCredentials(settings.TLS.ServerName)
	}
	if err := b.node.Run(ctx, connection); err != nil {
		b.log.Error("cannot use ocsd; working alone", "error", err)
	}
}

// publishLinks shows operators the links, and the routes that lead to each.
func (b *Bridge) publishLinks(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-b.peers.Changed():
		}
		var links []*ocsv1.Link
		for _, l := range b.peers.Links() {
			links = append(links, &ocsv1.Link{
				Peer: l.Name, Realm: l.Realm, Address: l.Address.String(), State: l.State,
				Routes: routesTo(b.config.Load(), l.Name),
			})
		}
		b.node.SetLinks(links)
		wait.For(ctx, linksPause)
	}
}

func routesTo(c *config.Config, peer string) (routes []*ocsv1.Route) {
	for i := range c.Routes {
		weight, member := c.Routes[i].Weight(peer)
		if !member {
			continue
		}
		route := &ocsv1.Route{Realm: string(c.Routes[i].Realm), Weight: uint32(weight), Standby: weight == 0}
		for _, application := range c.Routes[i].Applications {
			route.ApplicationIds = append(route.ApplicationIds, uint32(application))
		}
		routes = append(routes, route)
	}
	return routes
}
