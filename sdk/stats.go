package sdk

import (
	"time"
)

type ignoredReason uint8

const (
	ignoredUntrusted ignoredReason = iota
	ignoredNotAdjacent
	ignoredInvalid
	ignoredUnknownType
	ignoredTableFull
	ignoredReasons
)

var ignoredNames = [ignoredReasons]string{"untrusted", "not_adjacent", "invalid", "unknown_type", "table_full"}

// ignore counts a report that is not acted on. Every answer may repeat the
// report, so each reason is logged once a minute at most.
func (t *Transaction) ignore(reason ignoredReason) {
	t.reply.ignored = reason + 1
	count := t.node.ignored[reason].Add(1)
	if t.node.ignoredLogs[reason].Allow(1, time.Minute) {
		t.node.log.Warn("report ignored", "reason", ignoredNames[reason], "peer", t.to.canonical, "count", count)
	}
}

// Ignored says why Answered did not act on a report, in the words of
// Stats.Ignored, or is empty.
func (t *Transaction) Ignored() string {
	if t.reply.ignored == 0 {
		return ""
	}
	return ignoredNames[t.reply.ignored-1]
}

// Stats describes a node, for its metrics.
type Stats struct {
	// Connected says whether Run has a current copy from ocsd.
	Connected bool
	// Revision is that of the last update from ocsd.
	Revision int64
	// Issued and Learned count the active reports from ocsd and from servers.
	Issued, Learned int
	// Flows counts the pairs of client and key that are being measured.
	Flows int
	// Unmeasured counts how often a request found the table of flows full, or
	// had a malformed name.
	Unmeasured uint64
	// Ignored counts the received reports that were not acted on, by reason:
	// untrusted, not_adjacent, invalid, unknown_type and table_full.
	Ignored map[string]uint64
}

// Stats returns the node's state. It visits every report.
func (n *Node) Stats(now time.Time) Stats {
	stats := Stats{
		Connected:  n.connected.Load(),
		Flows:      n.flows.Len(),
		Unmeasured: n.overflow.offered.Load(),
		Ignored:    map[string]uint64{},
	}
	for reason, name := range ignoredNames {
		stats.Ignored[name] = n.ignored[reason].Load()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	stats.Revision = n.revision
	for s := range n.reports.All() {
		if r := s.issued.Load(); r != nil && r.Active(now) {
			stats.Issued++
		}
		for l := range s.allLearned {
			if l.Active(now) {
				stats.Learned++
			}
		}
	}
	return stats
}
