package doic

import (
	"math"
	"time"
)

// rolloverBand is the 1% at each end of the range (RFC 7683 section 5.2.1.3).
const rolloverBand = math.MaxUint64 / 100

// Newer reports whether a received sequence number supersedes the held one.
func Newer(received, held uint64) bool {
	return received > held && !rolledOver(received, held) || rolledOver(held, received)
}

// rolledOver is asked both ways, so that a late answer from before a rollover
// does not undo it.
func rolledOver(from, to uint64) bool {
	return from >= math.MaxUint64-rolloverBand && to <= rolloverBand
}

// NextSequence returns the number that follows the highest one ever issued. The
// mark keeps numbers rising when the clock steps back, and the clock when the
// mark is lost. Microseconds stay exact in a JSON reader's float64.
func NextSequence(highWater uint64, now time.Time) uint64 {
	return max(highWater+1, uint64(max(now.UnixMicro(), 0)))
}
