package tracing

import (
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxLineBytes is above that of a line with the longest names. With the bound on the
// lines that wait, it keeps a response below gRPC's usual 4 MiB.
const maxLineBytes = 2 << 10

// burst is the tolerance of the limit on lines, which comes to about a second's worth.
const burst = 125

// A Trace holds the lines that its operator has yet to be sent. The nodes' streams add
// to it, and the operator's call takes from it. At most api.TraceLines wait, and skipped
// counts every line that was dropped since the last Take.
type Trace struct {
	running *ocsv1.RunningTrace
	began   time.Time

	mu        sync.Mutex
	limit     doic.Bucket
	confirmed map[string]bool // by node
	lines     []*ocsv1.TraceLine
	skipped   uint64
}

func newTrace(running *ocsv1.RunningTrace) *Trace {
	return &Trace{running: running, began: time.Now(), confirmed: map[string]bool{}}
}

func (t *Trace) add(node string, batch *ocsv1.TraceBatch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.confirmed[node] = true
	t.skipped += batch.GetSkipped()
	for _, line := range batch.GetLines() {
		if len(t.lines) >= api.TraceLines || proto.Size(line) > maxLineBytes || !t.limit.Admit(time.Since(t.began), api.TraceLines, burst) {
			t.skipped++
			continue
		}
		line = proto.CloneOf(line) // The other replicas are being sent the original.
		line.Node = node
		t.lines = append(t.lines, line)
	}
}

// Confirmed reports whether a node has begun to trace.
func (t *Trace) Confirmed(node string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.confirmed[node]
}

// Take returns what has come since the last call, with the lines in the order of their times.
func (t *Trace) Take() *ocsv1.TraceResponse {
	t.mu.Lock()
	defer t.mu.Unlock()
	response := &ocsv1.TraceResponse{Lines: t.lines, Skipped: t.skipped}
	t.lines = nil
	t.skipped = 0
	slices.SortStableFunc(response.Lines, func(a, b *ocsv1.TraceLine) int { return a.GetTime().AsTime().Compare(b.GetTime().AsTime()) })
	return response
}
