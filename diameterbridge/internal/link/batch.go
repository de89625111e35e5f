package link

// A Batch sends messages to any writers, with one system call for each writer
// at Flush. One goroutine uses it. The zero value is ready.
type Batch struct {
	writers []*Writer
}

// Send queues a copy of m. It reports whether the link was still up.
func (b *Batch) Send(w *Writer, m []byte) bool {
	duty := w.enqueue(m)
	switch duty {
	case flushSoon:
		b.writers = append(b.writers, w)
	case flushNow:
		w.flush()
	}
	return duty != linkDown
}

// A duty is what is left to do for the sender of a message.
type duty uint8

const (
	linkDown duty = iota // The message was not queued.
	none                 // Someone else will flush it.
	flushSoon
	flushNow // What only a batch holds back must not make a peer look slow.
)

// Flush must follow Send soon: other senders' messages wait for it too.
func (b *Batch) Flush() {
	for _, w := range b.writers {
		w.flush()
	}
	clear(b.writers)
	b.writers = b.writers[:0]
}
