package command

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func addCompletionCommand(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() != "completion" {
			continue
		}
		makeGroup(cmd)
		cmd.Example = "  source <(ocsctl completion bash)"
		for _, shell := range cmd.Commands() {
			shell.Example = "  ocsctl completion " + shell.Name() + " > ocsctl." + shell.Name()
		}
	}
}

// complete offers fixed values for a flag.
func complete(cmd *cobra.Command, flag string, values ...string) {
	mustExist(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// mustExist takes the errors that cobra returns only for a flag never declared.
func mustExist(err error) {
	if err != nil {
		panic(err)
	}
}

// completeKey offers the types of report, then the names that ocsd knows.
func (a *app) completeKey(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	var words []string
	switch len(args) {
	case 0:
		words = []string{doic.Host.String(), doic.Realm.String(), doic.Peer.String()}
	case 1:
		if kind, err := doic.ParseReportType(args[0]); err == nil {
			words = a.knownNames(cmd, kind)
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}

// completeName offers for a flag the names that ocsd knows.
func (a *app) completeName(cmd *cobra.Command, flag string, kind doic.ReportType) {
	mustExist(cmd.RegisterFlagCompletionFunc(flag, func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		return a.knownNames(cmd, kind), cobra.ShellCompDirectiveNoFileComp
	}))
}

// prepareCompletion readies the connection, since cobra runs no hook before it
// completes, and reports whether that worked.
func (a *app) prepareCompletion(cmd *cobra.Command) bool {
	err := daemon.FlagsFromEnv(cmd.Root().Name(), cmd.Flags())
	if !cmd.Flags().Changed("timeout") {
		a.ocsd.timeout = completionTimeout
	}
	return err == nil
}

// knownNames is empty without ocsd: completion has nowhere to show an error.
func (a *app) knownNames(cmd *cobra.Command, kind doic.ReportType) []string {
	if !a.prepareCompletion(cmd) {
		return nil
	}
	reports, err := a.operator().ListReports(cmd.Context(), &ocsv1.ListReportsRequest{})
	if err != nil {
		return nil
	}
	var names []string
	add := func(t doic.ReportType, name string) {
		if name, err := doic.ParseName(name); err == nil && t == kind {
			names = append(names, name)
		}
	}
	for _, r := range reports.GetReports() {
		add(api.Key(r.GetKey()).Type, r.GetKey().GetName())
	}
	nodes, _ := a.fleet().ListNodes(cmd.Context(), &ocsv1.ListNodesRequest{})
	for _, n := range nodes.GetNodes() {
		add(doic.Peer, n.GetName())
		for _, p := range n.GetPeers() {
			add(doic.Host, p.GetLink().GetPeer())
			add(doic.Realm, p.GetLink().GetRealm())
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
