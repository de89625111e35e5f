// Package baselines remembers what the nodes' limiters have learned of their servers,
// for a node that starts in mid-traffic. Every replica hears every node, and keeps its
// own table. Nothing is stored: after a restart the nodes fill it within seconds.
package baselines

import (
	"maps"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxEntries keeps the table within one message, even with the longest names.
	// Further baselines are not remembered, and new nodes learn those by themselves.
	maxEntries = 4096
	// lifetime covers the restart of a node that was the only one with such traffic.
	lifetime = 10 * time.Minute
	// An entry that its node has not repeated for staleAfter gives way to any other.
	staleAfter = 3 * api.BaselineInterval
)

type id struct {
	peer    string
	target  doic.Key
	command uint32
}

type entry struct {
	baseline *ocsv1.Baseline
	node     string
	heard    time.Time
}

// A Table holds the lowest fresh baseline of each server and command, since a higher one
// may have been learned behind a queue. The zero value is ready, and safe for concurrent use.
type Table struct {
	mu        sync.Mutex // guards all fields
	entries   map[id]entry
	lastSweep time.Time // when expire last ran
}

// Observe takes in a node's measurement, which it does not change.
func (t *Table) Observe(now time.Time, node string, m *ocsv1.Measurement) {
	if len(m.GetBaselines()) == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.entries == nil {
		t.entries = map[id]entry{}
	}
	if now.Sub(t.lastSweep).Abs() > staleAfter {
		t.expire(now)
	}
	for _, b := range m.GetBaselines() {
		if !api.ValidBaseline(b) {
			continue
		}
		key := id{doic.CanonicalName(b.GetPeer()), api.Key(b.GetTarget()), b.GetCommandCode()}
		held, known := t.entries[key]
		if !known && len(t.entries) >= maxEntries {
			continue
		}
		lower := b.GetLatency().AsDuration() < held.baseline.GetLatency().AsDuration()
		stale := now.Sub(held.heard).Abs() > staleAfter
		// A node may also raise the baseline that it gave itself.
		if !known || lower || stale || held.node == node {
			t.entries[key] = entry{b, node, now}
		}
	}
}

// All returns the baselines, which must not be changed.
func (t *Table) All(now time.Time) (all []*ocsv1.Baseline) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expire(now)
	for _, e := range t.entries {
		all = append(all, e.baseline)
	}
	return all
}

func (t *Table) expire(now time.Time) {
	t.lastSweep = now
	maps.DeleteFunc(t.entries, func(_ id, e entry) bool { return now.Sub(e.heard).Abs() > lifetime })
}
