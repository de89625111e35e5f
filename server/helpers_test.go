package server_test

import (
	"context"
	"flag"
	"log/slog"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

const hss1, hss2, dra1, dra2 = "hss1.example.net", "hss2.example.net", "dra1.example.net", "dra2.example.net"

// The tests mostly wait for leases and time-outs, so many can run at once.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "12"); err != nil {
		panic(err)
	}
	m.Run()
}

func host(name string) *ocsv1.Key {
	return &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, ApplicationId: rig.S6a, Name: name}
}

func reduce(name string, percent uint32) *ocsv1.SetReportRequest {
	return &ocsv1.SetReportRequest{Key: host(name), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: percent}}
}

func capacity(name string, rate uint32) *ocsv1.SetPolicyRequest {
	return &ocsv1.SetPolicyRequest{Policy: &ocsv1.Policy{Key: host(name), Capacity: wrapperspb.UInt32(rate)}}
}

// ruleSet returns one whose encoding has about size bytes.
func ruleSet(name string, size int) *ocsv1.SetRuleSetRequest {
	var resources congestion.Resources
	for i := range max(1, size/256) {
		id := strings.Repeat("r", 200) + time.Duration(i).String()
		resources.Rules = append(resources.Rules, congestion.Rule{Classifier: &congestion.Classifier{ID: id}})
	}
	return &ocsv1.SetRuleSetRequest{RuleSet: &ocsv1.RuleSet{Name: name, Realm: rig.Realm, ApplicationId: rig.Gy, QosResources: resources.Append(nil)}}
}

func learned(name string, sequence uint64, reduction uint32) *ocsv1.LearnedReport {
	return &ocsv1.LearnedReport{
		Key: host(name), Sequence: sequence, Reduction: reduction,
		Validity: durationpb.New(time.Hour), ExpireTime: timestamppb.New(time.Now().Add(time.Hour)),
	}
}

// call makes a call that must succeed. On a busy machine etcd may seem unavailable
// for a moment.
func call[Request, Response any](t testing.TB, method func(context.Context, *Request, ...grpc.CallOption) (*Response, error), request *Request) (response *Response) {
	t.Helper()
	rig.Eventually(t, func() (err error) {
		t.Helper()
		if response, err = method(t.Context(), request); status.Code(err) != codes.Unavailable {
			rig.Check(t, err)
		}
		return err
	})
	return response
}

func failure[Response any](_ Response, err error) error { return err }

func expectError(t *testing.T, err error, code codes.Code, start string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.HasPrefix(s.Message(), start) {
		t.Errorf("got %v, want %s: %s", err, code, start)
	}
}

func list(t testing.TB, operator ocsv1.OperatorServiceClient) *ocsv1.ListReportsResponse {
	t.Helper()
	return call(t, operator.ListReports, &ocsv1.ListReportsRequest{})
}

func history(t *testing.T, operator ocsv1.OperatorServiceClient) []*ocsv1.Change {
	t.Helper()
	return call(t, operator.ListHistory, &ocsv1.ListHistoryRequest{}).GetChanges()
}

// awaitReport waits for the first report in the list to meet a condition.
func awaitReport(t *testing.T, operator ocsv1.OperatorServiceClient, what string, holds func(*ocsv1.Report) bool) {
	t.Helper()
	rig.Await(t, what, func() bool { return holds(append(list(t, operator).GetReports(), nil)[0]) })
}

func awaitDropped(t *testing.T, o *ocsdtest.OCSD, want float64, reason string) {
	t.Helper()
	rig.Await(t, "drops", func() bool { return rig.Metric(t, o.HTTP, "ocsd_node_input_dropped_total", `"`+reason+`"`) == want })
}

func withClockAhead(by time.Duration) func(*server.Config) {
	return func(c *server.Config) { c.Clock = func() time.Time { return time.Now().Add(by) } }
}

// A stream is a node that says only what the test makes it say.
type stream struct {
	t testing.TB
	ocsv1.NodeService_SyncClient
}

func open(t testing.TB, conn *grpc.ClientConn, first *ocsv1.SyncRequest) stream {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*rig.Patience)
	t.Cleanup(cancel)
	s, err := ocsv1.NewNodeServiceClient(conn).Sync(ctx)
	rig.Check(t, err)
	_ = s.Send(first) // Recv tells why it failed.
	return stream{t, s}
}

func hello(node string) *ocsv1.SyncRequest {
	return &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: node}}
}

func (s stream) say(m *ocsv1.SyncRequest) {
	s.t.Helper()
	rig.Check(s.t, s.Send(m))
}

// next returns the next message that is no heartbeat.
func (s stream) next() *ocsv1.SyncResponse {
	s.t.Helper()
	for {
		m, err := s.Recv()
		if rig.Check(s.t, err); m.GetTime() != nil {
			return m
		}
	}
}

// end reads on until the stream fails.
func (s stream) end() error {
	for {
		if _, err := s.Recv(); err != nil {
			return err
		}
	}
}

// runNode runs a node of the SDK until the test ends.
func runNode(t testing.TB, name string, endpoints ...string) *sdk.Node {
	t.Helper()
	node, err := sdk.NewNode(sdk.Config{Identity: name, Realm: rig.Realm, Logger: slog.New(slog.DiscardHandler)})
	rig.Check(t, err)
	ended := make(chan error)
	go func() { ended <- node.Run(t.Context(), sdk.Connection{Endpoints: endpoints}) }()
	t.Cleanup(func() { rig.Check(t, <-ended) })
	return node
}

func awaitIssued(t *testing.T, node *sdk.Node, reports int) {
	t.Helper()
	rig.Await(t, "the node to have the reports", func() bool { return node.Stats(time.Now()).Issued == reports })
}
