package judge

import (
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// A Score is how a limiter did for one case in one scenario.
type Score struct {
	// Goodput is in percent of that of the best fixed window. With two pools it is the worse.
	Goodput float64
	// Delay is by how much the 99th percentile of latency exceeds the idle server's.
	Delay time.Duration
	// Refused is in percent of the requests.
	Refused float64
}

// Judge plays one case in one scenario.
func Judge(c Case, s Scenario, contender Contender) Score {
	last := s.last()
	var score Score
	var offered, refused int
	for i, got := range play(c, s, contender) {
		config := last.server(c.Pools[i].Config)
		best := referenceFor(config)
		goodput := 100 * got.goodput() / best.goodput
		if c.Pools[i].Calm {
			// No window gets more from a server than it is offered.
			wanted := float64(got.offered) * (1 - config.Instant) * (1 - config.Errors) * best.inTime
			goodput = 100 * float64(got.good) / wanted
		}
		if i == 0 || goodput < score.Goodput {
			score.Goodput = goodput
		}
		score.Delay = max(score.Delay, got.p99()-best.unloadedP99)
		offered += got.offered
		refused += got.refused
	}
	score.Refused = 100 * float64(refused) / float64(offered)
	return score
}

// references caches findReference, by model.Config, for all goroutines.
var references sync.Map

func referenceFor(c model.Config) reference {
	if known, ok := references.Load(c); ok {
		return known.(reference)
	}
	found := findReference(c)
	references.Store(c, found)
	return found
}
