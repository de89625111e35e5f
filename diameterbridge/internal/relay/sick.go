package relay

import (
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/health"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// epoch lets an atomic integer hold a time of the monotonic clock.
var epoch = time.Now()

func (n *neighbour) lastAnswer() time.Time { return epoch.Add(time.Duration(n.answeredAt.Load())) }

func (n *neighbour) asHop(q *request) health.Hop {
	return health.Hop{Name: n.Name, Application: q.Application()}
}

// avoidSick takes the sick hops out of w.hops, unless they are all that is left. A hop
// whose trial is due becomes the first choice, though not of an emergency.
func (w *worker) avoidSick(q *request) {
	h := q.route.health
	isSick := func(to *neighbour) bool { return h.IsSick(to.asHop(q)) }
	if !h.AnySick() || all(w.hops, isSick) {
		return
	}
	kept := 0
	trial := -1
	urgent := w.priority(q) == doic.PriorityEmergency
	for i, to := range w.hops {
		if urgent && isSick(to) {
			continue
		}
		verdict := h.Admit(w.now, to.asHop(q), to.lastAnswer())
		if verdict == health.Sick {
			continue
		}
		if verdict == health.Trial && !w.candidates[i].Standby { // A standby is tried when it is needed.
			trial = kept
		}
		w.moveHop(i, kept)
		kept++
	}
	if kept == 0 { // Another goroutine has just taken out the last fit hop. The list is unchanged.
		return
	}
	w.truncateHops(kept)
	if trial >= 0 {
		for i := range w.candidates {
			w.candidates[i].Standby = i != trial
		}
	}
}

// testsHop reports whether a request's outcome says something about its hop's health. It does
// only if another hop could have served it.
func (q *request) testsHop() bool {
	return q.route != nil && (!q.pinned() || q.session.behindAgent())
}

func (w *worker) judgeAnswer(q *request, from *neighbour, answer *wire.View) {
	if !q.testsHop() {
		return
	}
	if failure, failed := health.FailureOf(answer); failed {
		w.judgeFailure(q, from, failure)
	} else if q.route.health.Served(w.now, from.asHop(q)) {
		w.announceHealth()
	}
}

func (w *worker) judgeTimeout(q *request, to *neighbour) {
	if to.lastAnswer().Before(q.sent) {
		w.judgeFailure(q, to, health.Silence)
	} else {
		w.judgeFailure(q, to, health.Timeout)
	}
}

func (w *worker) judgeFailure(q *request, failed *neighbour, failure health.Failure) {
	if !q.testsHop() {
		return
	}
	w.others = w.others[:0]
	for _, h := range *q.route.hops.Load() {
		if h.Name != failed.Name && h.supports(q.Application()) && !w.table.Maintenance.Drained[h.Name] {
			w.others = append(w.others, h.Name)
		}
	}
	if q.route.health.Failed(w.now, failed.asHop(q), failure, w.others) {
		w.announceHealth()
	}
}

// keepHealth carries what is known of each route's hops over a reload.
func (t *routeTable) keepHealth(old *routeTable) {
	for _, r := range t.routes {
		for _, former := range old.byRealm.Get(r.Realm) {
			if slices.Equal(former.Applications, r.Applications) {
				r.health = former.health
			}
		}
	}
}

func (r *Relay) announceHealth() {
	select {
	case r.healthChanged <- struct{}{}:
	default:
	}
}

// HealthChanged receives a value after a hop has been taken out or brought back.
func (r *Relay) HealthChanged() <-chan struct{} { return r.healthChanged }

// A Sickness is why a peer is out of a route, for one application.
type Sickness struct {
	Realm       config.Pattern
	Application uint32
	cause       health.Failure
}

func (s Sickness) String() string {
	return fmt.Sprintf("%s on %s for %s", s.cause, doic.Application(s.Application), s.Realm)
}

// Sick lists by name the peers that are out of a route. The last that a route has is not.
func (r *Relay) Sick() map[string][]Sickness {
	sick := map[string][]Sickness{}
	table := r.table.Load()
	for _, route := range table.routes {
		for _, d := range route.health.Diagnoses() {
			fit := func(h hop) bool {
				return h.supports(d.Application) && !table.Maintenance.Drained[h.Name] &&
					!route.health.IsSick(health.Hop{Name: h.Name, Application: d.Application})
			}
			if route.has(d.Name) && slices.ContainsFunc(*route.hops.Load(), fit) {
				sick[d.Name] = append(sick[d.Name], Sickness{route.Realm, d.Application, d.Cause})
			}
		}
	}
	return sick
}
