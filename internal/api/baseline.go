package api

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// BaselineInterval is how often a node's measurement has its limiters' baselines.
const BaselineInterval = 2 * time.Second

// ValidBaseline reports whether a baseline from another process can be believed.
func ValidBaseline(b *ocsv1.Baseline) bool {
	const maxLatency, maxRate = time.Minute, 1e7
	_, err := ParseKey(b.GetTarget())
	latency := b.GetLatency().AsDuration()
	deviation := b.GetDeviation().AsDuration()
	return err == nil && CheckName("peer", b.GetPeer()) == nil &&
		0 < latency && latency < maxLatency && 0 <= deviation && deviation < maxLatency &&
		0 <= b.GetLoss() && b.GetLoss() <= 1 && 0 <= b.GetRate() && b.GetRate() < maxRate
}
