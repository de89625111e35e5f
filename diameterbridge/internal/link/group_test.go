package link

import (
	"errors"
	"io"
	"net"
	"runtime"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

// newTestGroup returns a group whose backstop never fires, so that only its readers flush.
func newTestGroup(t *testing.T) *Group {
	g := NewGroup()
	g.backstopSet = true
	t.Cleanup(g.Close)
	return g
}

func newTestWriter(t *testing.T) (w *Writer, theirs net.Conn) {
	ours, theirs := socketPair(t)
	w = NewWriter(ours, 1<<20, time.Minute)
	t.Cleanup(func() { <-w.Close() })
	return w, theirs
}

// leaveToGroup queues a message as a reader does that has handled a batch.
func leaveToGroup(g *Group, w *Writer, size int) {
	var b Batch
	b.Send(w, message(1, size))
	g.Flush(&b)
}

// stopClock keeps the waiting writes from falling due, however slowly the test runs.
func stopClock(g *Group) { g.waitingSince = time.Now().Add(time.Hour) }

func joinedReader(t *testing.T, g *Group) (r *Reader, theirs net.Conn) {
	ours, theirs := socketPair(t)
	r = NewReader(ours, 1<<10)
	r.Join(g)
	return r, theirs
}

func TestWhenAWriteWaitsForOtherReaders(t *testing.T) {
	for _, c := range []struct {
		name                   string
		others, writers, bytes int
		late, waits            bool
	}{
		{name: "a small write beside another reader", others: 1, writers: 1, bytes: 400, waits: true},
		{name: "a lone reader", writers: 1, bytes: 400},
		{name: "a full write", others: 1, writers: 1, bytes: fullWrite},
		{name: "a write that has waited", others: 1, writers: 1, bytes: 400, late: true},
		{name: "many writes", others: 1, writers: maxWaitingWrites, bytes: 400},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := newTestGroup(t)
			r, _ := joinedReader(t, g)
			for range c.others {
				joinedReader(t, g)
			}
			var w *Writer
			for range c.writers {
				w, _ = newTestWriter(t)
				leaveToGroup(g, w, c.bytes)
			}
			stopClock(g)
			if c.late {
				g.waitingSince = time.Now().Add(-maxWriteDelay)
			}
			r.Leave()
			if waits := isClaimed(w); waits != c.waits {
				t.Errorf("it waits: %v, want %v", waits, c.waits)
			}
		})
	}
}

func isClaimed(w *Writer) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.claimed
}

func TestTheLastReaderWritesForAll(t *testing.T) {
	g := newTestGroup(t)
	first, _ := joinedReader(t, g)
	last, _ := joinedReader(t, g)
	w, theirs := newTestWriter(t)
	leaveToGroup(g, w, 400)
	stopClock(g)
	first.Leave()
	leaveToGroup(g, w, 300)
	if queued := w.queueLength(); queued != 700 {
		t.Fatalf("%d bytes wait for the last reader, want 700", queued)
	}
	last.Leave()
	_, err := io.ReadFull(theirs, make([]byte, 700))
	rig.Check(t, err)
}

// idleReaderWithInput returns a reader that has not yet woken for what its peer has done.
func idleReaderWithInput(t *testing.T, g *Group, act func(theirs net.Conn)) *Reader {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells of unread input")
	}
	r, theirs := joinedReader(t, g)
	r.endWork()
	act(theirs)
	rig.Await(t, "unread input", func() bool { return g.input.count() == 1 })
	return r
}

func TestAWriteWaitsForInputThatHasArrived(t *testing.T) {
	g := newTestGroup(t)
	idle := idleReaderWithInput(t, g, func(theirs net.Conn) { _, _ = theirs.Write(message(1, 40)) })
	r, _ := joinedReader(t, g)
	w, theirs := newTestWriter(t)
	leaveToGroup(g, w, 400)
	stopClock(g)
	r.Leave()
	if !isClaimed(w) {
		t.Fatal("the write did not wait")
	}
	g.beginWork()
	idle.Leave()
	_, err := io.ReadFull(theirs, make([]byte, 400))
	rig.Check(t, err)
}

func TestAClosedLinkThatHasLeftHoldsNothingUp(t *testing.T) {
	g := newTestGroup(t)
	closed := idleReaderWithInput(t, g, func(theirs net.Conn) { theirs.Close() })
	g.beginWork()
	if err := closed.Fill(); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	closed.Leave()
	if count := g.input.count(); count != 0 {
		t.Errorf("%d links seem to have input", count)
	}
}

func TestAReaderThatIsHeldUpDoesNotKeepAWrite(t *testing.T) {
	g := NewGroup()
	defer g.Close()
	joinedReader(t, g) // It never ends its work.
	w, theirs := newTestWriter(t)
	for range 3 {
		r, _ := joinedReader(t, g)
		leaveToGroup(g, w, 400)
		g.mu.Lock()
		stopClock(g)
		g.mu.Unlock()
		r.Leave()
		_, err := io.ReadFull(theirs, make([]byte, 400))
		rig.Check(t, err)
	}
}
