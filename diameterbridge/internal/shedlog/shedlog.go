// Package shedlog logs when the bridge begins and ends shedding, with totals. Without
// ocsd and a scraper of metrics, nothing else would tell of it.
//
// A refusal only adds to a counter. Once a second, Tick reads the counters and writes the log.
package shedlog

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

const (
	// quiet is how long nothing is shed before shedding counts as over. It also bounds
	// how often one target can begin and end.
	quiet = 5 * time.Second
	// reminder is how often shedding that lasts is logged again.
	reminder = time.Minute
	// maxTargets are followed at once. Further ones count together.
	maxTargets = 64
)

// A Log counts refusals by target. It is safe for concurrent use.
type Log struct {
	log *slog.Logger

	// mu guards the map and the episodes in it. A read lock is enough to add to episode.shed.
	mu       sync.RWMutex
	episodes map[target]*episode
}

// A target is what requests are shed for, and why. The zero value stands for all others.
type target struct {
	key   doic.Key
	cause sdk.Cause
}

// An episode lasts from a target's first refusal until it has been quiet.
type episode struct {
	began time.Time
	shed  atomic.Uint64 // since the latest Tick

	// These are as of the latest Tick.
	total, peak      uint64
	lastShed, logged time.Time
}

// New returns a Log that writes nothing until Tick or Run is called.
func New(log *slog.Logger) *Log { return &Log{log: log, episodes: map[target]*episode{}} }

// Count notes one refusal. It does no I/O, and allocates only for an episode's first.
func (l *Log) Count(now time.Time, d *sdk.Decision) {
	t := target{d.Key, d.Cause}
	l.mu.RLock()
	e := l.find(t)
	if e != nil {
		e.shed.Add(1)
	}
	l.mu.RUnlock()
	if e == nil {
		l.begin(now, t)
	}
}

// find returns the episode that counts for a target, or nil if that has yet to begin.
// The caller holds l.mu.
func (l *Log) find(t target) *episode {
	if e := l.episodes[t]; e != nil || len(l.episodes) < maxTargets {
		return e
	}
	return l.episodes[target{}]
}

func (l *Log) begin(now time.Time, t target) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.find(t)
	if e == nil {
		if len(l.episodes) >= maxTargets {
			t = target{}
		}
		e = &episode{began: now}
		l.episodes[t] = e
	}
	e.shed.Add(1)
}

// Run calls Tick each second until ctx ends, and then logs the totals so far.
func (l *Log) Run(ctx context.Context) {
	tick := time.Tick(time.Second)
	for {
		select {
		case now := <-tick:
			l.Tick(now)
		case <-ctx.Done():
			l.Tick(time.Now())
			l.Tick(time.Now().Add(quiet)) // This ends every episode.
			return
		}
	}
}

// Tick logs what has begun, lasted or ended. It is meant to be called once a second.
func (l *Log) Tick(now time.Time) {
	for _, line := range l.advance(now) { // A slow log must not hold up Count.
		l.log.Log(context.Background(), line.level, line.message, line.attributes...)
	}
}

type line struct {
	level      slog.Level
	message    string
	attributes []any
}

func (l *Log) advance(now time.Time) (lines []line) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for t, e := range l.episodes {
		if fresh := e.shed.Swap(0); fresh > 0 {
			e.total += fresh
			e.peak = max(e.peak, fresh)
			e.lastShed = now
		}
		switch {
		case e.logged.IsZero():
			e.logged = now
			lines = append(lines, line{slog.LevelWarn, "shedding began", t.attributes()})
		case now.Sub(e.lastShed) >= quiet:
			delete(l.episodes, t)
			lines = append(lines, line{slog.LevelInfo, "shedding ended", append(t.attributes(), e.totals()...)})
		case now.Sub(e.logged) >= reminder:
			e.logged = now
			lines = append(lines, line{slog.LevelWarn, "still shedding", append(t.attributes(), e.totals()...)})
		}
	}
	return lines
}

func (t target) attributes() []any {
	switch t.cause {
	case sdk.CauseNone:
		return []any{"target", "others"}
	case sdk.CauseLimit:
		return []any{"target", t.key.String(), "cause", "protection"}
	}
	return []any{"target", t.key.String(), "cause", t.cause.String()}
}

func (e *episode) totals() []any {
	duration := max(e.lastShed.Sub(e.began).Round(time.Second), time.Second)
	return []any{"shed", e.total, "peak_per_second", e.peak, "duration", duration}
}
