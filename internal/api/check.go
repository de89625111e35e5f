package api

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	maxReasonBytes   = 512
	maxLatencyTarget = time.Minute
)

// A FieldError is a bad value in a request. The checks are here so that ocsctl
// can refuse a whole file for the reasons that ocsd would refuse a part.
type FieldError struct {
	// Field is its path, such as "policy.capacity".
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Err.Error() }

// Invalid returns a FieldError.
func Invalid(field, format string, args ...any) error {
	return &FieldError{field, fmt.Errorf(format, args...)}
}

// CheckSetReport checks a request, and returns its claim without author and end.
func CheckSetReport(request *ocsv1.SetReportRequest) (*ocsv1.Claim, error) {
	if _, err := ParseKey(request.GetKey()); err != nil {
		return nil, err
	}
	claim := &ocsv1.Claim{
		Source:    ocsv1.Source_SOURCE_OPERATOR,
		Reduction: request.GetReduction(),
		Validity:  cmp.Or(request.GetValidity(), durationpb.New(doic.DefaultValidity)),
		Reason:    request.GetReason(),
	}
	if rate, given := request.GetAbatement().(*ocsv1.SetReportRequest_Rate); given {
		claim.Rate = wrapperspb.UInt32(rate.Rate)
	}
	validity := claim.GetValidity().AsDuration()
	switch {
	case request.GetAbatement() == nil:
		return nil, Invalid("reduction", "give a reduction or a rate")
	case claim.GetReduction() > doic.MaxReduction:
		return nil, Invalid("reduction", "%d is above %d", claim.GetReduction(), doic.MaxReduction)
	case !claim.GetValidity().IsValid() || validity < time.Second || validity > doic.MaxValidity:
		return nil, Invalid("validity", "%s is not from 1s to 24h", validity)
	case validity%time.Second != 0:
		return nil, Invalid("validity", "%s is not a whole number of seconds", validity)
	}
	if err := checkDuration(request.GetDuration()); err != nil {
		return nil, err
	}
	return claim, CheckReason(claim.GetReason())
}

// checkDuration passes one that is unset.
func checkDuration(duration *durationpb.Duration) error {
	if duration != nil && (!duration.IsValid() || duration.AsDuration() <= 0) {
		return Invalid("duration", "%s is not above 0", duration.AsDuration())
	}
	return nil
}

// CheckPolicy checks a policy, and returns it as it is stored.
func CheckPolicy(p *ocsv1.Policy) (*ocsv1.Policy, error) {
	key, err := ParseKey(p.GetKey())
	switch target := p.GetLatencyTarget(); {
	case err != nil:
		return nil, fmt.Errorf("policy.%w", err)
	case p.Capacity == nil && target == nil && p.MaxReduction == nil:
		return nil, Invalid("policy", "give a capacity, a latency target or a maximum reduction")
	case p.Capacity != nil && p.GetCapacity().GetValue() == 0:
		return nil, Invalid("policy.capacity", "must be above 0")
	case target != nil && (!target.IsValid() || target.AsDuration() <= 0 || target.AsDuration() > maxLatencyTarget):
		return nil, Invalid("policy.latency_target", "%s is not above 0 and at most %s", target.AsDuration(), maxLatencyTarget)
	case p.GetMaxReduction().GetValue() > doic.MaxReduction:
		return nil, Invalid("policy.max_reduction", "%d is above %d", p.GetMaxReduction().GetValue(), doic.MaxReduction)
	}
	return &ocsv1.Policy{Key: ProtoKey(key), Capacity: p.Capacity, LatencyTarget: p.GetLatencyTarget(), MaxReduction: p.MaxReduction}, nil
}

// CheckReason checks the reason of any write.
func CheckReason(reason string) error {
	if err := CheckText(reason, maxReasonBytes); err != nil {
		return &FieldError{"reason", err}
	}
	return nil
}

// CheckText passes one line that a terminal shows as it is.
func CheckText(text string, maxBytes int) error {
	if len(text) > maxBytes {
		return fmt.Errorf("longer than %d bytes", maxBytes)
	}
	if i := strings.IndexFunc(text, unicode.IsControl); i >= 0 {
		c, _ := utf8.DecodeRuneInString(text[i:])
		return fmt.Errorf("contains the control character %q", c)
	}
	return nil
}
