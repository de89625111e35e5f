package link

import (
	"bytes"
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func message(id uint32, size int) wire.Message {
	m := wire.Message(wire.AppendHeader(nil, 0, 1, 1, id, id))
	m = append(m, bytes.Repeat([]byte{byte(id)}, size-len(m))...)
	m.Seal()
	return m
}

// chunks is a connection that delivers its bytes in reads of the given sizes.
type chunks struct {
	net.Conn
	data  []byte
	sizes []int
	reads int
}

func (c *chunks) Read(p []byte) (int, error) {
	if len(c.data) == 0 {
		return 0, io.EOF
	}
	c.reads++
	n := copy(p[:min(len(p), c.sizes[c.reads%len(c.sizes)])], c.data)
	c.data = c.data[n:]
	return n, nil
}

func (*chunks) SetReadDeadline(time.Time) error { return nil }

func TestReaderFindsEveryMessageHoweverItIsCut(t *testing.T) {
	size := rapid.OneOf(rapid.IntRange(20, 500), rapid.IntRange(20, 300<<10), rapid.SampledFrom([]int{quietBufferSize, busyBufferSize, 2 * busyBufferSize}))
	rapid.Check(t, func(t *rapid.T) {
		sizes, limit := rapid.SliceOfN(size, 1, 12).Draw(t, "sizes"), size.Draw(t, "limit")
		conn := &chunks{sizes: append(rapid.SliceOfN(rapid.IntRange(1, 200<<10), 1, 5).Draw(t, "reads"), 3000)}
		for i, size := range sizes {
			conn.data = append(conn.data, message(uint32(i), size)...)
		}
		r := NewReader(conn, limit)
		for i, size := range sizes {
			m, err := r.Read()
			if err != nil || !bytes.HasPrefix(message(uint32(i), size), m) || m.Truncated() != (size > limit) {
				t.Fatalf("message %d: %d bytes, %v", i, len(m), err)
			}
		}
		if _, err := r.Read(); !errors.Is(err, io.EOF) {
			t.Fatalf("after the last: %v", err)
		}
	})
}

func FuzzReader(f *testing.F) {
	f.Add([]byte(append(message(1, 40), message(2, 2000)...)), uint8(7))
	f.Add([]byte("\x01\xff\xff\xff a header that claims 16 MiB"), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, cut uint8) {
		r := NewReader(&chunks{data: data, sizes: []int{1 + int(cut)}}, 1<<10)
		for m, err := r.Read(); err == nil; m, err = r.Read() {
			if !bytes.HasPrefix(data, m) || len(m) > m.Length() {
				t.Fatalf("%x is not what comes next", m)
			}
			data = data[min(len(data), m.Length()):]
		}
	})
}

func TestDeclaredLengthAllocatesNothing(t *testing.T) {
	r := NewReader(&chunks{data: message(1, 10<<20)[:100], sizes: []int{100}}, 15<<20)
	if _, err := r.Read(); err == nil || len(r.buffer) != quietBufferSize {
		t.Errorf("the buffer has %d bytes; %v", len(r.buffer), err)
	}
}

func socketPair(t *testing.T) (near, far net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer listener.Close()
	near, err = net.Dial("tcp", listener.Addr().String())
	rig.Check(t, err)
	far, err = listener.Accept()
	rig.Check(t, err)
	t.Cleanup(func() { near.Close(); far.Close() })
	rig.Check(t, far.SetDeadline(time.Now().Add(rig.Patience)))
	return near, far
}

// The socket's buffer is small, so direct and queued writes alternate.
func TestWriterKeepsEachSendersOrder(t *testing.T) {
	const senders, each = 4, 2000
	near, far := socketPair(t)
	rig.Check(t, near.(*net.TCPConn).SetWriteBuffer(128<<10))
	w := NewWriter(near, 1<<30, time.Hour)
	var sending sync.WaitGroup
	for sender := range uint32(senders) {
		sending.Go(func() {
			var batch Batch
			for i := range uint32(each) {
				if batch.Send(w, message(sender*each+i, 1000)); i%(sender+1) == 0 {
					batch.Flush()
				}
			}
			batch.Flush()
		})
	}
	var next [senders]uint32
	r := NewReader(far, 1000)
	for range senders * each {
		m, err := r.Read()
		rig.Check(t, err)
		sender := m.HopByHop() / each
		if !bytes.Equal(m, message(sender*each+next[sender], 1000)) {
			t.Fatalf("got message %d after %v", m.HopByHop(), next)
		}
		next[sender]++
	}
	sending.Wait()
	<-w.Close()
	if w.Send(message(0, 20)) {
		t.Error("a closed writer took a message")
	}
}

func TestWriterGivesUpOnASilentReader(t *testing.T) {
	near, _ := socketPair(t)
	w := NewWriter(near, 1<<30, 20*time.Millisecond)
	w.Send(make([]byte, 32<<20))
	rig.Await(t, "the cut", func() bool { return errors.Is(w.Err(), ErrSlowReader) })
	<-w.Close()
}

func TestALargeBatchDoesNotCountAgainstItsReader(t *testing.T) {
	const limit, size = 4 << 10, 100
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	rig.Check(t, err)
	w := NewWriter(conn, limit, rig.Patience)
	defer w.Close()
	if w.raw == nil {
		t.Skip("writes are left to another goroutine here")
	}
	var batch Batch
	defer batch.Flush()
	for id := range uint32(4 * limit / size) { // The socket has room for all.
		if !batch.Send(w, message(id, size)) || w.Congested() {
			t.Fatalf("congested or cut at message %d: %v", id, w.Err())
		}
	}
}
