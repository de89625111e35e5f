package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
	"github.com/ocsd-project/ocsd/server/internal/replicav1"
)

const (
	healthInterval = 100 * time.Millisecond
	// shutdownGrace is how long calls get to finish.
	shutdownGrace = 2 * time.Second
)

// serveGRPC serves until ctx ends.
func (s *Server) serveGRPC(ctx context.Context) error {
	server := grpc.NewServer(append(s.interceptors(),
		grpc.Creds(s.serverCredentials()),
		grpc.ConnectionTimeout(5*time.Second), // Even Stop waits for a handshake.
		grpc.MaxRecvMsgSize(api.MaxRequestBytes),
		grpc.MaxConcurrentStreams(maxStreamsPerConnection),
		grpc.MaxHeaderListSize(16<<10),
		grpc.StaticStreamWindowSize(api.Window),
		grpc.StaticConnWindowSize(api.Window),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 5 * time.Second, Timeout: 5 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	)...)
	checks := health.NewServer()
	healthv1.RegisterHealthServer(server, checks)
	reflection.Register(server)
	ocsv1.RegisterOperatorServiceServer(server, &operatorService{Server: s})
	ocsv1.RegisterNodeServiceServer(server, newNodeService(s))
	ocsv1.RegisterFleetServiceServer(server, s.fleetService())
	ocsv1.RegisterControlServiceServer(server, &controlService{operatorService: &operatorService{Server: s}})
	ocsv1.RegisterTraceServiceServer(server, &traceService{Server: s})
	ocsv1.RegisterIncidentServiceServer(server, &incidentService{Server: s})
	replicav1.RegisterReplicaServiceServer(server, s.hub)

	s.reportHealth(checks)
	failed := make(chan error, 1)
	go func() {
		failed <- server.Serve(&limitedListener{Listener: s.grpcListener, limit: s.maxConnections, log: s.log})
	}()
	for tick := time.Tick(healthInterval); ; {
		select {
		case <-tick:
			s.reportHealth(checks)
		case err := <-failed:
			server.Stop()
			return fmt.Errorf("gRPC server on %s: %w", s.Addr(), err)
		case <-ctx.Done():
			checks.Shutdown()
			defer time.AfterFunc(shutdownGrace, server.Stop).Stop()
			server.GracefulStop()
			return nil
		}
	}
}

func (s *Server) fleetService() *fleet.Service {
	return &fleet.Service{Fleet: s.fleet, Now: s.config.Clock, Reports: s.listReports}
}

func (s *Server) reportHealth(checks *health.Server) {
	state := healthv1.HealthCheckResponse_SERVING
	if s.Ready() != nil {
		state = healthv1.HealthCheckResponse_NOT_SERVING
	}
	for _, service := range []string{"", ocsv1.OperatorService_ServiceDesc.ServiceName, ocsv1.NodeService_ServiceDesc.ServiceName, ocsv1.FleetService_ServiceDesc.ServiceName} {
		checks.SetServingStatus(service, state)
	}
}

func (s *Server) serverCredentials() credentials.TransportCredentials {
	if s.tls == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(s.tls.Server(tls.RequireAndVerifyClientCert))
}

// peerCredentials show the other replicas the certificate that we serve with.
func (s *Server) peerCredentials() credentials.TransportCredentials {
	if s.tls == nil {
		return insecure.NewCredentials()
	}
	return s.tls.ClientCredentials("")
}
