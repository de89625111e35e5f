package command

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) control() ocsv1.ControlServiceClient { return ocsv1.NewControlServiceClient(&a.ocsd) }

// forFlag declares --for. The function that it returns gives nil if the flag is absent.
func forFlag(cmd *cobra.Command, usage string) func() (*durationpb.Duration, error) {
	lasts := cmd.Flags().Duration("for", 0, usage)
	return func() (*durationpb.Duration, error) {
		switch {
		case !cmd.Flags().Changed("for"):
			return nil, nil
		case *lasts <= 0:
			return nil, badArgument("--for", errEndless)
		}
		return durationpb.New(*lasts), nil
	}
}

// setsOverride makes a command set the override that its arguments ask for.
func (a *app) setsOverride(cmd *cobra.Command, parse func(args []string) (api.OverrideID, ocsv1.OverrideMode, error)) *cobra.Command {
	reason := reasonFlag(cmd)
	lasts := forFlag(cmd, "end it by itself after this long (default: it stands until it is undone)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id, mode, err := parse(args)
		if err != nil {
			return err
		}
		req := &ocsv1.SetOverrideRequest{Key: id.Proto(), Mode: mode, Reason: *reason, RequestId: newRequestID()}
		if req.Duration, err = lasts(); err != nil {
			return err
		}
		resp, err := a.control().SetOverride(cmd.Context(), req)
		if err != nil {
			return err
		}
		if err := a.printOverride(id, resp); err != nil {
			return err
		}
		a.noteExceptions(cmd.Context(), id)
		return nil
	}
	return cmd
}

// A reach is how far a change has come.
type reach struct {
	Nodes        uint32   `json:"nodes"`
	NodesApplied uint32   `json:"nodes_applied"`
	NodesUnable  []string `json:"nodes_unable"`
}

func reachOf(r *ocsv1.Reach) reach {
	return reach{r.GetNodes(), r.GetNodesApplied(), append([]string{}, r.GetNodesUnable()...)}
}

func (r reach) print(p *printer) {
	p.linef("applied by %d of %s", r.NodesApplied, count(r.Nodes, "node"))
}

func (a *app) warnOfReach(r reach) {
	if len(r.NodesUnable) > 0 {
		a.notef("warning: not obeyed by %s; only a bridge of this release obeys, through an ocsd of this release", someOf(r.NodesUnable))
	}
	if late := int(r.Nodes) - int(r.NodesApplied) - len(r.NodesUnable); late > 0 {
		a.notef("warning: %s did not confirm the change yet; see: ocsctl node list", count(late, "node"))
	}
}

// someOf lists the first few names.
func someOf(names []string) string {
	const shown = 3
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}

func (a *app) printOverride(id api.OverrideID, resp *ocsv1.SetOverrideResponse) error {
	result := struct {
		Override view.Override `json:"override"`
		reach
		NameKnown bool `json:"name_known"`
	}{view.OverrideOf(resp.GetOverride()), reachOf(resp.GetReach()), resp.GetNameKnown()}
	err := a.print(result, func(p *printer) {
		text := result.Override.Title()
		if ends := remaining(result.Override.EndTime); ends != "" {
			text += ", ends " + ends
		}
		p.linef("%s", text)
		result.print(p)
	})
	switch {
	case result.Nodes == 0 && id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_NODE:
		a.notef("warning: no node %s is connected; check the name with: ocsctl node list", id.Name)
	case result.Nodes == 0:
		a.notef("warning: no bridge or other node is connected; each will obey when it connects")
	case !result.NameKnown:
		a.notef("warning: no bridge or other node knows %s; check the name with: ocsctl peer list", id.Name)
	}
	a.warnOfReach(result.reach)
	return err
}

// endOverride removes an override, and tells of it with the text.
func (a *app) endOverride(ctx context.Context, id api.OverrideID, reason, text string) error {
	resp, err := a.control().DeleteOverride(ctx, &ocsv1.DeleteOverrideRequest{Key: id.Proto(), Reason: reason, RequestId: newRequestID()})
	if err != nil {
		return err
	}
	ended := view.OverrideOf(&ocsv1.Override{Key: id.Proto()})
	result := struct {
		Ended map[string]string `json:"ended"`
		reach
	}{map[string]string{"kind": ended.Kind, "name": ended.Name}, reachOf(resp.GetReach())}
	err = a.print(result, func(p *printer) {
		p.linef("%s: %s", id, text)
		result.print(p)
	})
	a.warnOfReach(result.reach)
	return err
}

// A listedOverride is one that is in force.
type listedOverride struct {
	view.Override
	NodesUnable uint32 `json:"nodes_unable"`
}

func (a *app) listOverrides(ctx context.Context, kinds ...ocsv1.OverrideKind) ([]listedOverride, error) {
	resp, err := a.control().ListOverrides(ctx, &ocsv1.ListOverridesRequest{})
	listed := []listedOverride{}
	for _, o := range resp.GetOverrides() {
		if len(kinds) == 0 || slices.Contains(kinds, o.GetOverride().GetKey().GetKind()) {
			listed = append(listed, listedOverride{view.OverrideOf(o.GetOverride()), o.GetNodesUnable()})
		}
	}
	return listed, err
}

func (a *app) printOverrides(overrides []listedOverride, header string, subject func(listedOverride) []string) error {
	err := a.print(map[string][]listedOverride{"overrides": overrides}, func(p *printer) {
		p.table(header+" SINCE ENDS AUTHOR REASON", view.List(overrides, func(o listedOverride) []string {
			return append(subject(o), o.SetTime.Local().Format(time.RFC3339), remaining(o.EndTime), o.Author, o.Reason)
		}))
	})
	for _, o := range overrides {
		if o.NodesUnable > 0 {
			a.notef("warning: %s cannot obey %q; see: ocsctl node list", count(o.NodesUnable, "node"), o.Title())
		}
	}
	return err
}

func (o listedOverride) name() string { return cmp.Or(o.Name, "all") }

func (a *app) overrideCommand() *cobra.Command {
	return group("override", "Show what operators have switched off, drained or disabled", &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List all that protection set, peer drain, peer disable and node drain have left in force",
		Example: "  ocsctl override list",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			overrides, err := a.listOverrides(cmd.Context())
			if err != nil {
				return err
			}
			return a.printOverrides(overrides, "KIND NAME MODE", func(o listedOverride) []string { return []string{o.Kind, o.name(), o.Mode} })
		},
	})
}
