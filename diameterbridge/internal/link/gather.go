package link

import "runtime"

const (
	// A write of so many bytes costs little for each of its messages.
	fullWrite = 16 << 10
	// maxGatherPause is the most flushes that a writer lets pass between two tries.
	maxGatherPause = 64
)

// Gather lets the goroutines that are ready to run add to the batch's small writes.
// A write costs as much as relaying many messages, and without this a batch gets
// smaller each time that it is divided among links. It waits for no input and no
// timer. Flush must follow, and the caller should hold no lock.
func (b *Batch) Gather() {
	waiting := b.writers[:0]
	for _, w := range b.writers {
		if w.beginGathering() {
			waiting = append(waiting, w)
		} else {
			w.flush()
		}
	}
	clear(b.writers[len(waiting):])
	b.writers = waiting
	if len(waiting) > 0 {
		runtime.Gosched()
	}
}

func (w *Writer) beginGathering() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.gathering.begin(len(w.queue))
}

// A gathering knows whether a writer gains by waiting for other senders. To yield in vain
// wakes a thread for nothing, so each such try doubles the pause before the next.
type gathering struct {
	// queued is the length of the queue when the present try began, or 0 without one.
	queued int
	// pause is how many flushes go without a try, and skipped how many have.
	pause, skipped int
}

// begin reports whether to wait before a queue of this length is written.
func (g *gathering) begin(queued int) bool {
	if queued == 0 || queued >= fullWrite {
		return false
	}
	if g.skipped < g.pause {
		g.skipped++
		return false
	}
	g.queued, g.skipped = queued, 0
	return true
}

// end takes the length of the queue as it is written.
func (g *gathering) end(queued int) {
	switch g.queued {
	case 0:
	case queued:
		g.pause = min(2*g.pause+1, maxGatherPause)
	default:
		g.pause = 0
	}
	g.queued = 0
}
