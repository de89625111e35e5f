package live

import (
	"math"
	"math/bits"
	"time"
)

// Each power of two is cut into 64 buckets, so a quantile is within 1%.
const precision = 6

// A histogram counts latencies. The zero value is empty.
type histogram struct {
	buckets [(64 - precision) << precision]uint64
	count   uint64
	highest time.Duration
}

func (h *histogram) add(latency time.Duration) {
	ns := uint64(max(latency, 0))
	shift := max(0, bits.Len64(ns)-precision-1)
	h.buckets[shift<<precision+int(ns>>shift)]++
	h.count++
	h.highest = max(h.highest, latency)
}

func (h *histogram) merge(other *histogram) {
	for i, n := range &other.buckets {
		h.buckets[i] += n
	}
	h.count += other.count
	h.highest = max(h.highest, other.highest)
}

// quantile returns the latency that the share q did not exceed, or 0.
func (h *histogram) quantile(q float64) time.Duration {
	rank := uint64(math.Ceil(q * float64(h.count)))
	var seen uint64
	for i, n := range &h.buckets {
		seen += n
		if seen >= rank {
			shift := max(0, i>>precision-1)
			middle := (i-shift<<precision)<<shift + 1<<shift/2
			return min(time.Duration(middle), h.highest)
		}
	}
	return h.highest
}
