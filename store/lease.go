package store

import (
	"context"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
)

// A steadyLease sends all its keep-alives down one stream. etcd's client opens a
// stream for each, and logs in again for each stream, at the price of a bcrypt
// and a write in etcd. After an error it is of no more use, and nor is its session.
type steadyLease struct {
	clientv3.Lease
	conn    *grpc.ClientConn
	life    context.Context
	abandon context.CancelFunc
	stream  etcdserverpb.Lease_LeaseKeepAliveClient
}

func newSteadyLease(client *clientv3.Client) *steadyLease {
	l := &steadyLease{Lease: client.Lease, conn: client.ActiveConnection()}
	l.life, l.abandon = context.WithCancel(client.Ctx())
	return l
}

func (l *steadyLease) KeepAliveOnce(ctx context.Context, id clientv3.LeaseID) (*clientv3.LeaseKeepAliveResponse, error) {
	defer context.AfterFunc(ctx, l.abandon)()
	if l.stream == nil {
		stream, err := etcdserverpb.NewLeaseClient(l.conn).LeaseKeepAlive(l.life)
		if err != nil {
			return nil, clientv3.ContextError(ctx, err)
		}
		l.stream = stream
	}
	_ = l.stream.Send(&etcdserverpb.LeaseKeepAliveRequest{ID: int64(id)}) // Recv tells why it failed.
	response, err := l.stream.Recv()
	if err != nil {
		return nil, clientv3.ContextError(ctx, err)
	}
	if response.TTL <= 0 {
		return nil, rpctypes.ErrLeaseNotFound
	}
	return &clientv3.LeaseKeepAliveResponse{ID: id, TTL: response.TTL}, nil
}
