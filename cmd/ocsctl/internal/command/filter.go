package command

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/ruleset"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/diameter/creditcontrol"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) filterCommand() *cobra.Command {
	return group("filter", "Test, deliver and count congestion filter rules (RFC 7660)",
		a.filterTestCommand(), a.filterApplyCommand(), a.filterListCommand(), a.filterShowCommand(), a.filterStatsCommand(), a.filterDeleteCommand())
}

// A ruleFile is a rule set that was read and found good.
type ruleFile struct {
	source  *yamlfile.File
	written ruleset.Set
	stored  *ocsv1.RuleSet
}

func (a *app) readRuleFile(path string) (*ruleFile, error) {
	input, err := a.open(path)
	if err != nil {
		return nil, invalid(err)
	}
	defer input.Close()
	f := new(ruleFile)
	if f.source, err = yamlfile.Read(inputName(path), input, &f.written); err != nil {
		return nil, invalid(err)
	}
	if f.stored, err = f.written.Proto(f.source, ""); err != nil {
		return nil, invalid(err)
	}
	return f, nil
}

type ruleSetSummary struct {
	Name          string   `json:"name"`
	Realm         string   `json:"realm"`
	Application   string   `json:"application"`
	ApplicationID uint32   `json:"application_id"`
	Rules         []string `json:"rules"`
	// Size is what the set adds to an answer, in bytes.
	Size int `json:"size"`
}

func summarizeRuleSet(set *ocsv1.RuleSet) ruleSetSummary {
	ids := view.List(slices.Collect(creditcontrol.RuleIDs(set.GetQosResources())), func(id []byte) string { return string(id) })
	return ruleSetSummary{set.GetName(), set.GetRealm(), doic.Application(set.GetApplicationId()).String(), set.GetApplicationId(), ids, len(set.GetQosResources())}
}

func printRuleSets(p *printer, sets ...ruleSetSummary) {
	p.table("NAME REALM APP RULES BYTES", view.List(sets, func(s ruleSetSummary) []string {
		return []string{s.Name, s.Realm, s.Application, strconv.Itoa(len(s.Rules)), strconv.Itoa(s.Size)}
	}))
}

func (a *app) filterApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Store a rule set, or replace the one of its name",
		Long: `Store a rule set, or replace the one of its name.

Bridges deliver it on the routes that name it as their rule_set, to sessions that
start from now on.`,
		Example: "  ocsctl filter apply -f video.yaml\n  ocsctl filter apply -f video.yaml --dry-run",
		Args:    arguments(),
	}
	path := cmd.Flags().StringP("file", "f", "", "the rule `file`, or - for standard input")
	mustExist(cmd.MarkFlagRequired("file"))
	dryRun := cmd.Flags().Bool("dry-run", false, "only check the file; needs no ocsd")
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		f, err := a.readRuleFile(*path)
		if err != nil {
			return err
		}
		if *dryRun {
			a.notef("dry run: nothing was stored")
		} else if _, err := a.operator().SetRuleSet(cmd.Context(), &ocsv1.SetRuleSetRequest{RuleSet: f.stored, Reason: *reason, RequestId: newRequestID()}); err != nil {
			return err
		}
		summary := summarizeRuleSet(f.stored)
		return a.print(map[string]ruleSetSummary{"rule_set": summary}, func(p *printer) { printRuleSets(p, summary) })
	}
	return cmd
}

func (a *app) ruleSets(ctx context.Context) ([]*ocsv1.RuleSet, error) {
	resp, err := a.operator().ListRuleSets(ctx, &ocsv1.ListRuleSetsRequest{})
	return resp.GetRuleSets(), err
}

func (a *app) filterListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the rule sets",
		Example: "  ocsctl filter list",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			sets, err := a.ruleSets(cmd.Context())
			if err != nil {
				return err
			}
			summaries := view.List(sets, summarizeRuleSet)
			return a.print(map[string][]ruleSetSummary{"rule_sets": summaries}, func(p *printer) { printRuleSets(p, summaries...) })
		},
	}
}

func (a *app) filterShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "show NAME",
		Short:             "Print a rule set as a file that apply takes",
		Example:           "  ocsctl filter show video > video.yaml",
		Args:              arguments("the name"),
		ValidArgsFunction: a.completeRuleSet,
		RunE: func(cmd *cobra.Command, args []string) error {
			sets, err := a.ruleSets(cmd.Context())
			if err != nil {
				return err
			}
			i := slices.IndexFunc(sets, func(s *ocsv1.RuleSet) bool { return s.GetName() == args[0] })
			if i < 0 {
				return errNoRuleSet(args[0])
			}
			return a.printFile(ruleset.FromProto(sets[i]))
		},
	}
}

