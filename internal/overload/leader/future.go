package leader

import (
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// MaxSkew is how far the clocks of replicas may differ. A record that was written
// further in the future comes from a clock that has since been set back, as when
// ocsd restarts after a step. Left alone, it would outlast its time by that step.
const MaxSkew = 10 * time.Second

func issuedInFuture(r *ocsv1.Report, now time.Time) bool {
	return r.GetIssueTime().AsTime().Sub(now) > MaxSkew
}

// moveToPresent gives a report the time that it had left when it was last issued.
func moveToPresent(r *ocsv1.Report, now time.Time) {
	step := now.Sub(r.GetIssueTime().AsTime())
	moved := func(t *timestamppb.Timestamp) *timestamppb.Timestamp {
		if t == nil {
			return nil
		}
		return timestamppb.New(t.AsTime().Add(step))
	}
	r.CopiesExpireTime = moved(r.GetCopiesExpireTime())
	for _, claim := range r.GetClaims() {
		claim.EndTime = moved(claim.GetEndTime())
	}
}

func learnedInFuture(l *ocsv1.LearnedReport, now time.Time) bool {
	return l.GetExpireTime().AsTime().Sub(now) > l.GetValidity().AsDuration()+MaxSkew
}

// InPresent returns a learned report as it is, or, if it was stored in the future,
// a copy that lasts for its validity from now.
func InPresent(l *ocsv1.LearnedReport, now time.Time) *ocsv1.LearnedReport {
	if !learnedInFuture(l, now) {
		return l
	}
	l = proto.CloneOf(l)
	l.ExpireTime = timestamppb.New(now.Add(l.GetValidity().AsDuration()))
	return l
}
