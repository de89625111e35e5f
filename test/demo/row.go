package main

import (
	"fmt"
	"strings"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

const heading = `                   shed by  shed by      too                   served of
second  offered    clients  bridges     late   served  p99 ms  capacity      report`

// A row is one second of all clients.
type row struct {
	live.ClientCounts
	second, p99 float64
	report      string
}

func (r *row) add(s live.ClientSample) {
	r.Add(s.ClientCounts)
	r.second, r.p99 = s.Time, max(r.p99, s.P99)
}

func (r row) String() string {
	const width = 10
	bar := strings.Repeat("#", min(width, int(float64(r.Good)/capacity*width+0.5)))
	p99 := "-"
	if r.Good > 0 {
		p99 = fmt.Sprintf("%.0f", r.p99)
	}
	// A bridge's own time-out, or a lost link, serves a client no better than silence.
	late := r.Late + r.Failed + r.Unsent
	return fmt.Sprintf("%6.0f %8d %10d %8d %8d %8d %7s  [%-*s]  %s", r.second, r.Offered, r.Withheld, r.Refused, late, r.Good, p99, width, bar, r.report)
}
