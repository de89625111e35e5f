package link

import (
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
)

// tries flushes a queue so often, and returns the flushes before which it waited. Others
// add so many bytes during each wait.
func tries(g *gathering, flushes, queued, added int) (waited []int) {
	for i := range flushes {
		if g.begin(queued) {
			waited = append(waited, i)
			g.end(queued + added)
		} else {
			g.end(queued)
		}
	}
	return waited
}

func TestGatheringGoesOnOnlyWhileItGains(t *testing.T) {
	var g gathering
	if got, want := tries(&g, 257, 400, 0), []int{0, 2, 6, 14, 30, 62, 126, 191, 256}; !slices.Equal(got, want) {
		t.Errorf("a lone sender waits before flushes %v, want %v", got, want)
	}
	if got, want := tries(&g, 67, 400, 400), []int{64, 65, 66}; !slices.Equal(got, want) {
		t.Errorf("once others send too, it waits before flushes %v, want %v", got, want)
	}
	if got := tries(&g, 10, fullWrite, 400); got != nil {
		t.Errorf("full writes wait before flushes %v", got)
	}
}

// The scheduler now and then lets a goroutine that has yielded go first, so the test
// asks for most rounds.
func TestReadySendersShareAWrite(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const rounds = 20
	shared := 0
	for range rounds {
		ours, theirs := net.Pipe()
		w := NewWriter(ours, 1<<20, time.Minute)
		var b Batch
		b.Send(w, []byte("a"))
		go w.Send([]byte("b"))
		b.Gather()
		w.mu.Lock()
		if string(w.queue) == "ab" {
			shared++
		}
		w.mu.Unlock()
		b.Flush()
		if _, err := theirs.Read(make([]byte, 2)); err != nil {
			t.Fatal(err)
		}
		theirs.Close()
		<-w.Close()
	}
	if shared < rounds/2 {
		t.Errorf("the two messages shared a write in %d of %d rounds", shared, rounds)
	}
}
