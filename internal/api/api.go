// Package api holds what ocsd, its nodes and ocsctl must agree on beyond the protos: the
// conversions between gRPC messages and the types of package doic, the checks of requests,
// and the protocol's periods and limits.
//
// A function named Parse or Check refuses bad input with a [FieldError]. The other
// conversions take a message that has been checked.
package api

import (
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Window is the flow-control window of both ends of a connection to ocsd. Left to
// size it by itself, gRPC answers a lone message with a ping, which triples the packets.
const Window = 1 << 20

// MaxRequestBytes is the size of the largest message that ocsd takes.
const MaxRequestBytes = 4 << 20

// ParseKey checks a key from outside. Its error is a FieldError.
func ParseKey(k *ocsv1.Key) (doic.Key, error) {
	if _, err := ParseType("key.type", k.GetType()); err != nil {
		return doic.Key{}, err
	}
	if err := CheckName("key.name", k.GetName()); err != nil {
		return doic.Key{}, err
	}
	return Key(k), nil
}

// ParseType checks the report type in a field.
func ParseType(field string, t ocsv1.ReportType) (doic.ReportType, error) {
	if t < ocsv1.ReportType_REPORT_TYPE_HOST || t > ocsv1.ReportType_REPORT_TYPE_PEER {
		return 0, Invalid(field, "must be host, realm or peer")
	}
	return reportType(t), nil
}

func reportType(t ocsv1.ReportType) doic.ReportType {
	return doic.ReportType(t - ocsv1.ReportType_REPORT_TYPE_HOST)
}

// ProtoType is the inverse of ParseType.
func ProtoType(t doic.ReportType) ocsv1.ReportType {
	return ocsv1.ReportType(t) + ocsv1.ReportType_REPORT_TYPE_HOST
}

// CheckName checks the host or realm in a field.
func CheckName(field, name string) error {
	if _, err := doic.ParseName(name); err != nil {
		return &FieldError{field, err}
	}
	return nil
}

// Key converts a key that was checked before.
func Key(k *ocsv1.Key) doic.Key {
	return doic.Key{
		Type:        reportType(k.GetType()),
		Application: doic.Application(k.GetApplicationId()),
		Name:        doic.CanonicalName(k.GetName()),
	}
}

// ProtoKey is the inverse of Key.
func ProtoKey(k doic.Key) *ocsv1.Key {
	return &ocsv1.Key{
		Type:          ProtoType(k.Type),
		ApplicationId: uint32(k.Application),
		Name:          k.Name,
	}
}

// A LearnedID identifies a report learned from a server.
type LearnedID struct {
	doic.Key
	Reporter, Target string
}

// IDOf returns the identity of a learned report.
func IDOf(l *ocsv1.LearnedReport) LearnedID {
	return LearnedID{Key(l.GetKey()), l.GetReporter(), l.GetTarget()}
}

// Entry converts a learned report. Its expiry stays on the sender's clock.
func Entry(l *ocsv1.LearnedReport) doic.Entry {
	return doic.Entry{
		Report: doic.Report{
			Type:      Key(l.GetKey()).Type,
			Sequence:  l.GetSequence(),
			Validity:  l.GetValidity().AsDuration(),
			Reduction: l.GetReduction(),
			Rate:      l.GetRate().GetValue(),
			HasRate:   l.GetRate() != nil,
		},
		Expires: l.GetExpireTime().AsTime(),
	}
}

// ProtoLearned is the inverse of IDOf and Entry.
func ProtoLearned(id LearnedID, e doic.Entry) *ocsv1.LearnedReport {
	l := &ocsv1.LearnedReport{
		Key:        ProtoKey(id.Key),
		Reporter:   id.Reporter,
		Target:     id.Target,
		Sequence:   e.Report.Sequence,
		Reduction:  e.Report.Reduction,
		Validity:   durationpb.New(e.Report.Validity),
		ExpireTime: timestamppb.New(e.Expires),
	}
	if e.Report.HasRate {
		l.Rate = wrapperspb.UInt32(e.Report.Rate)
	}
	return l
}

// LocalTime moves t from the sender's clock to ours, given what each showed when
// the message passed. Clocks that disagree then do no harm.
func LocalTime(t, sendersNow *timestamppb.Timestamp, now time.Time) time.Time {
	if sendersNow == nil {
		return t.AsTime()
	}
	return now.Add(t.AsTime().Sub(sendersNow.AsTime()))
}

// PolicyFor returns the policy of a key, or else the one that its name has for
// every application, or nil.
func PolicyFor(policies map[doic.Key]*ocsv1.Policy, key doic.Key) *ocsv1.Policy {
	if policy := policies[key]; policy != nil {
		return policy
	}
	key.Application = 0
	return policies[key]
}

// Optional converts a number that may be unset.
func Optional(v *wrapperspb.UInt32Value) *uint32 {
	if v == nil {
		return nil
	}
	return new(v.GetValue())
}

// ProtoOptional is the inverse of Optional.
func ProtoOptional(v *uint32) *wrapperspb.UInt32Value {
	if v == nil {
		return nil
	}
	return wrapperspb.UInt32(*v)
}

// Binding reports whether nodes enforce a claim themselves. They leave the detector's
// to their limiters, unless it comes from a policy's capacity.
func Binding(claim *ocsv1.Claim) bool {
	return claim.GetSource() != ocsv1.Source_SOURCE_AUTOMATIC || claim.GetEnforced()
}
