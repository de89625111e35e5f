package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// leaseSeconds is how long a silent replica stays registered, and so the leader.
const leaseSeconds = 3

// A Term is one replica's unbroken time as the leader.
type Term int64

// membership registers the replica under a lease. The oldest registration is
// the leader's, so a term lasts for as long as its key exists.
type membership struct {
	keys  keys
	self  *ocsv1.Replica
	alone bool // the etcd is embedded
	log   *slog.Logger

	// Only the session uses these.
	lease  clientv3.LeaseID
	listed bool // the registration is in etcd, as far as we know
	joined bool // it has been at some time

	mu       sync.Mutex
	replicas []*ocsv1.Replica
	term     Term
}

// Replicas returns the registered replicas, the leader first.
func (s *Store) Replicas() []*ocsv1.Replica {
	s.members.mu.Lock()
	defer s.members.mu.Unlock()
	return slices.Clone(s.members.replicas)
}

// Term reports whether this replica was the leader at the last look.
func (s *Store) Term() (Term, bool) {
	ready := s.Ready() == nil
	s.members.mu.Lock()
	defer s.members.mu.Unlock()
	return s.members.term, ready && s.members.term != 0
}

func (m *membership) key(lease clientv3.LeaseID) string {
	return fmt.Sprintf("%s%016x", m.keys.replicas(), int64(lease))
}

// refresh reads the registrations.
func (m *membership) refresh(ctx context.Context, etcd *clientv3.Client) error {
	leases, replicas, err := m.list(ctx, etcd)
	if err != nil {
		return err
	}
	m.listed = slices.Contains(leases, m.lease)
	var term Term
	if len(leases) > 0 && leases[0] == m.lease {
		term = Term(m.lease)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.replicas = replicas
	m.term = term
	return nil
}

func (m *membership) renew(ctx context.Context, etcd *clientv3.Client) error {
	if m.lease == clientv3.NoLease {
		return nil
	}
	_, err := etcd.KeepAliveOnce(ctx, m.lease)
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		m.log.Warn("this replica's registration in etcd ran out")
		m.lease = clientv3.NoLease
		m.listed = false
		return nil
	}
	return err
}

func (m *membership) list(ctx context.Context, etcd *clientv3.Client) (leases []clientv3.LeaseID, replicas []*ocsv1.Replica, err error) {
	response, err := etcd.Get(ctx, m.keys.replicas(), clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortAscend))
	if err != nil {
		return nil, nil, err
	}
	for _, kv := range response.Kvs {
		// A key without a lease was copied here, and would lead for ever.
		if replica := new(ocsv1.Replica); kv.Lease != 0 && proto.Unmarshal(kv.Value, replica) == nil {
			replica.Leader = len(replicas) == 0
			leases = append(leases, clientv3.LeaseID(kv.Lease))
			replicas = append(replicas, replica)
		}
	}
	return leases, replicas, nil
}

// evict ends the registration that this replica left behind when it was killed,
// so that nobody waits for it to run out.
func (m *membership) evict(ctx context.Context, etcd *clientv3.Client) error {
	if m.joined {
		return nil
	}
	leases, replicas, err := m.list(ctx, etcd)
	for i, r := range replicas {
		if m.alone || r.GetName() == m.self.GetName() && r.GetAddress() == m.self.GetAddress() {
			if _, err := etcd.Revoke(ctx, leases[i]); err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
				return err
			}
		}
	}
	return err
}

// register makes a registration if there is none. It takes a new lease, so that
// no term that has ended can begin again.
func (m *membership) register(ctx context.Context, etcd *clientv3.Client) error {
	if m.listed {
		return nil
	}
	value, err := proto.Marshal(m.self)
	if err != nil {
		return err
	}
	seconds := int64(leaseSeconds)
	if m.alone {
		seconds = int64(time.Hour / time.Second) // Nobody waits to take over.
	}
	lease, err := etcd.Grant(ctx, seconds)
	if err != nil {
		return err
	}
	// If the write is in doubt, refresh finds out.
	m.lease = lease.ID
	m.listed = true
	m.joined = true
	_, err = etcd.Put(ctx, m.key(m.lease), string(value), clientv3.WithLease(m.lease))
	return err
}

// resign lets another replica take over at once. If it fails, the lease runs out.
func (m *membership) resign(ctx context.Context, etcd *clientv3.Client) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, _ = etcd.Revoke(ctx, m.lease)
}