func errNoRuleSet(name string) error {
	return failure{exitNotFound, fmt.Errorf("%v: there is no rule set %q", codes.NotFound, name)}
}

func (a *app) filterDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "delete NAME",
		Short:             "Remove a rule set",
		Long:              "Remove a rule set. Sessions that already have its rules keep them.",
		Example:           "  ocsctl filter delete video",
		Args:              arguments("the name"),
		ValidArgsFunction: a.completeRuleSet,
	}
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := a.operator().DeleteRuleSet(cmd.Context(), &ocsv1.DeleteRuleSetRequest{Name: args[0], Reason: *reason, RequestId: newRequestID()}); err != nil {
			return err
		}
		return a.print(map[string]string{"deleted": args[0]}, func(p *printer) { p.linef("deleted the rule set %s", args[0]) })
	}
	return cmd
}

// completeRuleSet offers nothing without ocsd: it has nowhere to show an error.
func (a *app) completeRuleSet(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	var sets []*ocsv1.RuleSet
	if len(args) == 0 && a.prepareCompletion(cmd) {
		sets, _ = a.ruleSets(cmd.Context())
	}
	return view.List(sets, (*ocsv1.RuleSet).GetName), cobra.ShellCompDirectiveNoFileComp
}

type filterStats struct {
	Since  time.Time     `json:"since"`
	Counts []filterCount `json:"counts"`
}

type filterCount struct {
	RuleSet string `json:"rule_set"`
	Rule    string `json:"rule"`
	Flows   uint64 `json:"flows"`
	Packets uint64 `json:"packets"`
}

func (a *app) filterStatsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "stats [NAME]",
		Short: "Show the flows and packets that clients have reported, over all bridges",
		Long: `Show the flows and packets that clients have reported, over all bridges.

A row without a rule holds the counts that named no rule of the set. The totals
are kept in memory, and start when the replica that answers did.`,
		Example:           "  ocsctl filter stats\n  ocsctl filter stats video -o json",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: a.completeRuleSet,
		RunE: func(cmd *cobra.Command, args []string) error {
			stats, err := a.filterStats(cmd.Context())
			if err != nil {
				return err
			}
			if len(args) > 0 {
				stats.Counts = slices.DeleteFunc(stats.Counts, func(c filterCount) bool { return c.RuleSet != args[0] })
				if len(stats.Counts) == 0 {
					return errNoRuleSet(args[0])
				}
			}
			return a.print(stats, func(p *printer) {
				p.table("RULE-SET RULE FLOWS PACKETS", view.List(stats.Counts, func(c filterCount) []string {
					return []string{c.RuleSet, c.Rule, fmt.Sprint(c.Flows), fmt.Sprint(c.Packets)}
				}))
				p.linef("counted since %s", stats.Since.Local().Format(time.DateTime))
			})
		},
	}
}

// filterStats has a row for each stored rule, even if nothing was reported of it.
func (a *app) filterStats(ctx context.Context) (*filterStats, error) {
	sets, err := a.ruleSets(ctx)
	if err != nil {
		return nil, err
	}
	resp, err := a.fleet().ListFilterCounts(ctx, &ocsv1.ListFilterCountsRequest{})
	if err != nil {
		return nil, err
	}
	counts := view.List(resp.GetCounts(), func(c *ocsv1.FilterCount) filterCount {
		return filterCount{c.GetRuleSet(), c.GetRule(), c.GetFlows(), c.GetPackets()}
	})
	for _, set := range sets {
		for id := range creditcontrol.RuleIDs(set.GetQosResources()) {
			counts = append(counts, filterCount{RuleSet: set.GetName(), Rule: string(id)})
		}
	}
	compare := func(a, b filterCount) int {
		return cmp.Or(strings.Compare(a.RuleSet, b.RuleSet), strings.Compare(a.Rule, b.Rule))
	}
	slices.SortStableFunc(counts, compare)
	counts = slices.CompactFunc(counts, func(a, b filterCount) bool { return compare(a, b) == 0 })
	return &filterStats{resp.GetStartTime().AsTime().Truncate(time.Millisecond), counts}, nil
}
