package command

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const protectionKind = ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION

var protectionModes = map[string]ocsv1.OverrideMode{
	"auto":    ocsv1.OverrideMode_OVERRIDE_MODE_AUTO,
	"observe": ocsv1.OverrideMode_OVERRIDE_MODE_OBSERVE,
	"off":     ocsv1.OverrideMode_OVERRIDE_MODE_OFF,
}

func (a *app) protectionCommand() *cobra.Command {
	return group("protection", "Switch automatic protection off or on, whatever the bridges' files say",
		a.protectionSetCommand(), a.protectionListCommand(), a.protectionResetCommand())
}

func (a *app) hostFlag(cmd *cobra.Command) *name {
	host := new(name)
	cmd.Flags().Var(host, "host", "only for the server or agent of this `name` (default: all)")
	a.completeName(cmd, "host", doic.Host)
	return host
}

func (a *app) protectionSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set auto|observe|off",
		Short: "Override the protection of every bridge",
		Long: `Override the protection of every bridge, until it is reset.

auto detects overload and sheds, observe only shows what would be shed, and off
does neither. Reports of operators and servers are obeyed in every mode. A host's
own override comes before the one for all hosts.`,
		Example: `  ocsctl protection set off --for 1h --reason "sheds while the HSS is idle"
  ocsctl protection set observe --host hss1.example.net`,
		Args:      arguments("the mode (auto, observe or off)"),
		ValidArgs: []string{"auto", "observe", "off"},
	}
	host := a.hostFlag(cmd)
	return a.setsOverride(cmd, func(args []string) (api.OverrideID, ocsv1.OverrideMode, error) {
		id := api.OverrideID{Kind: protectionKind, Name: string(*host)}
		mode, known := protectionModes[strings.ToLower(args[0])]
		if !known {
			return id, mode, badArgument("mode", fmt.Errorf("unknown protection %.60q: use auto, observe or off", args[0]))
		}
		return id, mode, nil
	})
}

func (a *app) protectionListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the overrides of protection",
		Long:    "List the overrides of protection. Without any, each bridge follows its file,\nand ocsctl node list shows its mode.",
		Example: "  ocsctl protection list",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			overrides, err := a.listOverrides(cmd.Context(), protectionKind)
			if err != nil {
				return err
			}
			return a.printOverrides(overrides, "HOST PROTECTION", func(o listedOverride) []string { return []string{o.name(), o.Mode} })
		},
	}
}

func (a *app) protectionResetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "reset",
		Short:   "Remove an override, so that the bridges' files hold again",
		Example: "  ocsctl protection reset\n  ocsctl protection reset --host hss1.example.net",
		Args:    arguments(),
	}
	host := a.hostFlag(cmd)
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		id := api.OverrideID{Kind: protectionKind, Name: string(*host)}
		err := a.endOverride(cmd.Context(), id, *reason, "reset")
		if err == nil || exitStatus(err) == exitNotFound {
			a.noteExceptions(cmd.Context(), id)
		}
		return err
	}
	return cmd
}

// noteExceptions names the hosts that a change to the protection of all leaves as they were.
func (a *app) noteExceptions(ctx context.Context, changed api.OverrideID) {
	if changed != (api.OverrideID{Kind: protectionKind}) {
		return
	}
	overrides, _ := a.listOverrides(ctx, protectionKind) // The change stands without the note.
	var hosts []string
	for _, o := range overrides {
		if o.Name != "" {
			hosts = append(hosts, fmt.Sprintf("%s (%s)", o.Name, o.Mode))
		}
	}
	if len(hosts) > 0 {
		a.notef("note: a host's own override still holds for %s; remove it with: ocsctl protection reset --host NAME", someOf(hosts))
	}
}
