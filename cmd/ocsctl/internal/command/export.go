package command

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/ruleset"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) exportCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "export",
		Short: "Print the operators' reports, the policies and the rule sets, for apply",
		Long: `Print the operators' reports, the policies and the rule sets, for apply.

Automatic reports and those of servers are left out: they come back by themselves.`,
		Example: "  ocsctl export > ocsd.yaml\n  ocsctl export | ocsctl --endpoints ocsd1:7683 apply -f -",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			held, err := a.fetchSettings(cmd.Context())
			if err != nil {
				return err
			}
			return a.printFile(held.document())
		},
	}
}

// settings are what operators have set in ocsd.
type settings struct {
	reports  []reportEntry
	policies []*ocsv1.Policy
	ruleSets []*ocsv1.RuleSet
}

func (a *app) fetchSettings(ctx context.Context) (s settings, _ error) {
	reports, err := a.operator().ListReports(ctx, &ocsv1.ListReportsRequest{})
	if err != nil {
		return s, err
	}
	s.reports = []reportEntry{}
	for _, r := range reports.GetReports() {
		if i := slices.IndexFunc(r.GetClaims(), byOperator); i >= 0 {
			s.reports = append(s.reports, reportEntryOf(r.GetKey(), r.GetClaims()[i]))
		}
	}
	policies, err := a.operator().ListPolicies(ctx, &ocsv1.ListPoliciesRequest{})
	if err != nil {
		return s, err
	}
	s.policies = policies.GetPolicies()
	s.ruleSets, err = a.ruleSets(ctx)
	return s, err
}

func byOperator(c *ocsv1.Claim) bool { return c.GetSource() == ocsv1.Source_SOURCE_OPERATOR }

func (s settings) document() document {
	return document{documentFormat, s.reports, view.List(s.policies, policyEntryOf), view.List(s.ruleSets, ruleset.FromProto)}
}
