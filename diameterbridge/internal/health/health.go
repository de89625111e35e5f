// Package health takes a next hop out of its route while it fails what the others
// serve, and tries it with a trickle until it recovers. It has no I/O or clock.
package health

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A run of failures is long with so many, over so much time. A server that sheds
	// excess load fails in shorter runs.
	longRun     = 5
	longRunTime = time.Second
	// A silence takes a whole request_timeout to show, so fewer make a long run.
	longSilence = 3
	// chance is how unlikely a run must be for a hop that is no worse than the others.
	chance = 1e-6
	// With a higher share of failures at the others, the fault is a common one. The run
	// then begins again, so that it is judged by what they do from there on.
	commonRate = 0.75
	// runMemory is how long a run counts after its latest failure.
	runMemory = time.Minute

	// trialsToPass in a row bring it back. Each follows the success of the last at once.
	trialsToPass = 3

	// maxRuns bounds what a client can cause by making up applications.
	maxRuns = 256
)

// A Hop is a peer as the server of one application.
type Hop struct {
	Name        string
	Application uint32
}

// A run is a hop's failures since its latest success.
type run struct {
	Hop
	first, latest      time.Time
	failures, silences int
	cause              Failure // the latest, or the one that it was taken out for
	// What the other hops have done meanwhile.
	othersServed, othersFailed int

	sick         bool
	frozen       bool      // Its latest failure was a silence, and it has not been heard since.
	triedAt      time.Time // zero while a trial is due at once
	passedOver   int       // requests since then
	trialsPassed int
}

func (r *run) long() bool {
	return r.silences >= longSilence || r.failures >= longRun && r.latest.Sub(r.first) >= longRunTime
}

// othersRate is the others' share of failures. It is estimated by Laplace's rule, which
// gives a half for a standby without traffic.
func (r *run) othersRate() float64 {
	return float64(r.othersFailed+1) / float64(r.othersFailed+r.othersServed+2)
}

func (r *run) restart(now time.Time) { *r = run{Hop: r.Hop, first: now, latest: now} }

// implausible reports whether the others' failures cannot explain the run.
func (r *run) implausible() bool {
	if r.silences >= longSilence {
		return true
	}
	return (r.cause.ofHop() || r.othersServed > 0) && math.Pow(r.othersRate(), float64(r.failures)) < chance
}

// A Route follows the hops of one route. While none is failing, a request costs it two
// atomic loads. The zero value is ready, and safe for concurrent use.
type Route struct {
	anyRun, anySick atomic.Bool

	mu   sync.Mutex
	runs []run
}

func (h *Route) unlock() {
	h.anyRun.Store(len(h.runs) > 0)
	h.anySick.Store(slices.ContainsFunc(h.runs, func(r run) bool { return r.sick }))
	h.mu.Unlock()
}

func (h *Route) find(hop Hop) *run {
	for i := range h.runs {
		if h.runs[i].Hop == hop {
			return &h.runs[i]
		}
	}
	return nil
}

// compare counts an outcome in the runs of the other hops, and ends those that are stale.
func (h *Route) compare(now time.Time, hop Hop, served bool) {
	h.runs = slices.DeleteFunc(h.runs, func(r run) bool { return !r.sick && now.Sub(r.latest) > runMemory })
	for i := range h.runs {
		switch r := &h.runs[i]; {
		case r.Application != hop.Application || r.Name == hop.Name:
		case served:
			r.othersServed++
		default:
			r.othersFailed++
		}
	}
}

// Served counts a success, and reports whether the hop is back.
func (h *Route) Served(now time.Time, hop Hop) (changed bool) {
	if !h.anyRun.Load() {
		return false
	}
	h.mu.Lock()
	defer h.unlock()
	h.compare(now, hop, true)
	return h.pass(hop)
}

func (h *Route) pass(hop Hop) (changed bool) {
	if r := h.find(hop); r != nil && r.sick {
		r.trialsPassed++
		r.triedAt = time.Time{}
	}
	h.runs = slices.DeleteFunc(h.runs, func(r run) bool {
		ends := r.Hop == hop && (!r.sick || r.trialsPassed >= trialsToPass)
		changed = changed || ends && r.sick
		return ends
	})
	return changed
}

// Failed counts a failure, and reports whether a hop has been taken out or brought back.
// others are the hops that could have had the request.
func (h *Route) Failed(now time.Time, hop Hop, failure Failure, others []string) (changed bool) {
	h.mu.Lock()
	defer h.unlock()
	h.compare(now, hop, false)
	r := h.find(hop)
	switch {
	case r == nil && len(h.runs) == maxRuns:
		return false
	case r == nil:
		h.runs = append(h.runs, run{Hop: hop, first: now})
		r = &h.runs[len(h.runs)-1]
	case r.sick && failure != r.cause && !failure.ofHop():
		return h.pass(hop) // It gives verdicts again.
	case r.sick:
		r.latest = now
		r.frozen = failure == Silence
		r.trialsPassed = 0
		return false
	}
	r.latest = now
	r.frozen = failure == Silence
	r.cause = failure
	r.failures++
	if failure == Silence {
		r.silences++
	}
	if !r.long() {
		return false
	}
	if !slices.ContainsFunc(others, func(name string) bool { return h.find(Hop{name, hop.Application}) == nil }) {
		changed = h.acquit(now, hop.Application, failure) // No other is serving.
	} else if r.othersRate() <= commonRate && r.implausible() {
		r.sick = true
		r.triedAt = now
		return true
	}
	if r.othersRate() > commonRate {
		r.restart(now)
	}
	return changed
}

// acquit brings back the hops that are out for a failure which the last ones give too.
func (h *Route) acquit(now time.Time, application uint32, failure Failure) (changed bool) {
	for i := range h.runs {
		if r := &h.runs[i]; r.sick && r.Application == application && r.cause == failure {
			r.restart(now)
			changed = true
		}
	}
	return changed
}

// Forget ends what is known of a peer.
func (h *Route) Forget(name string) {
	h.mu.Lock()
	defer h.unlock()
	h.runs = slices.DeleteFunc(h.runs, func(r run) bool { return r.Name == name })
}
