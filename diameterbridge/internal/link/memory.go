package link

import "errors"

// ErrCut means that the link was cut to free what it held.
var ErrCut = errors.New("the link held the most when memory ran short")

// Held returns the bytes of the reader's buffer, if that is larger than any busy link's.
// Any goroutine may call it.
func (r *Reader) Held() int64 { return r.large.Load() }

// LastRead returns how many bytes the latest Fill brought.
func (r *Reader) LastRead() int { return r.lastRead }

// Held returns the bytes of the writer's buffers, beyond what an idle one keeps.
func (w *Writer) Held() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	bytes := cap(w.queue) + cap(w.out)
	for _, piece := range w.backlog {
		bytes += cap(piece)
	}
	return int64(max(0, bytes-keptBufferSize))
}

// Shrink frees the buffers that are empty.
func (w *Writer) Shrink() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.queue) == 0 {
		w.queue = nil
	}
	if !w.writing {
		w.out = nil
		w.unsent = nil
	}
}

// Cut closes the connection at once, and drops what is queued.
func (w *Writer) Cut() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fail(ErrCut)
}
