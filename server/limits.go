package server

import (
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The limits that docs/ocsd.md states.
const (
	maxConnections          = 16_384
	maxStreamsPerConnection = 8192
	maxNameBytes            = 255
	maxRequestIDBytes       = 128
	maxConfigurationBytes   = 512 << 10
	historyPage             = 2000
)

// limits bound the stored records and the calls in progress. Tests lower them.
type limits struct {
	reports, learned, policies, ruleSets int
	nodes, watches, writes               int
}

var defaultLimits = limits{
	reports: 50_000, learned: 50_000, policies: 10_000, ruleSets: 128,
	nodes: 5000, watches: 256, writes: 1024,
}

func errLimit(limit int, what string) error {
	return status.Errorf(codes.ResourceExhausted, "the limit of %d %s is reached", limit, what)
}

// A quota counts the calls of one kind that are in progress.
type quota struct{ used atomic.Int64 }

// take must be followed by release if it succeeds.
func (q *quota) take(limit int, what string) error {
	if q.used.Add(1) > int64(limit) {
		q.release()
		return errLimit(limit, what)
	}
	return nil
}

func (q *quota) release() { q.used.Add(-1) }
