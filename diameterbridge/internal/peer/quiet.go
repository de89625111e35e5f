package peer

import (
	"log/slog"
	"sync"
	"time"
)

const quietPeriod = time.Minute

// A quietLog keeps a peer that fails again and again from filling the log.
type quietLog struct {
	mu     sync.Mutex
	since  time.Time
	counts map[string]int // lines of each kind in this period
}

// warn logs the first few lines of a kind in each period.
func (q *quietLog) warn(log *slog.Logger, kind string, most int, message string, args ...any) {
	q.mu.Lock()
	if time.Since(q.since) > quietPeriod {
		q.since, q.counts = time.Now(), map[string]int{}
	}
	q.counts[kind]++
	count := q.counts[kind]
	q.mu.Unlock()
	if count <= most {
		log.Warn(message, args...)
	}
}
