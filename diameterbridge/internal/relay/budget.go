package relay

import "sync/atomic"

const (
	// Ten requests that a route's servers take pay for one retry.
	retryCost  = 10
	retryBurst = 20
)

// A retryBudget keeps retries after 3004 from feeding an overload: when every
// server is busy nothing earns, and retries stop. The zero value is full.
type retryBudget struct {
	spent atomic.Int32
}

func (b *retryBudget) earn() {
	if b.spent.Load() > 0 {
		b.spent.Add(-1)
	}
}

func (b *retryBudget) available() bool { return b.spent.Load() <= (retryBurst-1)*retryCost }

func (b *retryBudget) spend() { b.spent.Add(retryCost) }
