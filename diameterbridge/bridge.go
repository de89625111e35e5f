// Package diameterbridge is a Diameter relay agent with overload control. It is
// the whole of the command ocsbridge, whose manual is docs/bridge.md.
//
// This package only connects the parts. The peer table (internal/peer) opens and keeps
// the links, and hands their messages to the relay (internal/relay). The relay routes
// each request, and asks an [sdk.Node] whether it may be sent. The node also holds the
// stream to ocsd, on which reports and maintenance arrive, and measurements leave.
//
// A configuration never changes. A reload, or an operator's drain, makes a new one and
// gives it to each part (control.go).
package diameterbridge

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/load"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/peer"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/relay"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/shedlog"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/version"
	"github.com/ocsd-project/ocsd/sdk"
)

// A Bridge is a running agent. It is safe for concurrent use.
type Bridge struct {
	// These do not change once Start has returned.
	file    string
	log     *slog.Logger
	node    *sdk.Node
	metrics *metrics.Set
	relay   *relay.Relay
	peers   *peer.Table
	stop    func()
	// maintenanceKnown is closed once ocsd has said what is drained, or has failed to.
	maintenanceKnown     chan struct{}
	noteMaintenanceKnown func()

	wasReady, stopping atomic.Bool

	// configMu orders the changes of the configuration, from the file or from ocsd. It
	// guards reloads and the stores to config. The node calls maintain with a lock of its
	// own held, so configMu must not be held across a call that takes that lock.
	configMu sync.Mutex
	config   atomic.Pointer[config.Config]
	reloads  reloadState
}

// Check reads a configuration file, and returns its first mistake with the line.
func Check(file string) error {
	_, err := config.Load(file, nil)
	return err
}

// Start runs the bridge that a configuration file describes, until Shutdown.
// If it fails, it leaves no socket open. A nil log stands for slog.Default.
func Start(file string, log *slog.Logger) (*Bridge, error) {
	log = cmp.Or(log, slog.Default())
	c, err := config.Load(file, log)
	if err != nil {
		return nil, err
	}
	b := &Bridge{file: file, log: log, reloads: reloadState{loaded: time.Now()}, maintenanceKnown: make(chan struct{})}
	b.noteMaintenanceKnown = sync.OnceFunc(func() { close(b.maintenanceKnown) })
	b.config.Store(c)
	b.node, err = sdk.NewNode(sdk.Config{
		Identity: string(c.Identity), Realm: string(c.Realm), Protection: c.Protection, Logger: log, Maintain: b.maintain, Traces: true,
	})
	if err != nil {
		return nil, err
	}
	listeners, err := b.listen(c)
	if err != nil {
		return nil, err
	}

	b.metrics = metrics.NewSet(b.node)
	shedding := shedlog.New(log)
	b.relay = relay.New(c, b.node, b.metrics, shedding)
	b.publishConfiguration()
	ctx, cancel := context.WithCancel(context.Background())
	var tasks sync.WaitGroup
	tasks.Go(func() { b.followOCSD(ctx, c.OCSD) })
	b.awaitMaintenance(c)

	b.configMu.Lock()
	b.peers = peer.NewTable(b.config.Load(), b.relay.Attach, b.metrics, log)
	b.configMu.Unlock()
	for i, address := range c.Listen {
		b.peers.Serve(listeners[i], address.Scheme)
		log.Info("listening", "address", transport.AddressOf(address.Scheme, listeners[i].Addr()).String())
	}

	tasks.Go(func() { shedding.Run(ctx) })
	tasks.Go(func() { b.publishLinks(ctx) })
	tasks.Go(func() { load.Watch(ctx, b.peers.Sockets, b.setLoad) })
	if c.HTTP != "" {
		tasks.Go(func() { b.serveHTTP(ctx, listeners[len(c.Listen)]) })
	}
	b.stop = sync.OnceFunc(func() {
		log.Info("shutting down")
		b.peers.Shutdown()
		cancel()
		tasks.Wait()
		log.Info("stopped")
	})
	log.Info("started", "identity", c.Identity, "realm", c.Realm, "protection", c.Protection.String(), "hash", c.Hash(), "version", version.String())
	return b, nil
}

// listen opens all the Diameter listeners and then that for HTTP, or none.
func (b *Bridge) listen(c *config.Config) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, address := range c.Listen {
		l, err := peer.Listen(address.Address, b.config.Load)
		if err != nil {
			closeAll(listeners)
			return nil, err
		}
		listeners = append(listeners, l)
	}
	if c.HTTP == "" {
		return listeners, nil
	}
	l, err := daemon.Listen(c.HTTP)
	if err != nil {
		closeAll(listeners)
		return nil, err
	}
	return append(listeners, l), nil
}

func closeAll(listeners []net.Listener) {
	for _, l := range listeners {
		l.Close()
	}
}

// Reload reads the file again, and logs the outcome. Links that it leaves
// unchanged stay up. If it fails, nothing has changed.
func (b *Bridge) Reload() error {
	err := b.reload()
	// SetProtection takes the node's lock, so it is called outside b.configMu.
	b.node.SetProtection(b.config.Load().Protection)
	return err
}

func (b *Bridge) reload() error {
	b.configMu.Lock()
	defer b.configMu.Unlock()
	c, err := config.Load(b.file, b.log)
	if err == nil {
		err = c.CheckReplaces(b.config.Load())
	}
	if err != nil {
		b.metrics.FailedReloads.Add(1)
		b.reloads.failure = err
		b.reloads.failed = time.Now()
		b.publishConfiguration()
		b.log.Error("reload failed; keeping the running configuration", "error", err)
		return err
	}
	b.reloads = reloadState{loaded: time.Now()}
	b.use(c.With(b.config.Load().Maintenance))
	b.metrics.Reloads.Add(1)
	b.log.Info("configuration reloaded", "peers", len(c.Peers), "routes", len(c.Routes), "hash", c.Hash())
	return nil
}

// Shutdown turns readiness off, sends DPR on every link, and returns when the
// requests under way have been answered.
func (b *Bridge) Shutdown() {
	b.stopping.Store(true)
	b.stop()
}

func (b *Bridge) setLoad(value uint16) {
	b.node.SetLoad(value)
	previous := b.metrics.Load.Swap(uint32(value))
	switch {
	case value == load.Overloaded && previous != load.Overloaded:
		b.log.Warn("the bridge itself is overloaded")
	case value != load.Overloaded && previous == load.Overloaded:
		b.log.Info("the bridge is no longer overloaded")
	}
}

func (b *Bridge) serveHTTP(ctx context.Context, listener net.Listener) {
	registry := daemon.NewRegistry("ocsbridge")
	registry.MustRegister(b.metrics)
	b.log.Info("serving HTTP", "address", listener.Addr().String())
	if err := daemon.ServeHTTP(ctx, listener, daemon.NewMux(registry, b.ready), b.log); err != nil {
		b.log.Error("HTTP has stopped; still relaying", "error", err)
	}
}

// ready depends neither on ocsd nor on any server: their faults would take
// every bridge out of service at once.
func (b *Bridge) ready() error {
	switch {
	case b.stopping.Load():
		return errors.New("shutting down")
	case b.config.Load().Maintenance.NodeDrained:
		return errors.New("drained by an operator")
	case !b.wasReady.Load() && !b.peers.AllDialled():
		return errors.New("dialling peers for the first time")
	}
	b.wasReady.Store(true)
	return nil
}
