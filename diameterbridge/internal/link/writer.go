package link

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// ErrSlowReader means that the other side was cut off for not reading.
var ErrSlowReader = errors.New("the peer stopped reading")

const (
	// How long Close lets the queue drain.
	linger = time.Second
	// An idle writer keeps buffers up to this size.
	keptBufferSize = 8 << 10
	// A queue grows in pieces past this size. To copy it as it grew would leave several
	// times its size in garbage.
	queuePieceSize = 1 << 20
	// A TLS write cannot go on after a time-out, so each is a small piece.
	tlsPieceSize = 64 << 10
)

// A Writer queues messages for a connection. No method waits for the network,
// so a peer that stops reading delays nobody. It is safe for concurrent use.
type Writer struct {
	// These are set by NewWriter and never change.
	conn     net.Conn
	limit    int64
	patience time.Duration
	wake     chan struct{}
	done     chan struct{}
	// congested follows queued. It seldom changes, so every core can keep it in its cache.
	congested atomic.Bool

	mu      sync.Mutex
	queued  int64    // bytes that the socket has not taken
	backlog [][]byte // full pieces, which go before queue; queue is not empty while there are any
	queue   []byte
	claimed bool // a Batch or a Group will flush the queue
	writing bool // a caller of flush, or else run, is writing
	closing bool
	used    bool // since the last Trim
	err     error

	// These belong to whoever has set writing, who uses them without mu during a write.
	out    []byte
	unsent []byte     // the end of out
	raw    *rawSocket // a quicker way to conn, or nil
}

// NewWriter takes over writing to conn and closing it. It cuts the connection
// when more than limit bytes wait, or none has been taken for patience.
func NewWriter(conn net.Conn, limit int, patience time.Duration) *Writer {
	w := &Writer{
		conn: conn, raw: newRawSocket(conn), limit: int64(limit), patience: patience,
		wake: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go w.run()
	return w
}

// Send sends a copy of m at once. It reports whether the link was still up.
func (w *Writer) Send(m []byte) bool {
	next := w.enqueue(m)
	if next == flushSoon || next == flushNow {
		w.flush()
	}
	return next != linkDown
}

// Congested reports whether half of the queue is used. The rest is for
// messages that have no other way to go.
func (w *Writer) Congested() bool { return w.congested.Load() }

// Trim frees large buffers if nothing was sent since the last call.
func (w *Writer) Trim() {
	w.mu.Lock()
	defer w.mu.Unlock()
	idle := !w.used && !w.writing && len(w.queue) == 0
	if idle && cap(w.queue)+cap(w.out) > keptBufferSize {
		w.freeBuffers()
	}
	w.used = false
}

// Close sends what is queued, for a second at most, and closes the connection.
// The channel is closed when that is done.
func (w *Writer) Close() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.closing {
		w.closing = true
		time.AfterFunc(linger, w.closeSocket)
		w.handOver()
	}
	return w.done
}

// Err returns the failure for which the writer closed the connection, if any.
func (w *Writer) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

func (w *Writer) enqueue(m []byte) nextStep {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.queued > w.limit {
		w.fail(ErrSlowReader)
	}
	if w.closing {
		return linkDown
	}
	if len(w.queue)+len(m) > cap(w.queue) && len(w.queue) >= queuePieceSize/2 {
		w.backlog = append(w.backlog, w.queue)
		w.queue = make([]byte, 0, max(queuePieceSize, len(m)))
	}
	w.queue = append(w.queue, m...)
	w.count(len(m))
	w.used = true
	switch {
	case !w.claimed:
		w.claimed = true
		return flushSoon
	case w.queued > w.limit/4:
		return flushNow
	}
	return othersFlush
}

func (w *Writer) queueLength() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.queue)
}

// count adds to the bytes that wait. The caller holds mu.
func (w *Writer) count(bytes int) {
	w.queued += int64(bytes)
	if congested := w.queued > w.limit/2; congested != w.congested.Load() {
		w.congested.Store(congested)
	}
}

// flush writes the queue from the caller's goroutine if the socket takes it
// without waiting, which saves waking another. Otherwise run takes over.
func (w *Writer) flush() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.claimed = false
	if w.raw == nil || w.writing || w.closing {
		w.handOver()
		return
	}
	w.writing = true
	// A second round takes what others queued during the first.
	for range 2 {
		if len(w.unsent) > 0 || !w.takeQueue() {
			break
		}
		w.mu.Unlock()
		n := w.raw.tryWrite(w.unsent)
		w.mu.Lock()
		w.sent(n)
	}
	w.writing = false
	if len(w.unsent) > 0 || len(w.queue) > 0 || w.closing {
		w.handOver()
	}
}

// handOver wakes run, unless someone is writing and will see the queue anyway.
func (w *Writer) handOver() {
	if !w.writing {
		w.writing = true
		w.wake <- struct{}{}
	}
}

// takeQueue makes the start of the queue the bytes being written, and reports if there are any.
func (w *Writer) takeQueue() bool {
	if len(w.backlog) > 0 {
		w.out = w.backlog[0]
		w.backlog = slices.Delete(w.backlog, 0, 1)
	} else {
		w.out, w.queue = w.queue, w.out[:0]
	}
	w.unsent = w.out
	return len(w.out) > 0
}

func (w *Writer) sent(n int) {
	w.unsent = w.unsent[n:]
	w.count(-n)
}

func (w *Writer) freeBuffers() {
	w.backlog = nil
	w.queue = nil
	w.out = nil
	w.unsent = nil
}

// run does the writing that may have to wait.
func (w *Writer) run() {
	defer close(w.done)
	defer w.conn.Close()
	for range w.wake {
		if closed := w.drain(); closed {
			return
		}
	}
}

func (w *Writer) drain() (closed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil && (len(w.unsent) > 0 || w.takeQueue()) {
		w.mu.Unlock()
		n, err := w.write()
		w.mu.Lock()
		w.sent(n)
		if err != nil {
			w.fail(err)
		}
	}
	if w.closing { // Requests that are pending elsewhere still refer to the writer.
		w.freeBuffers()
	}
	w.writing = w.closing
	return w.closing
}

// write sends some of the unsent bytes.
func (w *Writer) write() (sent int, err error) {
	piece := w.unsent
	if _, ok := w.conn.(*tls.Conn); ok {
		piece = piece[:min(len(piece), tlsPieceSize)]
	}
	if err := w.conn.SetWriteDeadline(time.Now().Add(w.patience)); err != nil {
		return 0, err
	}
	n, err := w.conn.Write(piece)
	timedOut := errors.Is(err, os.ErrDeadlineExceeded)
	switch {
	case timedOut && n == 0:
		return 0, ErrSlowReader
	case err != nil && !timedOut:
		return n, err
	}
	return n, w.conn.SetWriteDeadline(time.Time{})
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
		w.closing = true
		w.handOver()
		go w.closeSocket() // Closing waits for a write in progress.
	}
}

// closeSocket goes beneath TLS, whose closing alert would wait for the peer.
func (w *Writer) closeSocket() {
	if secure, ok := w.conn.(*tls.Conn); ok {
		secure.NetConn().Close()
		return
	}
	w.conn.Close()
}
