package diameterbridge

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// linksPause is the least time between two lists of links. Without it, thousands of peers
// that connect together would each cause a list.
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
	var sick sickPeers
	for {
		select {
		case <-ctx.Done():
			return
		case <-b.peers.Changed():
		case <-b.relay.HealthChanged():
		}
		sick = b.followSick(sick)
		var links []*ocsv1.Link
		routes := newRouteLists(b.config.Load())
		for _, l := range b.peers.Statuses() {
			links = append(links, &ocsv1.Link{
				Peer: l.Name, Realm: l.Realm, Address: l.Address.String(), State: l.State,
				Routes:    routes.to(l.Name),
				SinceTime: optionalTime(l.Since), LastError: l.Cause, ErrorTime: optionalTime(l.CauseSince),
			})
		}
		sick.mark(links)
		b.node.SetLinks(links)
		wait.For(ctx, linksPause)
	}
}

func optionalTime(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}
