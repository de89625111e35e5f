package sdk

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// clockTolerance is how far ocsd's clock must seem to fall back before the node follows.
// Less than that is only a message that was slower than the last.
const clockTolerance = 20 * time.Millisecond

// An advisor holds the policies, baselines and time from ocsd that the limiters need. They
// ask for these under their own locks, so no other lock is taken under mu.
type advisor struct {
	mu       sync.Mutex
	policies map[doic.Key]*ocsv1.Policy
	// baselines are the fleet's, from when the node connected. Each is handed out once.
	baselines map[baselineID]limiter.Knowledge
	// clockOffset is how far ocsd's clock is ahead of the node's. It is read without mu.
	clockOffset atomic.Int64
}

type baselineID struct {
	peer string
	key  limiter.Key
}

// apply takes in a message of the Sync stream, which arrived at a time on the node's clock.
func (a *advisor) apply(message *ocsv1.SyncResponse, now time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if message.GetSnapshot() || a.policies == nil {
		a.policies = map[doic.Key]*ocsv1.Policy{}
		a.baselines = map[baselineID]limiter.Knowledge{}
	}
	for _, policy := range message.GetPolicies() {
		a.policies[api.Key(policy.GetKey())] = policy
	}
	for _, key := range message.GetRemovedPolicies() {
		delete(a.policies, api.Key(key))
	}
	for _, b := range message.GetBaselines() {
		if api.ValidBaseline(b) {
			key := limiter.Key{Target: api.Key(b.GetTarget()), Command: b.GetCommandCode()}
			a.baselines[baselineID{doic.CanonicalName(b.GetPeer()), key}] = limiter.Knowledge{
				Baseline: b.GetLatency().AsDuration(), Deviation: b.GetDeviation().AsDuration(), Loss: b.GetLoss(), Rate: b.GetRate(),
			}
		}
	}
	if sent := message.GetTime(); sent != nil {
		offset := time.Duration(sent.AsTime().UnixNano()) - now
		if held := time.Duration(a.clockOffset.Load()); offset > held || held-offset > clockTolerance {
			a.clockOffset.Store(int64(offset))
		}
	}
}

func (a *advisor) hasCapacity(key doic.Key) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return api.PolicyFor(a.policies, key).GetCapacity().GetValue() > 0
}

func (a *advisor) advise(peer string, key limiter.Key) limiter.Advice {
	a.mu.Lock()
	defer a.mu.Unlock()
	id := baselineID{peer, key}
	advice := limiter.Advice{
		Knowledge:     a.baselines[id],
		LatencyTarget: api.PolicyFor(a.policies, key.Target).GetLatencyTarget().AsDuration(),
		ClockOffset:   time.Duration(a.clockOffset.Load()),
	}
	delete(a.baselines, id)
	return advice
}
