package command

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) policyCommand() *cobra.Command {
	return group("policy", "Guide the automatic protection of a host, realm or node",
		a.policySetCommand(), a.policyListCommand(), a.policyDeleteCommand())
}

// policyApplication spells "all" as the number that stands for it.
func policyApplication(name string) string {
	if name == "" || strings.EqualFold(name, view.AllApplications) {
		return "0"
	}
	return name
}

func (a *app) policySetCommand() *cobra.Command {
	cmd := a.takesKey(&cobra.Command{
		Use:   "set" + keyUsage,
		Short: "Give the detector a known capacity, a latency target or a cap",
		Long: `Give the detector a known capacity, a latency target or a cap on its reduction.

Protection needs no policy. This command replaces the key's whole policy: what
it leaves out is found automatically again.`,
		Example: `  ocsctl policy set host hss1.example.net --capacity 2000
  ocsctl policy set host pcrf1.example.net --app gx --latency-target 50ms --max-reduction 80`,
	})
	application := appFlag(cmd, view.AllApplications)
	reason := reasonFlag(cmd)
	capacity := number{unit: "/s"}
	maxReduction := number{unit: "%"}
	cmd.Flags().Var(&capacity, "capacity", "`requests` a second that it can serve")
	cmd.Flags().Var(&maxReduction, "max-reduction", "largest `percent` that an automatic report may ask for")
	target := cmd.Flags().Duration("latency-target", 0, "latency above which it counts as overloaded")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := parseKey(args, policyApplication(*application))
		if err != nil {
			return err
		}
		policy := &ocsv1.Policy{Key: key, Capacity: api.ProtoOptional(capacity.value), MaxReduction: api.ProtoOptional(maxReduction.value)}
		if cmd.Flags().Changed("latency-target") {
			policy.LatencyTarget = durationpb.New(*target)
		} else if capacity.value == nil && maxReduction.value == nil {
			return invalid(errors.New("give --capacity, --latency-target or --max-reduction"))
		}
		resp, err := a.operator().SetPolicy(cmd.Context(), &ocsv1.SetPolicyRequest{Policy: policy, Reason: *reason, RequestId: newRequestID()})
		if err != nil {
			return err
		}
		stored := view.PolicyOf(resp.GetPolicy())
		return a.print(map[string]view.Policy{"policy": stored}, func(p *printer) { printPolicies(p, stored) })
	}
	return cmd
}

func (a *app) policyListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the policies",
		Example: "  ocsctl policy list",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			resp, err := a.operator().ListPolicies(cmd.Context(), &ocsv1.ListPoliciesRequest{})
			if err != nil {
				return err
			}
			policies := view.List(resp.GetPolicies(), view.PolicyOf)
			slices.SortFunc(policies, func(a, b view.Policy) int { return view.CompareKeys(a.Key, b.Key) })
			return a.print(map[string][]view.Policy{"policies": policies}, func(p *printer) { printPolicies(p, policies...) })
		},
	}
}

func printPolicies(p *printer, policies ...view.Policy) {
	p.table("TYPE NAME APP CAPACITY LATENCY-TARGET MAX-REDUCTION", view.List(policies, func(p view.Policy) []string {
		var target string
		if p.LatencyTarget != nil {
			target = duration(p.LatencyTarget.Duration())
		}
		return []string{p.Type, p.Name, p.Application, optional("%d/s", p.Capacity), target, optional("%d%%", p.MaxReduction)}
	}))
}

func (a *app) policyDeleteCommand() *cobra.Command {
	cmd := a.takesKey(&cobra.Command{
		Use:     "delete" + keyUsage,
		Short:   "Remove a policy",
		Example: "  ocsctl policy delete host hss1.example.net\n  ocsctl policy delete host pcrf1.example.net --app gx",
	})
	application := appFlag(cmd, view.AllApplications)
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := parseKey(args, policyApplication(*application))
		if err != nil {
			return err
		}
		if _, err := a.operator().DeletePolicy(cmd.Context(), &ocsv1.DeletePolicyRequest{Key: key, Reason: *reason, RequestId: newRequestID()}); err != nil {
			return err
		}
		deleted := view.PolicyKeyOf(key)
		return a.print(map[string]view.Key{"deleted": deleted}, func(p *printer) { p.linef("deleted the policy of %s", deleted.Title()) })
	}
	return cmd
}
