package server

import (
	"cmp"
	"context"
	"errors"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/server/internal/frontend"
)

func newNodeService(s *Server) *nodeService {
	service := &nodeService{Server: s}
	service.frontEnds = frontend.NewPool(s.stopping, service.Sync, s.feed, s.log)
	return service
}

func (s *nodeService) Decide(ctx context.Context, call *ocsv1.DecideRequest) (*ocsv1.DecideResponse, error) {
	node, err := s.frontEnd(ctx, call.GetFrontEnd())
	if err != nil {
		return nil, err
	}
	return node.Decide(call)
}

func (s *nodeService) Stamp(ctx context.Context, call *ocsv1.StampRequest) (*ocsv1.StampResponse, error) {
	node, err := s.frontEnd(ctx, call.GetFrontEnd())
	if err != nil {
		return nil, err
	}
	return node.Stamp(call)
}

func (s *nodeService) Observe(ctx context.Context, call *ocsv1.ObserveRequest) (*ocsv1.ObserveResponse, error) {
	node, err := s.frontEnd(ctx, call.GetFrontEnd())
	if err != nil {
		return nil, err
	}
	return node.Observe(call)
}

func (s *nodeService) frontEnd(ctx context.Context, caller *ocsv1.FrontEnd) (*frontend.Node, error) {
	if err := cmp.Or(api.CheckName("front_end.identity", caller.GetIdentity()), api.CheckName("front_end.realm", caller.GetRealm())); err != nil {
		return nil, err
	}
	name := doic.CanonicalName(caller.GetIdentity())
	if err := auth.CheckNode(ctx, name); err != nil {
		return nil, err
	}
	if err := s.Ready(); err != nil {
		return nil, err
	}
	node, err := s.frontEnds.Node(ctx, name, caller)
	if errors.Is(err, frontend.ErrFull) {
		return nil, errLimit(frontend.MaxNodes, "front-ends on one replica")
	}
	return node, err
}
