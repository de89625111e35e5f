//go:build cluster

package cluster

import (
	"fmt"
	"slices"
	"time"
)

// printResults prints the table that docs/performance.md has.
func printResults(clusters []*cluster, rounds []round, took time.Duration) {
	total, host := len(rounds), map[string]int{}
	for _, r := range rounds {
		for _, h := range r.host {
			host[h.name]++
			total++
		}
	}
	var operations, retries, requests, numbers int
	var takeovers, refusals []time.Duration
	margin := clusters[0].margin
	for _, c := range clusters {
		seen := map[uint64]bool{}
		for _, e := range c.traffic.exchanges {
			seen[e.report.Sequence] = true
		}
		numbers += len(seen)
		operations += len(c.operators.history)
		retries += c.operators.retries
		requests += len(c.traffic.exchanges)
		takeovers = append(takeovers, c.takeovers...)
		refusals = append(refusals, c.refusals...)
		margin = min(margin, c.margin)
	}
	fmt.Printf(`
| Under faults | Measured |
|---|---|
| Faults, with all four promises kept | %d in %s, on %d clusters at once |
| Of those, faults of ocsd's and etcd's processes, links and data | %d |
| And during them: clock steps, silent nameservers, full disks for logs | %d, %d, %d |
| Operations checked for linearizability | %d, with %d retries |
| Diameter requests, none lost or failed | %d |
| Sequence numbers seen by clients | %d |
| Least validity left at a client, of 10 to 12 s | %.1f s |
| Takeover from a leader killed, paused or cut off | %s |
| Refusal of a write after the quorum is lost | %s |

`, total, took.Round(time.Second), len(clusters), len(rounds), host[clockStep.name], host[silentNameserver.name], host[fullLogDisk.name],
		operations, retries, requests, numbers, margin.Seconds(), spread(takeovers), spread(refusals))
}

func spread(times []time.Duration) string {
	if len(times) == 0 {
		return "not tried"
	}
	slices.Sort(times)
	return fmt.Sprintf("median %.1f s, longest %.1f s of %d", times[len(times)/2].Seconds(), times[len(times)-1].Seconds(), len(times))
}
