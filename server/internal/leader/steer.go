package leader

import (
	"context"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// apprenticeship is how long a new leader only listens before it changes what its
// predecessor derived from the load. The old leader's nodes reconnect within it.
const apprenticeship = 2 * time.Second

// Observe takes in a measurement of any node of the fleet.
func (l *Leader) Observe(node string, m *ocsv1.Measurement) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.controller != nil {
		l.controller.Observe(l.now(), node, m)
	}
}

// steer runs a fresh controller in each term.
func (l *Leader) steer(ctx context.Context) {
	for tick := time.Tick(upkeepInterval); ; {
		if term, leading := l.store.Term(); leading {
			l.log.Info("this replica is the leader")
			l.setController(controller.NewController())
			l.steerTerm(ctx, term)
			l.setController(nil)
			l.log.Info("this replica is no longer the leader")
		}
		select {
		case <-tick:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
	}
}

func (l *Leader) setController(c *controller.Controller) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.controller = c
}

func (l *Leader) steerTerm(ctx context.Context, term store.Term) {
	var state store.State // a copy, so that a step holds no lock of the store
	began, inherited := time.Now(), l.inheritsEstimates()
	for cursor, tick := l.store.Follow(), time.Tick(controller.StepInterval); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		if current, leading := l.store.Term(); !leading || current != term {
			return
		}
		if delta, _ := cursor.Next(); delta != nil {
			state.Apply(delta)
		}
		plan := l.step(&state)
		if inherited && time.Since(began) < apprenticeship {
			plan.Changes = slices.DeleteFunc(plan.Changes, func(c *controller.Change) bool { return estimated(state.Reports[c.Key]) })
			plan.Learned = nil
		}
		l.carryOut(ctx, term, plan)
	}
}

// estimated reports whether a report depends on a leader's knowledge of the load.
func estimated(r *ocsv1.Report) bool {
	return r.GetDivision() != nil || controller.ClaimOf(r, ocsv1.Source_SOURCE_AUTOMATIC) != nil
}

func (l *Leader) inheritsEstimates() (found bool) {
	l.store.View(func(state *store.State) {
		for _, r := range state.Reports {
			found = found || estimated(r)
		}
		for _, learned := range state.Learned {
			found = found || len(learned.GetAllotments()) > 0
		}
	})
	return found
}

func (l *Leader) step(state *store.State) controller.Plan {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.controller.Step(l.now(), controller.State{Reports: state.Reports, Learned: state.Learned, Policies: state.Policies})
}

// carryOut leaves what fails to the next step, which asks again.
func (l *Leader) carryOut(ctx context.Context, term store.Term, plan controller.Plan) {
	err := l.write(ctx, term, len(plan.Changes), func(b *batch, i int) {
		if change := plan.Changes[i]; b.Reports[change.Key] != nil || len(b.Reports)+b.added < l.maxReports {
			b.issue(change.Key, change.Apply)
		}
	})
	if err != nil {
		return
	}
	_ = l.write(ctx, term, len(plan.Learned), func(b *batch, i int) {
		learned := plan.Learned[i]
		if id := api.IDOf(learned); b.Learned[id] != nil && b.Learned[id].GetSequence() == learned.GetSequence() {
			b.SetLearned(id, learned)
		}
	})
}
