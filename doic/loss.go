package doic

import (
	"math/bits"
	"sync/atomic"
)

// Residual returns the part of the remaining requests that a report of share
// abates, after the share earlier was abated already. Reductions overlap and do
// not multiply (RFC 8581 section 5).
func Residual(earlier, share float64) float64 {
	if share <= earlier {
		return 0
	}
	return 1 - (1-share)/(1-earlier)
}

const (
	// debtUnit is one request in Loss's fixed-point count.
	debtUnit = 1 << 16
	// dither is the debt, in requests, over which the choice is random. Without
	// it, clients that take turns would be hit unevenly.
	dither = 4
	// classSlack is how many requests a class may fall behind its share before
	// the next more urgent class pays for it.
	classSlack = 32
	// classMemory is how many requests a class counts as present after its last.
	classMemory = 256
)

// Loss picks the requests that a loss report abates (RFC 7683 section 6).
//
// Each request adds its share to a debt, and each abated request pays one back,
// so the total is exact whatever the mix. The least urgent class present pays
// first; a more urgent one only when the debt has grown past its slack.
//
// The zero value is ready, and safe for concurrent use.
type Loss struct {
	debt     atomic.Int64
	requests atomic.Uint32
	// classes has a bit for each priority seen: in the low half during this
	// stretch of classMemory requests, in the high half during the one before.
	classes atomic.Uint32
}

// Abate reports whether to abate a request. share and random are from 0 to 1.
func (l *Loss) Abate(share float64, priority Priority, random float64) bool {
	if share <= 0 || share >= 1 {
		return share >= 1
	}
	lessUrgent := l.notice(min(priority, PriorityLowest))
	debt := float64(l.debt.Load()) / debtUnit
	abate := debt > float64(classSlack*lessUrgent)+dither*(random-share)
	change := int64(share*debtUnit + 0.5)
	if abate {
		change -= debtUnit
	}
	l.debt.Add(change)
	return abate
}

// notice records a priority, and counts the less urgent classes present. A lost
// race only forgets a class early.
func (l *Loss) notice(priority Priority) int {
	held := l.classes.Load()
	classes := held
	if l.requests.Add(1)%classMemory == 0 {
		classes <<= 16
	}
	if classes |= 1 << priority; classes != held {
		l.classes.Store(classes)
	}
	return bits.OnesCount16(uint16(classes|classes>>16) >> (priority + 1))
}
