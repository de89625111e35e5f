//go:build cluster

package cluster

import (
	"context"
	"crypto/rand"
	mathrand "math/rand/v2"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// operators set, end and read the same few reports, each call at any replica.
type operators struct {
	t        *testing.T
	now      func() time.Duration
	replicas []*replica
	// calls is held to read by each call, and to write by whoever needs them to rest.
	calls sync.RWMutex

	mu      sync.Mutex
	history []operation
	retries int
}

func keyOf(application uint32) *ocsv1.Key {
	return &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, ApplicationId: application, Name: serverName}
}

func anyOf[T any](list []T) T { return list[mathrand.IntN(len(list))] }

// work is one operator. It calls until ctx ends.
func (o *operators) work(ctx context.Context) {
	for ctx.Err() == nil {
		o.calls.RLock()
		switch application := anyOf(contested); anyOf([]verb{verbSet, verbSet, verbEnd, verbRead, verbRead}) {
		case verbSet:
			o.set(application, time.Duration(2+mathrand.IntN(9))*time.Second)
		case verbEnd:
			o.end(application)
		default:
			o.read()
		}
		o.calls.RUnlock()
		time.Sleep(mathrand.N(200 * time.Millisecond))
	}
}

// insist repeats a call until it has a definite answer, and reports whether it had to.
func (o *operators) insist(call func(context.Context, ocsv1.OperatorServiceClient) error) (retried bool, err error) {
	for deadline := time.Now().Add(rig.Patience); ; retried = true {
		// Short time-outs leave more calls in doubt.
		ctx, cancel := context.WithTimeout(o.t.Context(), anyOf([]time.Duration{20 * time.Millisecond, 500 * time.Millisecond, time.Second}))
		err = call(ctx, anyOf(o.replicas).operator)
		cancel()
		switch code := status.Code(err); {
		case code == codes.OK || code == codes.NotFound || o.t.Context().Err() != nil:
			return retried, err
		case code != codes.Unavailable && code != codes.DeadlineExceeded && code != codes.Canceled || time.Now().After(deadline):
			o.t.Errorf("at %s an operator got %v", o.now(), err)
			return retried, err
		}
		o.mu.Lock()
		o.retries++
		o.mu.Unlock()
		time.Sleep(20 * time.Millisecond)
	}
}

func (o *operators) record(op operation) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.history = append(o.history, op)
}

func (o *operators) set(application uint32, validity time.Duration) {
	began, id := o.now(), rand.Text()
	request := &ocsv1.SetReportRequest{
		Key: keyOf(application), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 1 + mathrand.Uint32N(100)},
		Validity: durationpb.New(validity), Reason: id, RequestId: id,
	}
	_, err := o.insist(func(ctx context.Context, c ocsv1.OperatorServiceClient) error {
		_, err := c.SetReport(ctx, request)
		return err
	})
	if err == nil {
		o.record(operation{verb: verbSet, application: application, value: id, began: began, ended: o.now()})
	}
}

func (o *operators) end(application uint32) {
	began, request := o.now(), &ocsv1.EndReportRequest{Key: keyOf(application), RequestId: rand.Text()}
	retried, err := o.insist(func(ctx context.Context, c ocsv1.OperatorServiceClient) error {
		_, err := c.EndReport(ctx, request)
		return err
	})
	o.record(operation{verb: verbEnd, application: application, found: err == nil, began: began, ended: o.now()})
	if err != nil && retried {
		// A refusal leaves no receipt, so an attempt that is still on its way can yet succeed.
		o.record(operation{verb: verbEnd, application: application, began: began, ended: never})
	}
}

// read returns the value of each contested report.
func (o *operators) read() map[uint32]string {
	began, values := o.now(), map[uint32]string{}
	_, err := o.insist(func(ctx context.Context, c ocsv1.OperatorServiceClient) error {
		list, err := c.ListReports(ctx, &ocsv1.ListReportsRequest{})
		for _, r := range list.GetReports() {
			if r.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE {
				values[r.GetKey().GetApplicationId()] = r.GetReason()
			}
		}
		return err
	})
	if err == nil {
		o.recordAll(verbRead, values, began)
	}
	return values
}

func (o *operators) recordAll(v verb, values map[uint32]string, began time.Duration) {
	for _, application := range contested {
		o.record(operation{verb: v, application: application, value: values[application], began: began, ended: o.now()})
	}
}

// meanwhile keeps the operators from calling while do runs.
func (o *operators) meanwhile(do func()) {
	o.calls.Lock()
	defer o.calls.Unlock()
	do()
}
