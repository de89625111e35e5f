// Package load measures the bridge's own load, as a Load-Value of RFC 8583.
//
// CPU time cannot tell that the bridge is overloaded. Batches grow with the
// traffic, so it may carry several times more at the same cost; and one link
// saturates one core however many there are. What tells is input that stays
// unread in its sockets.
package load

import (
	"context"
	"net"
	"runtime"
	"syscall"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
)

// Overloaded is the value while the bridge does not keep up, and only then.
const Overloaded = 0

const (
	interval = 100 * time.Millisecond
	// samplesToChange samples in a row begin an overload, or end it. A mere burst is shorter.
	samplesToChange = 3
	// maxShare is the most load that CPU time alone can show.
	maxShare = 0.75
	// With fewer cores at work, the sockets are not worth a system call each.
	busyCores = 0.25
	// maxBacklog is the unread input, in bytes, that one core relays in a few milliseconds.
	maxBacklog = 1 << 20
)

// Watch calls set with the load ten times a second, until ctx ends.
func Watch(ctx context.Context, sockets func() []net.Conn, set func(value uint16)) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var m meter
	set(doic.Idle)
	lastTime := time.Now()
	lastUsed := cpuTime()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := time.Now()
		used := cpuTime()
		procs := runtime.GOMAXPROCS(0)
		cores := float64(used-lastUsed) / float64(now.Sub(lastTime))
		isBehind := cores >= busyCores && behind(sockets(), procs)
		set(m.sample(cores/float64(procs), isBehind))
		lastTime = now
		lastUsed = used
	}
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// behind reports whether input is piling up, for one link or for all together.
func behind(sockets []net.Conn, procs int) bool {
	total := 0
	for _, socket := range sockets {
		used, capacity := transport.Backlog(socket)
		total += used
		if used > min(capacity/2, maxBacklog) || total > procs*maxBacklog {
			return true
		}
	}
	return false
}

// A meter turns samples into a Load-Value. It belongs to the goroutine of Watch.
type meter struct {
	share      float64 // of all cores, smoothed
	overloaded bool
	contrary   int // samples in a row that contradict overloaded
}

func (m *meter) sample(share float64, behind bool) uint16 {
	m.share += (share - m.share) / 4
	m.contrary++
	if behind == m.overloaded || m.contrary == samplesToChange {
		m.overloaded = behind
		m.contrary = 0
	}
	if m.overloaded {
		return Overloaded
	}
	return uint16(doic.Idle * (1 - min(m.share, maxShare)))
}
