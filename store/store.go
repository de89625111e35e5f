// Package store keeps overload control state in etcd, and issues its sequence
// numbers.
//
// A Store mirrors the whole state in memory. Reads come from the mirror. A write
// is computed from it, and commits only if no other write came between.
//
// Every write also replaces one record, the head, which holds the highest sequence number
// and names the head before it. A write is conditional on the head that it was computed
// from. A session watches etcd and checks that the heads form a chain; if they do not,
// etcd was restored or edited, and the mirror is loaded again.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/credentials"

	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// DefaultPrefix starts every key unless Config.Prefix says otherwise.
const DefaultPrefix = "/ocsd/"

// ErrUnavailable is in every error that is owed to etcd. A write that returns
// it may have committed.
var ErrUnavailable = errors.New("etcd is unavailable")

// Config says where the state is kept: in DataDir, or else at Endpoints.
type Config struct {
	// DataDir is the directory of an embedded etcd, which opens no socket.
	DataDir string
	// Endpoints are the URLs of the members of an etcd cluster.
	Endpoints []string
	// TLS is for https endpoints. Nil trusts the system's authorities.
	TLS credentials.TransportCredentials
	// Username and Password are those of an etcd user, if etcd asks for one.
	Username, Password string
	// Prefix starts every key.
	Prefix string
	// KeepRevisions is how long etcd's past revisions stay before the leader
	// compacts them. Zero leaves a cluster's compaction to somebody else, and is a
	// minute for the embedded etcd.
	KeepRevisions time.Duration
}

// A Store is one replica's access to the state. It is safe for concurrent use.
type Store struct {
	backend backend
	keys    keys
	log     *slog.Logger
	mirror  *mirror
	members *membership
	writer  writer
	keep    time.Duration // Config.KeepRevisions

	// mu guards the fields below, which Run changes.
	mu      sync.Mutex
	session *session  // nil while it is not connected
	heard   time.Time // when the last probe that succeeded began
	problem error     // why the last session ended
}

// A backend is the embedded etcd or a cluster.
type backend interface {
	// dial connects to one member, and to another each time.
	dial(ctx context.Context) (*clientv3.Client, error)
	// patience is how long etcd may be silent before it counts as unavailable.
	patience() time.Duration
	// life ends, with the cause, if the backend fails for good.
	life() context.Context
	close()
}

// Open starts the embedded etcd, if there is one. The Store is ready once Run
// has loaded the state and registered self as a replica.
func Open(config Config, self *ocsv1.Replica, log *slog.Logger) (*Store, error) {
	b, err := openBackend(config, log)
	if err != nil {
		return nil, err
	}
	if config.DataDir != "" {
		config.KeepRevisions = cmp.Or(config.KeepRevisions, time.Minute)
	}
	k := keys(DefaultPrefix)
	if config.Prefix != "" {
		k = keys(strings.TrimSuffix(config.Prefix, "/") + "/")
	}
	return &Store{
		backend: b,
		keys:    k,
		log:     log,
		mirror:  newMirror(log),
		members: &membership{keys: k, self: self, alone: config.DataDir != "", log: log},
		writer:  writer{turn: make(chan struct{}, 1)},
		keep:    config.KeepRevisions,
		problem: errors.New("not connected yet"),
	}, nil
}

func openBackend(config Config, log *slog.Logger) (backend, error) {
	if (config.DataDir == "") == (len(config.Endpoints) == 0) {
		return nil, errors.New("give either a data directory or etcd endpoints")
	}
	if config.DataDir != "" {
		return startEmbedded(config.DataDir, embeddedConfig(config.DataDir), log)
	}
	return newCluster(config)
}

// Close stops the embedded etcd. Call it after Run has returned.
func (s *Store) Close() { s.backend.close() }

// Ready returns nil if a quorum of etcd has lately confirmed the mirror.
func (s *Store) Ready() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.heard) < s.backend.patience() {
		return nil
	}
	return unavailable(s.problem)
}

// View calls read with the mirror, which may lag behind etcd. Read must be
// quick, must not call the Store, and may keep messages but not maps.
func (s *Store) View(read func(*State)) {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	read(&s.mirror.state)
}

// Sync returns once the mirror has every write that committed before the call.
func (s *Store) Sync(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.backend.patience())
	defer cancel()
	for {
		session, err := s.connected(ctx)
		if err != nil {
			return err
		}
		err = session.sync(ctx)
		if err == nil || ctx.Err() != nil {
			return unavailable(err)
		}
		wait.For(ctx, retryDelay)
	}
}

// connected returns the current session, and waits out a change of member.
func (s *Store) connected(ctx context.Context) (*session, error) {
	for {
		if err := s.Ready(); err != nil {
			return nil, err
		}
		s.mu.Lock()
		session := s.session
		problem := s.problem
		s.mu.Unlock()
		if session != nil {
			return session, nil
		}
		if !wait.For(ctx, retryDelay/4) {
			return nil, unavailable(problem)
		}
	}
}

func unavailable(cause error) error {
	switch {
	case cause == nil:
		return nil
	case errors.Is(cause, context.DeadlineExceeded):
		return fmt.Errorf("%w: no answer from a quorum", ErrUnavailable)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, cause)
}
