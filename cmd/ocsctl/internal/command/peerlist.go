package command

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// stateDown stands in --state for every state but open.
const stateDown = "down"

var peerStates = []string{
	view.LinkOpen, stateDown, "connecting", "suspect", "reopen", "closing", "closed", "unknown",
	view.LinkRejected, view.LinkSick, view.LinkDrained, view.LinkDisabled,
}

func (a *app) peerListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List each node's peers with their state, load and last error",
		Long: `List each node's peers with their state, load and last error.

A peer is a Diameter neighbour of a bridge or other node: a client, a server or an
agent. One whose connection was turned away is listed as rejected.

SINCE is when the link opened or went down, and REASON the last error. RECEIVED
and SENT are requests a second, from and to the peer. LOAD is what the peer tells
of itself (RFC 8583).`,
		Example: `  ocsctl peer list
  ocsctl peer list --state down
  ocsctl peer list --node dra1.example.net --name 'hss*'`,
		Args: arguments(),
	}
	filter := peerFilterFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		resp, err := a.fleet().ListNodes(cmd.Context(), &ocsv1.ListNodesRequest{})
		if err != nil {
			return err
		}
		peers, err := filter.apply(view.PeersOf(resp.GetNodes()))
		if err != nil {
			return err
		}
		return a.print(map[string][]view.Peer{"peers": peers}, func(p *printer) {
			p.table("NODE PEER REALM STATE RECEIVED SENT LATENCY LOAD ADDRESS SINCE REASON", view.List(peers, peerRow))
		})
	}
	return cmd
}

func peerRow(p view.Peer) []string {
	return []string{
		p.Node, p.Name, p.Realm, p.State, perSecond(p.Received), perSecond(p.Sent),
		latency(p.Latency), load(p.Load), p.Address, sinceCell(p.Since), reasonCell(p),
	}
}

// A peerFilter is the flags of peer list. An empty list lets everything pass.
type peerFilter struct{ nodes, names, states []string }

func peerFilterFlags(cmd *cobra.Command) *peerFilter {
	f := new(peerFilter)
	cmd.Flags().StringSliceVar(&f.nodes, "node", nil, "list only the peers of these `nodes`; * matches any text")
	cmd.Flags().StringSliceVar(&f.names, "name", nil, "list only the peers with these `names`; * matches any text")
	cmd.Flags().StringSliceVar(&f.states, "state", nil, "list only the peers in these `states`, such as rejected; down is all but open")
	complete(cmd, "state", peerStates...)
	return f
}

func (f *peerFilter) apply(peers []view.Peer) ([]view.Peer, error) {
	for i, state := range f.states {
		state = strings.ToLower(strings.TrimSpace(state))
		// A bridge of a later release may have further states.
		if !slices.Contains(peerStates, state) && !slices.ContainsFunc(peers, func(p view.Peer) bool { return p.State == state }) {
			return nil, badArgument("--state", fmt.Errorf("unknown state %q: use %s", state, strings.Join(peerStates, ", ")))
		}
		f.states[i] = state
	}
	for _, pattern := range slices.Concat(f.nodes, f.names) {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, invalid(fmt.Errorf("%q is neither a name nor a pattern", pattern))
		}
	}
	return slices.DeleteFunc(peers, func(p view.Peer) bool {
		return !matchesName(f.nodes, p.Node) || !matchesName(f.names, p.Name) || !f.matchesState(p.State)
	}), nil
}

func (f *peerFilter) matchesState(state string) bool {
	return len(f.states) == 0 || slices.Contains(f.states, state) || slices.Contains(f.states, stateDown) && state != view.LinkOpen
}

func matchesName(patterns []string, name string) bool {
	return len(patterns) == 0 || slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(doic.CanonicalName(strings.TrimSpace(pattern)), doic.CanonicalName(name))
		return matched
	})
}

// sinceCell gives a time of the last day by the clock, and an older one with its date.
func sinceCell(t time.Time) string {
	switch {
	case t.IsZero():
		return ""
	case time.Since(t) < 24*time.Hour:
		return clock(t)
	}
	return t.Local().Format("2006-01-02T15:04")
}

// reasonCell tells why a peer is down or sick, and since when if it was down before that.
func reasonCell(p view.Peer) string {
	if p.ErrorTime.Sub(p.Since) >= time.Second {
		return fmt.Sprintf("%s (since %s)", p.LastError, sinceCell(p.ErrorTime))
	}
	return cmp.Or(p.LastError, p.SickReason)
}
