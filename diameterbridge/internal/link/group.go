package link

import (
	"sync"
	"time"
)

const (
	// A write of so many bytes costs little for each of its messages, and does not wait.
	fullWrite = 16 << 10
	// Writes stop waiting when the oldest has waited for maxWriteDelay, or when there are
	// maxWaitingWrites, since one goroutine makes them all in a row.
	maxWriteDelay    = 200 * time.Microsecond
	maxWaitingWrites = 32
	// backstopInterval bounds the wait if a reader that was counted on is held up.
	backstopInterval = time.Millisecond
)

// A Group is the links of one bridge, which share their small writes. A write costs as much
// as relaying ten messages, and each read's messages are divided among several links. So
// while other readers are at work or have input waiting, a reader leaves its small writes
// for the last of them to make. Nothing waits for input that has not arrived.
//
// It is safe for concurrent use.
type Group struct {
	input *inputProbe

	mu sync.Mutex
	// working counts the readers between one Fill and the next.
	working int
	// expected counts the links that had input at the last probe, less the readers that
	// have begun to work since. It saves a probe for each of them.
	expected int
	// waiting has the writers that the group must flush, the first of them since waitingSince.
	waiting      []*Writer
	waitingSince time.Time
	// backstop runs while backstopSet is true, which it is whenever writers are waiting.
	backstop    *time.Timer
	backstopSet bool
}

// NewGroup returns a group without links. Close it after its readers have left.
func NewGroup() *Group {
	g := &Group{input: newInputProbe()}
	g.backstop = time.AfterFunc(time.Hour, g.flushOverdue)
	g.backstop.Stop()
	return g
}

// Close frees the group's file descriptor.
func (g *Group) Close() { g.input.close() }

// Flush is a batch's Flush for the goroutine of one of the group's readers. It makes the
// full writes now. The others follow at that reader's next Fill, or soon after.
func (g *Group) Flush(b *Batch) {
	b.flushFull()
	if len(b.writers) == 0 {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.waiting) == 0 {
		g.waitingSince = time.Now()
	}
	g.waiting = moveWriters(g.waiting, &b.writers)
}

// beginWork counts a reader that has got input.
func (g *Group) beginWork() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.working++
	g.expected = max(0, g.expected-1)
}

// endWork counts a reader out. If the waiting writes are due, it moves them to b.
func (g *Group) endWork(b *Batch) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.working--
	if len(g.waiting) == 0 {
		return
	}
	if !g.mayWait() {
		b.writers = moveWriters(b.writers, &g.waiting)
		return
	}
	if !g.backstopSet {
		g.backstopSet = true
		g.backstop.Reset(backstopInterval)
	}
}

// mayWait reports whether another reader will soon end its work, and can add to the waiting
// writes. The caller holds mu.
func (g *Group) mayWait() bool {
	if len(g.waiting) >= maxWaitingWrites || time.Since(g.waitingSince) >= maxWriteDelay {
		return false
	}
	if g.working == 0 && g.expected == 0 {
		g.expected = g.input.count()
	}
	return g.working > 0 || g.expected > 0
}

// flushOverdue is the backstop. A link that had input may have closed instead of
// bringing messages, so it also forgets what was expected.
func (g *Group) flushOverdue() {
	var b Batch
	g.mu.Lock()
	g.backstopSet = false
	g.expected = 0
	b.writers = moveWriters(nil, &g.waiting)
	g.mu.Unlock()
	b.Flush()
}

// moveWriters appends a list to dst, and empties it.
func moveWriters(dst []*Writer, list *[]*Writer) []*Writer {
	dst = append(dst, *list...)
	clear(*list)
	*list = (*list)[:0]
	return dst
}
