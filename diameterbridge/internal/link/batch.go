package link

// A Batch sends messages to any writers, with one system call for each writer
// at Flush. One goroutine uses it. The zero value is ready.
type Batch struct {
	writers []*Writer
}

// Send queues a copy of m. It reports whether the link was still up.
func (b *Batch) Send(w *Writer, m []byte) bool {
	ok, flush := w.enqueue(m)
	if flush {
		b.writers = append(b.writers, w)
	} else if w.queued.Load() > w.limit/4 {
		w.flush() // What only the batch holds back must not make a peer look slow.
	}
	return ok
}

// Flush must follow Send soon: other senders' messages wait for it too.
func (b *Batch) Flush() {
	for _, w := range b.writers {
		w.flush()
	}
	clear(b.writers)
	b.writers = b.writers[:0]
}
