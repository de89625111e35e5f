package server

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/store"
)

type operatorService struct {
	ocsv1.UnimplementedOperatorServiceServer
	*Server
}

type writeRequest interface {
	proto.Message
	GetReason() string
	GetRequestId() string
}

// An edit makes an operator's change in tx. It may run more than once. It
// returns the report that it wrote, if it wrote one.
type edit func(tx *store.Tx, now time.Time) (*ocsv1.Report, error)

// write commits an edit with its entry in the history, unless the request is a
// retry of one that has committed. It fills in the rest of change.
func (s *operatorService) write(ctx context.Context, request writeRequest, change *ocsv1.Change, apply edit) (report *ocsv1.Report, revision int64, err error) {
	receipt, err := receiptFor(request)
	if err != nil {
		return nil, 0, err
	}
	if err := s.writes.take(s.limits.writes, "writes in progress"); err != nil {
		return nil, 0, err
	}
	defer s.writes.release()
	began := time.Now()
	retried := false
	change.Author = auth.Caller(ctx)
	change.Reason = request.GetReason()
	revision, err = s.store.Update(ctx, func(tx *store.Tx) (err error) {
		earlier := tx.Receipt(receipt.ID)
		retried = earlier != nil
		if retried {
			report = earlier.Report
			if !bytes.Equal(earlier.Digest, receipt.Digest) {
				return api.Invalid("request_id", "it was used for a different request")
			}
			return nil
		}
		now := s.clock.Now()
		report, err = apply(tx, now)
		if err == nil {
			change.Time = timestamppb.New(now)
			receipt.Report = undivided(report)
			tx.Record(change, receipt)
		}
		return err
	})
	switch {
	case retried:
	case err == nil:
		s.metrics.writeSeconds.Observe(time.Since(began).Seconds())
		leader.LogChange(s.log, change)
	case errors.Is(err, store.ErrUnavailable) && change.GetTime() != nil:
		leader.LogChange(s.log.With("outcome", "unknown"), change)
	}
	return report, revision, err
}

func receiptFor(request writeRequest) (*store.Receipt, error) {
	if err := api.CheckReason(request.GetReason()); err != nil {
		return nil, err
	}
	if err := api.CheckText(request.GetRequestId(), maxRequestIDBytes); err != nil {
		return nil, api.Invalid("request_id", "%v", err)
	}
	content, err := proto.MarshalOptions{Deterministic: true}.MarshalAppend([]byte(proto.MessageName(request)), request)
	digest := sha256.Sum256(content)
	return &store.Receipt{ID: request.GetRequestId(), Digest: digest[:8]}, err
}

// undivided keeps the shares of thousands of clients out of the history.
func undivided(report *ocsv1.Report) *ocsv1.Report {
	if report.GetDivision() == nil {
		return report
	}
	report = proto.CloneOf(report)
	report.Division = nil
	return report
}

func (s *operatorService) GetStatus(ctx context.Context, _ *ocsv1.GetStatusRequest) (*ocsv1.GetStatusResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	return s.status(), nil
}

// status describes the cluster as this replica last saw it.
func (s *Server) status() *ocsv1.GetStatusResponse {
	status := &ocsv1.GetStatusResponse{Replica: s.config.Name, Replicas: s.store.Replicas()}
	s.store.View(func(state *store.State) {
		status.Revision = state.Revision
		status.Reports = uint32(len(state.Reports))
	})
	connected, _ := s.fleet.Applied(s.config.Clock(), status.Revision)
	status.Nodes = uint32(connected)
	return status
}
