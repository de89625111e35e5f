package live

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// ServerCounts says what became of the requests that reached a server.
type ServerCounts struct {
	Arrived uint64 `json:"arrived"`
	Served  uint64 `json:"served"`
	// Busy and Dropped found the queue full.
	Busy    uint64 `json:"busy"`
	Dropped uint64 `json:"dropped"`
	// Failed got 5012, and Instant the verdict on an unknown subscriber.
	Failed  uint64 `json:"failed"`
	Instant uint64 `json:"instant"`
}

func (c *ServerCounts) count(outcome model.Outcome) {
	switch outcome {
	case model.Served:
		c.Served++
	case model.Busy:
		c.Busy++
	case model.Failed:
		c.Failed++
	case model.Instant:
		c.Instant++
	}
}

func (c *ServerCounts) add(other ServerCounts) {
	c.Arrived += other.Arrived
	c.Served += other.Served
	c.Busy += other.Busy
	c.Dropped += other.Dropped
	c.Failed += other.Failed
	c.Instant += other.Instant
}

// A ServerSample covers the second that ends at Time, or the whole run.
type ServerSample struct {
	Total bool    `json:"total,omitempty"`
	Time  float64 `json:"time"`
	ServerCounts
	// Waiting and Reduction are as of Time, and 0 in the total.
	Waiting   int    `json:"waiting"`
	Reduction uint32 `json:"reduction"`
}

// Print writes a row of a table, under a heading every so often.
func (s ServerSample) Print(w io.Writer) {
	const counts = "%6v %9v %9v %9v %9v %9v %9v"
	if s.Total {
		fmt.Fprintf(w, counts+"\n", "total", s.Arrived, s.Served, s.Busy, s.Dropped, s.Failed, s.Instant)
		return
	}
	if needsHeading(s.Time) {
		fmt.Fprintf(w, counts+" %9s %10s\n", "second", "arrived", "served", "busy", "dropped", "failed", "instant", "waiting", "reduction")
	}
	fmt.Fprintf(w, counts+" %9d %9d%%\n", int(s.Time), s.Arrived, s.Served, s.Busy, s.Dropped, s.Failed, s.Instant, s.Waiting, s.Reduction)
}

// ClientCounts says what became of a client's requests. Over a whole run,
// Offered is Withheld + Unsent + Sent, and Sent is the sum of the rest.
type ClientCounts struct {
	Offered uint64 `json:"offered"`
	// Withheld were throttled by the client itself, under a report.
	Withheld uint64 `json:"withheld"`
	// Unsent found no open link, or too many requests pending.
	Unsent uint64 `json:"unsent"`
	Sent   uint64 `json:"sent"`
	// Good got a 2xxx within the deadline.
	Good uint64 `json:"good"`
	// Refused got 3004 or 5012, and Failed any other result.
	Refused uint64 `json:"refused"`
	Failed  uint64 `json:"failed"`
	// Late got no answer within the deadline.
	Late uint64 `json:"late"`
}

// Add adds other to c.
func (c *ClientCounts) Add(other ClientCounts) {
	c.Offered += other.Offered
	c.Withheld += other.Withheld
	c.Unsent += other.Unsent
	c.Sent += other.Sent
	c.Good += other.Good
	c.Refused += other.Refused
	c.Failed += other.Failed
	c.Late += other.Late
}

// A ClientSample covers the second that ends at Time, or the whole run. An
// answer or a missed deadline counts in the second in which it happens.
type ClientSample struct {
	Total bool    `json:"total,omitempty"`
	Time  float64 `json:"time"`
	ClientCounts
	// Goodput is Good a second.
	Goodput float64 `json:"goodput"`
	// The latencies of the good answers.
	P50 float64 `json:"p50_ms"`
	P99 float64 `json:"p99_ms"`
	Max float64 `json:"max_ms"`
	// Lag is the furthest that the client fell behind its schedule.
	Lag float64 `json:"lag_ms"`
	// Results counts the refused and failed by result code.
	Results map[uint32]uint64 `json:"results,omitempty"`
}

// Print writes a row of a table, under a heading every so often.
func (s ClientSample) Print(w io.Writer) {
	const counts = "%6s %9v %9v %9v %9v %9v %9v %9v"
	label := fmt.Sprintf("%.0f", s.Time)
	if s.Total {
		label = "total"
	} else if needsHeading(s.Time) {
		fmt.Fprintf(w, counts+" %8s %8s\n", "second", "offered", "withheld", "sent", "good", "refused", "failed", "late", "p50 ms", "p99 ms")
	}
	fmt.Fprintf(w, counts+" %8.2f %8.2f\n", label, s.Offered, s.Withheld, s.Sent, s.Good, s.Refused, s.Failed, s.Late, s.P50, s.P99)
	if s.Total {
		s.printSummary(w)
	}
}

func (s ClientSample) printSummary(w io.Writer) {
	fmt.Fprintf(w, "\ngoodput %.1f a second, %.1f%% of what was offered; the slowest good answer took %.2f ms\n",
		s.Goodput, 100*float64(s.Good)/float64(max(s.Offered, 1)), s.Max)
	for _, result := range slices.Sorted(maps.Keys(s.Results)) {
		fmt.Fprintf(w, "result %d: %d\n", result, s.Results[result])
	}
	if s.Unsent > 0 {
		fmt.Fprintf(w, "not sent, for want of a link or with too many pending: %d\n", s.Unsent)
	}
	if s.Lag > milliseconds(noticeableLag) {
		fmt.Fprintf(w, "ocssim fell up to %.0f ms behind its schedule and sent in bursts: it needs more CPU\n", s.Lag)
	}
}

const (
	noticeableLag = 100 * time.Millisecond
	rowsPerPage   = 30
	// maxResults bounds the result codes that a peer can make a tally hold.
	maxResults = 64
)

func needsHeading(second float64) bool { return int(second)%rowsPerPage == 1 }

// A tally is a sample in the making.
type tally struct {
	ClientCounts
	latency histogram
	lag     time.Duration
	results map[uint32]uint64
}

func (t *tally) countResult(result uint32, n uint64) {
	if t.results == nil {
		t.results = map[uint32]uint64{}
	}
	if len(t.results) < maxResults || t.results[result] > 0 {
		t.results[result] += n
	}
}

func (t *tally) merge(other *tally) {
	t.Add(other.ClientCounts)
	t.latency.merge(&other.latency)
	t.lag = max(t.lag, other.lag)
	for result, n := range other.results {
		t.countResult(result, n)
	}
}

func (t *tally) sample(end, length time.Duration) ClientSample {
	return ClientSample{
		Time:         end.Seconds(),
		ClientCounts: t.ClientCounts,
		Goodput:      float64(t.Good) / max(length, time.Millisecond).Seconds(),
		P50:          milliseconds(t.latency.quantile(0.5)),
		P99:          milliseconds(t.latency.quantile(0.99)),
		Max:          milliseconds(t.latency.highest),
		Lag:          milliseconds(t.lag),
		Results:      t.results,
	}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
