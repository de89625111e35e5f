package server_test

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func drain(peer string) *ocsv1.SetOverrideRequest {
	return &ocsv1.SetOverrideRequest{
		Key: &ocsv1.OverrideKey{Kind: ocsv1.OverrideKind_OVERRIDE_KIND_PEER, Name: peer}, Mode: ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED,
	}
}

// runBridge runs a node that obeys all that a bridge does, until the test ends.
func runBridge(t *testing.T, name string, o *ocsdtest.OCSD) *sdk.Node {
	node, err := sdk.NewNode(sdk.Config{
		Identity: name, Realm: rig.Realm, Logger: slog.New(slog.DiscardHandler), Maintain: func(sdk.Maintenance) {}, Traces: true,
	})
	rig.Check(t, err)
	ended := make(chan error)
	go func() { ended <- node.Run(t.Context(), o.Connection()) }()
	t.Cleanup(func() { rig.Check(t, <-ended) })
	return node
}

func TestBadOverridesAreRefused(t *testing.T) {
	t.Parallel()
	control := ocsv1.NewControlServiceClient(ocsdtest.Start(t).Dial())
	for want, spoil := range map[string]func(*ocsv1.SetOverrideRequest){
		"key.kind": func(r *ocsv1.SetOverrideRequest) { r.Key = nil },
		"key.name": func(r *ocsv1.SetOverrideRequest) { r.Key.Name = "" },
		"mode":     func(r *ocsv1.SetOverrideRequest) { r.Mode = ocsv1.OverrideMode_OVERRIDE_MODE_OFF },
		"duration": func(r *ocsv1.SetOverrideRequest) { r.Duration = durationpb.New(-time.Second) },
		"reason":   func(r *ocsv1.SetOverrideRequest) { r.Reason = "a\nb" },
	} {
		request := drain(hss1)
		spoil(request)
		expectError(t, failure(control.SetOverride(t.Context(), request)), codes.InvalidArgument, want)
	}
}

func TestARetriedOverrideIsSetOnce(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	control, request := ocsv1.NewControlServiceClient(o.Dial()), drain("HSS1.example.net.")
	request.RequestId, request.Duration = "once", durationpb.New(time.Hour)
	first, again := call(t, control.SetOverride, request).GetOverride(), call(t, control.SetOverride, request).GetOverride()
	if !proto.Equal(first, again) || first.GetKey().GetName() != hss1 || len(history(t, o.Operator())) != 1 {
		t.Errorf("got %v, then %v, and the history %v", first, again, history(t, o.Operator()))
	}
}

// A replica that starts later must learn what a node said only once.
func TestEveryReplicaKnowsWhichNodesObey(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	first := ocsdtest.Start(t, etcd)
	bridge := runBridge(t, dra1, first)
	bridge.SetConfiguration(&ocsv1.Configuration{RouteTable: &ocsv1.RouteTable{Routes: []*ocsv1.ConfiguredRoute{{Realm: rig.Realm}}}})
	runNode(t, dra2, first.Address)
	expectReach := func(control ocsv1.ControlServiceClient) {
		rig.Await(t, "one node to obey, and one not to", func() bool {
			reach := call(t, control.SetOverride, drain(hss1)).GetReach()
			return reach.GetNodes() == 2 && reach.GetNodesApplied() == 1 && slices.Equal(reach.GetNodesUnable(), []string{dra2})
		})
	}
	expectReach(ocsv1.NewControlServiceClient(first.Dial()))
	control := ocsv1.NewControlServiceClient(ocsdtest.Start(t, etcd).Dial())
	expectReach(control)
	if got := call(t, control.ListRoutes, &ocsv1.ListRoutesRequest{}); len(got.GetTables()) != 1 || !slices.Equal(got.GetNodesUnknown(), []string{dra2}) {
		t.Errorf("the routes are %v", got)
	}
}

func startTrace(ctx context.Context, t *testing.T, o *ocsdtest.OCSD, request *ocsv1.TraceRequest) (ocsv1.TraceService_TraceClient, error) {
	stream, err := ocsv1.NewTraceServiceClient(o.Dial()).Trace(ctx, request)
	rig.Check(t, err)
	_, err = stream.Recv()
	return stream, err
}

func awaitTraces(t *testing.T, node *sdk.Node, want int) {
	t.Helper()
	rig.Await(t, "the node's traces to change", func() bool { return len(node.Traces()) == want })
}

func TestATraceReachesTheNodesOfAnotherReplica(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	near, far := ocsdtest.Start(t, etcd), ocsdtest.Start(t, etcd)
	node := runBridge(t, dra1, far)
	rig.Await(t, "the node", func() bool { return call(t, near.Operator().GetStatus, &ocsv1.GetStatusRequest{}).GetNodes() == 1 })
	request := &ocsv1.TraceRequest{Filter: &ocsv1.TraceFilter{Session: "secret;1"}, Duration: durationpb.New(10 * time.Minute)}

	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	stream, err := startTrace(ctx, t, near, request)
	rig.Check(t, err)
	awaitTraces(t, node, 1)
	message := append(wire.AppendHeader(nil, wire.FlagRequest, 316, rig.S6a, 1, 1), rig.Text(wire.AVPSessionID, "secret;1")...)
	if !node.Traces()[0].Wants(time.Now(), message) {
		t.Fatal("the node has another filter")
	}
	node.Traces()[0].Add(&ocsv1.TraceLine{Node: "forged", ResultCode: 2001})
	var lines []*ocsv1.TraceLine
	rig.Await(t, "a line", func() bool {
		response, err := stream.Recv()
		rig.Check(t, err)
		lines = response.GetLines()
		return len(lines) > 0
	})
	if lines[0].GetNode() != dra1 || lines[0].GetResultCode() != 2001 {
		t.Errorf("got %v", lines)
	}
	hangUp()
	awaitTraces(t, node, 0)

	// It ends with either replica too.
	for _, o := range []*ocsdtest.OCSD{near, far} {
		_, err = startTrace(t.Context(), t, o, request)
		rig.Check(t, err)
		awaitTraces(t, node, 1)
		for _, change := range history(t, o.Operator()) {
			if change.GetAction() != "trace" || strings.Contains(change.String(), "secret") {
				t.Errorf("the history has %v", change)
			}
		}
		o.Stop()
		awaitTraces(t, node, 0)
	}
}

func TestTracesAreBounded(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	request := &ocsv1.TraceRequest{Filter: &ocsv1.TraceFilter{Peer: hss1}, Duration: durationpb.New(time.Hour)}
	expectError(t, failure(startTrace(t.Context(), t, o, request)), codes.InvalidArgument, "duration: 1h0m0s is longer than 15m")
	expectError(t, failure(startTrace(t.Context(), t, o, &ocsv1.TraceRequest{})), codes.InvalidArgument, "filter")
	request.Duration = durationpb.New(15 * time.Minute)
	for range 8 {
		rig.Check(t, failure(startTrace(t.Context(), t, o, request)))
	}
	expectError(t, failure(startTrace(t.Context(), t, o, request)), codes.ResourceExhausted, "the limit of 8 traces")
}
