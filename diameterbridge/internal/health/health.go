// Package health takes a next hop out of its route while it fails what the others
// serve, and tries it with a trickle until it recovers. It has no I/O or clock.
//
// A [Route] keeps a run for each hop whose latest request failed: its failures since its
// latest success, and what the other hops have done meanwhile. A hop becomes sick when its
// run is long, another hop is serving, and the run is too unlikely at the others' rate of
// failure. A sick hop gets only trial requests (trial.go), and is back after a few
// successes in a row.
package health

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A run is long if it has longRun failures and has lasted for longRunTime. A server that
	// sheds excess load fails in shorter runs.
	longRun     = 5
	longRunTime = time.Second
	// A silence takes a whole request_timeout to show, so fewer make a long run.
	longSilence = 3
	// A hop is taken out only if one that is no worse than the others would have such a run
	// with a probability below maxChance.
	maxChance = 1e-6
	// If the others fail more than commonRate of their requests, the fault is not the hop's
	// own. Its run then begins again, so that it is judged by what they do from there on.
	commonRate = 0.75
	// runMemory is how long a run counts after its latest failure.
	runMemory = time.Minute

	// A sick hop is back after trialsToPass successes in a row. After a success, the next
	// trial is due at once.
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

	sick               bool
	frozen             bool      // Its latest failure was a silence, and it has not been heard since.
	triedAt            time.Time // zero while a trial is due at once
	requestsSinceTrial int
	trialsPassed       int
}

func (r *run) long() bool {
	if r.silences >= longSilence {
		return true
	}
	return r.failures >= longRun && r.latest.Sub(r.first) >= longRunTime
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
	if !r.cause.blamesHop() && r.othersServed == 0 {
		return false // The requests may be at fault, as no other hop has shown otherwise.
	}
	return math.Pow(r.othersRate(), float64(r.failures)) < maxChance
}

// A Route follows the hops of one route. While none is failing, a request costs it two
// atomic loads. The zero value is ready, and safe for concurrent use.
type Route struct {
	// anyRun and anySick summarise runs, for readers that do not take mu.
	anyRun, anySick atomic.Bool

	mu   sync.Mutex
	runs []run // one for each failing hop, and at most maxRuns
}

// unlock brings the summaries up to date and releases mu. It ends every change of runs.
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

// countForOthers counts an outcome in the runs of the other hops, and ends those that are stale.
func (h *Route) countForOthers(now time.Time, hop Hop, served bool) {
	h.runs = slices.DeleteFunc(h.runs, func(r run) bool { return !r.sick && now.Sub(r.latest) > runMemory })
	for i := range h.runs {
		r := &h.runs[i]
		if r.Application != hop.Application || r.Name == hop.Name {
			continue
		}
		if served {
			r.othersServed++
		} else {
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
	h.countForOthers(now, hop, true)
	return h.countSuccess(hop)
}

// countSuccess ends the hop's run, unless it is sick and has further trials to pass.
func (h *Route) countSuccess(hop Hop) (recovered bool) {
	r := h.find(hop)
	if r == nil {
		return false
	}
	if r.sick {
		r.trialsPassed++
		r.triedAt = time.Time{}
		if r.trialsPassed < trialsToPass {
			return false
		}
	}
	recovered = r.sick
	h.runs = slices.DeleteFunc(h.runs, func(r run) bool { return r.Hop == hop })
	return recovered
}

// Failed counts a failure, and reports whether a hop has been taken out or brought back.
// others are the hops that could have had the request.
func (h *Route) Failed(now time.Time, hop Hop, failure Failure, others []string) (changed bool) {
	h.mu.Lock()
	defer h.unlock()
	h.countForOthers(now, hop, false)
	r := h.find(hop)
	switch {
	case r == nil && len(h.runs) == maxRuns:
		return false
	case r == nil:
		h.runs = append(h.runs, run{Hop: hop, first: now})
		r = &h.runs[len(h.runs)-1]
	case r.sick && failure != r.cause && !failure.blamesHop():
		// It refuses a request on its merits, such as for an unknown user, so it works again.
		return h.countSuccess(hop)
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
	otherIsServing := slices.ContainsFunc(others, func(name string) bool { return h.find(Hop{name, hop.Application}) == nil })
	if !otherIsServing {
		changed = h.restoreSickWith(now, hop.Application, failure)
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

// restoreSickWith brings back the hops that were taken out for a failure. It is called when
// the remaining hops fail in the same way, which shows that the fault is a common one.
func (h *Route) restoreSickWith(now time.Time, application uint32, failure Failure) (changed bool) {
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
