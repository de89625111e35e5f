package command

import (
	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) peerMaintenanceCommands() []*cobra.Command {
	const kind = ocsv1.OverrideKind_OVERRIDE_KIND_PEER
	return []*cobra.Command{
		a.takesOut(kind, ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED, &cobra.Command{
			Use:   "drain NAME",
			Short: "Send a server nothing new, and let its sessions go on",
			Long: `Send a server nothing new, from any bridge and in any application.

Its links stay open. It still gets the requests of its sessions, and those that
name it as their Destination-Host. ocsctl peer list shows what is left under SENT.`,
			Example: `  ocsctl peer drain hss1.example.net --reason "kernel upgrade"`,
		}),
		a.takesOut(kind, ocsv1.OverrideMode_OVERRIDE_MODE_DISABLED, &cobra.Command{
			Use:   "disable NAME",
			Short: "Disconnect a peer with a DPR, and neither dial it nor let it in",
			Long: `Disconnect a peer from every bridge with a DPR, and neither dial it nor let it in.

The requests under way are answered first. Drain a server before, to spare its sessions.`,
			Example: "  ocsctl peer disable hss1.example.net",
		}),
		a.bringsBack(kind, &cobra.Command{
			Use:     "enable NAME",
			Short:   "Bring a drained or disabled peer back, gradually",
			Example: "  ocsctl peer enable hss1.example.net",
		}),
	}
}

func (a *app) nodeMaintenanceCommands() []*cobra.Command {
	const kind = ocsv1.OverrideKind_OVERRIDE_KIND_NODE
	return []*cobra.Command{
		a.takesOut(kind, ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED, &cobra.Command{
			Use:   "drain NAME",
			Short: "Move a bridge's clients away with a DPR",
			Long: `Move a bridge's clients away with a DPR.

The bridge answers the requests under way, lets no client in, and fails /readyz.
Its links to the servers stay open.`,
			Example: `  ocsctl node drain dra1.example.net --reason "moving to a new rack"`,
		}),
		a.bringsBack(kind, &cobra.Command{
			Use:     "enable NAME",
			Short:   "Let a drained bridge take clients again",
			Example: "  ocsctl node enable dra1.example.net",
		}),
	}
}

func (a *app) takesOut(kind ocsv1.OverrideKind, mode ocsv1.OverrideMode, cmd *cobra.Command) *cobra.Command {
	parse := a.takesName(kind, cmd)
	return a.setsOverride(cmd, func(args []string) (api.OverrideID, ocsv1.OverrideMode, error) {
		id, err := parse(args)
		return id, mode, err
	})
}

func (a *app) bringsBack(kind ocsv1.OverrideKind, cmd *cobra.Command) *cobra.Command {
	parse := a.takesName(kind, cmd)
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id, err := parse(args)
		if err != nil {
			return err
		}
		return a.endOverride(cmd.Context(), id, *reason, "enabled")
	}
	return cmd
}

// takesName gives a command the name of a peer or node as its argument, and returns
// the function that reads it.
func (a *app) takesName(kind ocsv1.OverrideKind, cmd *cobra.Command) func(args []string) (api.OverrideID, error) {
	known := doic.Host
	if kind == ocsv1.OverrideKind_OVERRIDE_KIND_NODE {
		known = doic.Peer // A peer report bears a node's name.
	}
	cmd.Args = arguments("the name")
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.knownNames(cmd, known), cobra.ShellCompDirectiveNoFileComp
	}
	return func(args []string) (api.OverrideID, error) {
		name, err := doic.ParseName(args[0])
		if err != nil {
			return api.OverrideID{}, badArgument("name", err)
		}
		return api.OverrideID{Kind: kind, Name: name}, nil
	}
}
