package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

func (s *operatorService) SetPolicy(ctx context.Context, request *ocsv1.SetPolicyRequest) (*ocsv1.SetPolicyResponse, error) {
	policy, err := api.CheckPolicy(request.GetPolicy())
	if err != nil {
		return nil, err
	}
	key := api.Key(policy.GetKey())
	change := &ocsv1.Change{Action: "set policy", Key: policy.GetKey(), Detail: describePolicy(policy)}
	_, _, err = s.write(ctx, request, change, func(tx *store.Tx, _ time.Time) (*ocsv1.Report, error) {
		if tx.Policies[key] == nil && len(tx.Policies) >= s.limits.policies {
			return nil, errLimit(s.limits.policies, "policies")
		}
		tx.SetPolicy(key, policy)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.SetPolicyResponse{Policy: policy}, nil
}

func describePolicy(p *ocsv1.Policy) string {
	var parts []string
	if p.Capacity != nil {
		parts = append(parts, fmt.Sprintf("capacity %d/s", p.GetCapacity().GetValue()))
	}
	if p.GetLatencyTarget() != nil {
		parts = append(parts, fmt.Sprintf("latency target %s", p.GetLatencyTarget().AsDuration()))
	}
	if p.MaxReduction != nil {
		parts = append(parts, fmt.Sprintf("reduction at most %d%%", p.GetMaxReduction().GetValue()))
	}
	return strings.Join(parts, ", ")
}

func (s *operatorService) DeletePolicy(ctx context.Context, request *ocsv1.DeletePolicyRequest) (*ocsv1.DeletePolicyResponse, error) {
	key, err := api.ParseKey(request.GetKey())
	if err != nil {
		return nil, err
	}
	change := &ocsv1.Change{Action: "delete policy", Key: api.ProtoKey(key)}
	_, _, err = s.write(ctx, request, change, func(tx *store.Tx, _ time.Time) (*ocsv1.Report, error) {
		if tx.Policies[key] == nil {
			return nil, status.Errorf(codes.NotFound, "there is no policy for %s", key)
		}
		change.Detail = describePolicy(tx.Policies[key])
		tx.SetPolicy(key, nil)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.DeletePolicyResponse{}, nil
}

func (s *operatorService) ListPolicies(ctx context.Context, _ *ocsv1.ListPoliciesRequest) (*ocsv1.ListPoliciesResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	list := new(ocsv1.ListPoliciesResponse)
	s.store.View(func(state *store.State) { list.Policies = slices.Collect(maps.Values(state.Policies)) })
	slices.SortFunc(list.Policies, func(a, b *ocsv1.Policy) int { return compareKeys(a.GetKey(), b.GetKey()) })
	return list, nil
}
