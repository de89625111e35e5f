package limiter

import (
	"sync/atomic"
	"time"
)

const (
	sliceBits = 24  // A slice of time is 2^24 ns, about 17 ms.
	slices    = 256 // The ring spans 4.3 s. Older requests share a slot with newer ones.
)

func sliceOf(t time.Duration) int64 { return int64(t) >> sliceBits }

// flight counts the requests that the server holds, by when they were sent.
// That shows which ones it dropped long before they time out: those that later
// requests have overtaken by more than its answers are ever out of order. TCP's
// RACK (RFC 8985) finds losses in the same way.
//
// Only add and count may be used without the gate's lock.
type flight struct {
	count   atomic.Int64
	bySlice [slices]atomic.Int32

	newest     time.Duration // when the newest answered request was sent
	reordering time.Duration // the most that answers were lately out of order
	swept      int64         // the slices before this one are written off
}

func (f *flight) slot(slice int64) *atomic.Int32 { return &f.bySlice[uint64(slice)%slices] }

func (f *flight) add(now time.Duration) {
	f.slot(sliceOf(now)).Add(1)
	f.count.Add(1)
}

// remove reports whether the request was still counted.
func (f *flight) remove(sentAt time.Duration) bool {
	slot := f.slot(sliceOf(sentAt))
	if slot.Load() == 0 {
		return false
	}
	slot.Add(-1)
	f.count.Add(-1)
	return true
}

// overtake notes an answer, and returns how many requests it shows to be dropped.
// They must be overtaken by margin more than the usual.
func (f *flight) overtake(now, sentAt, margin time.Duration) (dropped float64) {
	f.newest = max(f.newest, sentAt)
	f.reordering = max(f.reordering, f.newest-sentAt)
	f.swept = max(f.swept, sliceOf(now)-slices+2)
	return f.writeOff(sliceOf(f.newest - 2*f.reordering - margin))
}

// writeOff stops counting the requests sent before a slice, and returns their number.
func (f *flight) writeOff(before int64) (dropped float64) {
	for ; f.swept < before; f.swept++ {
		n := f.slot(f.swept).Swap(0)
		f.count.Add(-int64(n))
		dropped += float64(n)
	}
	return dropped
}

// forgetReordering lets one straggler's effect fade in a few seconds.
func (f *flight) forgetReordering(seconds float64) {
	f.reordering = time.Duration(float64(f.reordering) / (1 + seconds/2))
}

// unansweredFor returns the age of the oldest request that nothing has overtaken.
func (f *flight) unansweredFor(now time.Duration) time.Duration {
	for slice := max(sliceOf(f.newest), sliceOf(now)-slices+1); slice < sliceOf(now); slice++ {
		if f.slot(slice).Load() > 0 {
			return now - time.Duration(slice+1)<<sliceBits
		}
	}
	return 0
}
