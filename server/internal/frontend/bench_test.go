package frontend_test

import (
	"context"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

type emptyService struct {
	ocsv1.UnimplementedNodeServiceServer
}

func (emptyService) Decide(context.Context, *ocsv1.DecideRequest) (*ocsv1.DecideResponse, error) {
	return &ocsv1.DecideResponse{}, nil
}

// BenchmarkUnaryDecide takes turns between ocsd and a gRPC server with default
// options and no middleware, which answers an empty message with another.
func BenchmarkUnaryDecide(b *testing.B) {
	c := start(b)
	c.reduceHSS1(40)
	call := c.call(request(hss1, nil), hss1)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	c.check(err)
	bare := grpc.NewServer()
	ocsv1.RegisterNodeServiceServer(bare, emptyService{})
	go func() { _ = bare.Serve(listener) }() // It ends with Stop.
	defer bare.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	c.check(err)
	defer conn.Close()
	empty := ocsv1.NewNodeServiceClient(conn)

	const turn = 100
	timed := func(client ocsv1.NodeServiceClient, call *ocsv1.DecideRequest) float64 {
		start := time.Now()
		for range turn {
			if _, err := client.Decide(b.Context(), call); err != nil {
				b.Fatal(err)
			}
		}
		return float64(time.Since(start)) / turn
	}
	timed(c, call)
	timed(empty, &ocsv1.DecideRequest{})
	var ours, theirs float64
	for b.Loop() {
		ours += timed(c, call)
		theirs += timed(empty, &ocsv1.DecideRequest{})
	}
	b.ReportMetric(ours/float64(b.N), "ns/op")
	b.ReportMetric(theirs/float64(b.N), "ns/empty-call")
	b.ReportMetric(ours/theirs, "ratio")
}
