package doic

import "sync/atomic"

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
)

// Loss picks the requests that a loss report abates (RFC 7683 section 6).
//
// Each request adds its share to a debt, and each abated request pays one back,
// so the total is exact whatever the mix. The least urgent class present pays
// first; a more urgent one only when the debt has grown past its slack.
//
// The zero value is ready, and safe for concurrent use.
type Loss struct {
	debt    atomic.Int64
	classes classes
}

// Abate reports whether to abate a request. share and random are from 0 to 1.
func (l *Loss) Abate(share float64, priority Priority, random float64) bool {
	return l.AbateWithCredit(share, priority, dither*(random-share))
}

// AbateWithCredit is Abate for a caller that orders the requests of a priority
// itself. A request passes while the debt is no more than its credit, which is
// from -MaxCredit/2 to MaxCredit.
func (l *Loss) AbateWithCredit(share float64, priority Priority, credit float64) bool {
	if share <= 0 || share >= 1 {
		return share >= 1
	}
	lessUrgent := l.classes.notice(priority)
	debt := float64(l.debt.Load()) / debtUnit
	abate := debt > float64(classSlack*lessUrgent)+credit
	change := int64(share*debtUnit + 0.5)
	if abate {
		change -= debtUnit
	}
	l.debt.Add(change)
	return abate
}
