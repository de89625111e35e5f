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
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/store"
)

// confirmationWait is how long SetReport waits for the nodes to apply a change.
const confirmationWait = time.Second

func (s *operatorService) SetReport(ctx context.Context, request *ocsv1.SetReportRequest) (*ocsv1.SetReportResponse, error) {
	claim, err := api.CheckSetReport(request)
	if err != nil {
		return nil, err
	}
	key := api.Key(request.GetKey())
	claim.Author = auth.Caller(ctx)
	change := &ocsv1.Change{Action: "set", Key: api.ProtoKey(key), Detail: leader.Describe(claim)}
	if request.GetDuration() != nil {
		change.Detail += fmt.Sprintf(", for %s", request.GetDuration().AsDuration())
	}
	report, revision, err := s.write(ctx, request, change, func(tx *store.Tx, now time.Time) (*ocsv1.Report, error) {
		if tx.Reports[key] == nil && len(tx.Reports) >= s.limits.reports {
			return nil, errLimit(s.limits.reports, "reports")
		}
		if request.GetDuration() != nil {
			claim.EndTime = timestamppb.New(now.Add(request.GetDuration().AsDuration()))
		}
		report := copyOfReport(tx, key)
		reports.SetClaim(report, claim)
		return issue(tx, report, now), nil
	})
	if err != nil {
		return nil, err
	}
	connected, applied := s.awaitNodes(ctx, revision)
	return &ocsv1.SetReportResponse{
		Report: report, Nodes: uint32(connected), NodesApplied: uint32(applied), NameKnown: s.fleet.Knows(s.config.Clock(), key),
	}, nil
}

func copyOfReport(tx *store.Tx, key doic.Key) *ocsv1.Report {
	if stored := tx.Reports[key]; stored != nil {
		return proto.CloneOf(stored)
	}
	return &ocsv1.Report{Key: api.ProtoKey(key)}
}

// issue stores a report under a new sequence number.
func issue(tx *store.Tx, report *ocsv1.Report, now time.Time) *ocsv1.Report {
	reports.Issue(report, tx.NextSequence(now), now)
	tx.SetReport(api.Key(report.GetKey()), report)
	return report
}

// awaitNodes returns early enough for the caller to hear that its write stands.
func (s *Server) awaitNodes(ctx context.Context, revision int64) (connected, applied int) {
	patience := confirmationWait
	if deadline, limited := ctx.Deadline(); limited {
		patience = min(patience, time.Until(deadline)/2)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for delay := time.Millisecond; ; delay = min(2*delay, 16*time.Millisecond) {
		connected, applied = s.fleet.Applied(s.config.Clock(), revision)
		if applied == connected || !wait.For(ctx, delay) {
			return connected, applied
		}
	}
}

func (s *operatorService) EndReport(ctx context.Context, request *ocsv1.EndReportRequest) (*ocsv1.EndReportResponse, error) {
	key, err := api.ParseKey(request.GetKey())
	if err != nil {
		return nil, err
	}
	change := &ocsv1.Change{Action: "end", Key: api.ProtoKey(key)}
	report, _, err := s.write(ctx, request, change, func(tx *store.Tx, now time.Time) (*ocsv1.Report, error) {
		report := copyOfReport(tx, key)
		claim := reports.ClaimOf(report, ocsv1.Source_SOURCE_OPERATOR)
		if claim == nil {
			return nil, errNotSet(key, report)
		}
		change.Detail = leader.Describe(claim)
		reports.Withdraw(report, ocsv1.Source_SOURCE_OPERATOR)
		return issue(tx, report, now), nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.EndReportResponse{Report: report}, nil
}

func errNotSet(key doic.Key, report *ocsv1.Report) error {
	why := "there is no report on %s"
	switch {
	case reports.ClaimOf(report, ocsv1.Source_SOURCE_AUTOMATIC) != nil:
		why = "the report on %s is automatic and ends with the overload; a policy can cap it"
	case reports.ClaimOf(report, ocsv1.Source_SOURCE_SERVER) != nil:
		why = "the report on %s is a server's, and ends when the server ends it"
	case report.GetState() == ocsv1.ReportState_REPORT_STATE_ENDING:
		why = "the report on %s has already ended"
	}
	return status.Errorf(codes.NotFound, why, key)
}

func (s *operatorService) ListReports(ctx context.Context, _ *ocsv1.ListReportsRequest) (*ocsv1.ListReportsResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	return s.listReports(), nil
}

// listReports returns this replica's copy, in the order of the keys.
func (s *Server) listReports() *ocsv1.ListReportsResponse {
	list := new(ocsv1.ListReportsResponse)
	s.store.View(func(state *store.State) {
		list.Reports = slices.Collect(maps.Values(state.Reports))
		list.Learned = slices.Collect(maps.Values(state.Learned))
	})
	slices.SortFunc(list.Reports, func(a, b *ocsv1.Report) int { return compareKeys(a.GetKey(), b.GetKey()) })
	slices.SortFunc(list.Learned, func(a, b *ocsv1.LearnedReport) int {
		return cmp.Or(compareKeys(a.GetKey(), b.GetKey()), cmp.Compare(a.GetReporter(), b.GetReporter()), cmp.Compare(a.GetTarget(), b.GetTarget()))
	})
	return list
}

func compareKeys(a, b *ocsv1.Key) int {
	return cmp.Or(cmp.Compare(a.GetType(), b.GetType()), cmp.Compare(a.GetName(), b.GetName()), cmp.Compare(a.GetApplicationId(), b.GetApplicationId()))
}

func (s *operatorService) WatchReports(_ *ocsv1.WatchReportsRequest, stream ocsv1.OperatorService_WatchReportsServer) error {
	if err := s.watches.take(s.limits.watches, "watches on one replica"); err != nil {
		return err
	}
	defer s.watches.release()
	return s.feed(stream.Context(), func(m *ocsv1.SyncResponse) error {
		return stream.Send(&ocsv1.WatchReportsResponse{
			Snapshot: m.GetSnapshot(), More: m.GetMore(), Reports: m.GetReports(), Removed: m.GetRemovedReports(), Learned: m.GetLearned(),
		})
	})
}
