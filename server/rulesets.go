package server

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/ruleset"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

func (s *operatorService) SetRuleSet(ctx context.Context, request *ocsv1.SetRuleSetRequest) (*ocsv1.SetRuleSetResponse, error) {
	set, err := ruleset.Check(request.GetRuleSet())
	if err != nil {
		return nil, status.Errorf(codes.InvalidArgument, "rule_set.%v", err)
	}
	change := &ocsv1.Change{Action: "set filter", Detail: describeRuleSet(set)}
	_, _, err = s.write(ctx, request, change, func(tx *store.Tx, _ time.Time) (*ocsv1.Report, error) {
		if tx.RuleSets[set.GetName()] == nil && len(tx.RuleSets) >= s.limits.ruleSets {
			return nil, errLimit(s.limits.ruleSets, "rule sets")
		}
		tx.SetRuleSet(set.GetName(), set)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.SetRuleSetResponse{}, nil
}

func describeRuleSet(set *ocsv1.RuleSet) string {
	return fmt.Sprintf("%s for %s (%s)", set.GetName(), set.GetRealm(), doic.Application(set.GetApplicationId()))
}

func (s *operatorService) DeleteRuleSet(ctx context.Context, request *ocsv1.DeleteRuleSetRequest) (*ocsv1.DeleteRuleSetResponse, error) {
	name := request.GetName()
	change := &ocsv1.Change{Action: "delete filter"}
	_, _, err := s.write(ctx, request, change, func(tx *store.Tx, _ time.Time) (*ocsv1.Report, error) {
		if tx.RuleSets[name] == nil {
			return nil, status.Errorf(codes.NotFound, "there is no rule set %.255q", name)
		}
		change.Detail = describeRuleSet(tx.RuleSets[name])
		tx.SetRuleSet(name, nil)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.DeleteRuleSetResponse{}, nil
}

func (s *operatorService) ListRuleSets(ctx context.Context, _ *ocsv1.ListRuleSetsRequest) (*ocsv1.ListRuleSetsResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	list := new(ocsv1.ListRuleSetsResponse)
	s.store.View(func(state *store.State) { list.RuleSets = slices.Collect(maps.Values(state.RuleSets)) })
	slices.SortFunc(list.RuleSets, func(a, b *ocsv1.RuleSet) int { return cmp.Compare(a.GetName(), b.GetName()) })
	return list, nil
}
