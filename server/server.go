// Package server is one replica of ocsd: the gRPC services, the HTTP endpoints
// and, while it is elected, the leader's duties.
//
// State flows down through the store. An operator's call or the leader writes to etcd,
// every replica's mirror follows, and feed sends the change to each of its nodes.
//
// Measurements flow up past the store. A node's message arrives in Sync. The few parts
// that must last go through the inbox into etcd. The rest goes through the hub to every
// replica, where observe hands it to the fleet's totals, the traces and the leader.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/internal/overload/baselines"
	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/process/version"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/exchange"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
	"github.com/ocsd-project/ocsd/server/internal/tracing"
	"github.com/ocsd-project/ocsd/store"
)

// startupGrace is how long the first callers wait for readiness before they are refused.
const startupGrace = 2 * time.Second

// timeGrace is how long after its start a replica that hears no older one stops
// waiting, and trusts its own clock. It allows for two slow lookups of a name.
const timeGrace = 15 * time.Second

var (
	errStopping = errors.New("ocsd is shutting down")
	errNoTime   = errors.New("ocsd is waiting to hear the time from an older replica")
)

// A Server is one replica.
//
// Its fields are set by New and never change, so it has no lock. Each part that they
// point to guards its own state.
type Server struct {
	config   Config
	limits   limits
	log      *slog.Logger
	tls      *tlsfiles.Source // nil for plain text
	registry *prometheus.Registry
	metrics  *metrics
	started  time.Time

	grpcListener, httpListener net.Listener
	maxConnections             int // to grpcListener

	store      *store.Store
	clock      *exchange.Clock
	hub        *exchange.Hub
	baselines  baselines.Table
	peers      *exchange.Peers
	fleet      *fleet.Fleet
	leadership *leadership
	inbox      *inbox
	traces     *tracing.Registry

	nodes, watches, writes quota
	// stopping ends when Run's context does.
	stopping context.Context
	stop     context.CancelFunc
}

// New checks the configuration, and opens the sockets and the store. Run must
// follow, since it is what closes them.
func New(config Config) (*Server, error) {
	config.setDefaults()
	s := &Server{config: config, limits: config.limits, log: config.Logger, registry: daemon.NewRegistry("ocsd")}
	if err := s.open(); err != nil {
		s.close()
		return nil, err
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.started = time.Now()
	s.clock = exchange.NewClock(config.Clock)
	s.config.Clock = s.clock.Steady // Nothing else may see a step of the wall clock.
	s.fleet = fleet.New(s.config.Clock())
	s.traces = tracing.NewRegistry()
	s.hub = exchange.NewHub(s.config.Name, s.observe, s.clock, s.traces)
	s.peers = &exchange.Peers{
		Replicas: s.otherReplicas, Older: s.olderReplicas, Credentials: s.peerCredentials(), Sink: s.observe, Clock: s.clock, Log: s.log,
		Traces: s.traces,
	}
	s.leadership = newLeadership(s.store, s.clock, s.limits.reports, s.log)
	s.inbox = newInbox()
	s.metrics = s.registerMetrics()
	return s, nil
}

func (s *Server) open() (err error) {
	if s.tls, err = s.config.loadTLS(); err != nil {
		return err
	}
	if err = s.config.checkExposure(); err != nil {
		return err
	}
	if s.maxConnections, err = connectionLimit(daemon.FileLimit()); err != nil {
		return err
	}
	if s.grpcListener, err = daemon.Listen(s.config.Listen); err != nil {
		return err
	}
	if s.httpListener, err = daemon.Listen(s.config.HTTP); err != nil {
		return err
	}
	if err = s.config.identify(s.grpcListener.Addr().(*net.TCPAddr)); err != nil {
		return err
	}
	self := &ocsv1.Replica{Name: s.config.Name, Address: s.config.Advertise, Version: version.String()}
	s.store, err = store.Open(s.config.Store, self, s.log)
	return err
}

func (s *Server) close() {
	for _, listener := range []net.Listener{s.grpcListener, s.httpListener} {
		if listener != nil {
			listener.Close()
		}
	}
	if s.store != nil {
		s.store.Close()
	}
}

// Addr returns the address on which the server listens for gRPC.
func (s *Server) Addr() net.Addr { return s.grpcListener.Addr() }

// HTTPAddr returns the address on which the server listens for HTTP.
func (s *Server) HTTPAddr() net.Addr { return s.httpListener.Addr() }

// Ready returns nil while the server can take calls, and else the cause.
func (s *Server) Ready() error {
	if s.stopping.Err() != nil {
		return errStopping
	}
	if err := s.store.Ready(); err != nil {
		return err
	}
	if !s.peers.KnowsTime() && time.Since(s.started) < timeGrace {
		return errNoTime
	}
	return nil
}

// Run serves until ctx ends, lets the calls in progress finish, and returns nil.
// If the store fails, it returns the cause.
func (s *Server) Run(ctx context.Context) error {
	defer s.close()
	defer context.AfterFunc(ctx, s.stop)()
	s.logStart()

	// The store and the HTTP endpoints outlive the calls. So do the leader's duties,
	// since no other replica can take them before the store resigns.
	lasting, end := context.WithCancel(context.WithoutCancel(ctx))
	var tasks sync.WaitGroup
	defer end()
	var grpcErr, httpErr error
	tasks.Go(func() {
		defer s.stop()
		httpErr = s.serveHTTP(lasting)
	})
	tasks.Go(func() { s.clock.LogSteps(lasting, s.log) })
	for _, task := range []func(context.Context){
		s.leadership.renew, s.leadership.steer, s.recordIncidents,
		s.peers.Run, s.storeInbox, s.trackRevisions, s.expireOverrides,
	} {
		tasks.Go(func() { task(lasting) })
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		s.awaitStore()
		grpcErr = s.serveGRPC(s.stopping)
		s.stop()
		end()
		tasks.Wait()
	}()

	if err := s.store.Run(lasting); err != nil {
		s.stop()
		select {
		case <-ended:
		case <-time.After(shutdownGrace): // A call into a failed embedded etcd may never return.
		}
		return err
	}
	<-ended
	return errors.Join(httpErr, grpcErr)
}

func (s *Server) logStart() {
	where := slog.String("data_dir", s.config.Store.DataDir)
	if s.config.Store.DataDir == "" {
		where = slog.Any("etcd", s.config.Store.Endpoints)
	}
	s.log.Info("ocsd started", "replica", s.config.Name, "listen", s.Addr().String(), "http", s.HTTPAddr().String(),
		where, "tls", s.tls != nil, "roles", s.config.mutualTLS(), "max_connections", s.maxConnections, "version", version.String())
}

func (s *Server) awaitStore() {
	ctx, cancel := context.WithTimeout(s.stopping, startupGrace)
	defer cancel()
	for s.Ready() != nil && ctx.Err() == nil {
		wait.For(ctx, 5*time.Millisecond)
	}
}
