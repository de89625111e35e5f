// Package logthrottle keeps a fault that repeats from filling the log.
package logthrottle

import (
	"sync/atomic"
	"time"
)

// A Throttle counts the lines of one kind. Its zero value is ready for use. It
// takes no lock, and allocates only when a period begins, so it may stand on a
// message's path.
type Throttle struct {
	current atomic.Pointer[period]
}

// A period begins with the first line after the previous one has ended.
type period struct {
	began time.Time
	lines atomic.Int64
}

// Allow reports whether to log a line, so that at most limit lines are logged in
// each period of the given length.
func (t *Throttle) Allow(limit int, length time.Duration) bool {
	p := t.current.Load()
	if p == nil || time.Since(p.began) >= length {
		// Callers that race here all count in the period of the one that wins.
		t.current.CompareAndSwap(p, &period{began: time.Now()})
		p = t.current.Load()
	}
	return p.lines.Add(1) <= int64(limit)
}
