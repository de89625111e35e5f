package link

// A Batch sends messages to any writers, with one system call for each writer
// at Flush. One goroutine uses it. The zero value is ready.
type Batch struct {
	writers []*Writer // those that this batch must flush
}

// Send queues a copy of m. It reports whether the link was still up.
func (b *Batch) Send(w *Writer, m []byte) bool {
	next := w.enqueue(m)
	switch next {
	case flushSoon:
		b.writers = append(b.writers, w)
	case flushNow:
		w.flush()
	}
	return next != linkDown
}

// A nextStep is what is left to do for the sender of a message.
type nextStep uint8

const (
	linkDown    nextStep = iota // The message was not queued.
	othersFlush                 // An earlier sender has yet to flush the queue.
	flushSoon                   // The sender is the first, and must flush it.
	flushNow                    // The queue is so long that to hold it back would make the peer look slow.
)

// Flush must follow Send soon: other senders' messages wait for it too.
func (b *Batch) Flush() {
	for _, w := range b.writers {
		w.flush()
	}
	clear(b.writers)
	b.writers = b.writers[:0]
}

// flushFull flushes the writers that have enough for a full write, and keeps the others.
func (b *Batch) flushFull() {
	small := b.writers[:0]
	for _, w := range b.writers {
		if w.queueLength() < fullWrite {
			small = append(small, w)
		} else {
			w.flush()
		}
	}
	clear(b.writers[len(small):])
	b.writers = small
}
