package leader

import (
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// BeginTerm starts a controller that knows nothing of the load.
func (l *Leader) BeginTerm() { l.setController(controller.NewController()) }

// EndTerm drops all that the leader knew of the load.
func (l *Leader) EndTerm() { l.setController(nil) }

func (l *Leader) setController(c *controller.Controller) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.controller = c
}

// Observe takes in a measurement of any node of the fleet. A follower ignores it.
func (l *Leader) Observe(node string, m *ocsv1.Measurement) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.controller != nil {
		l.controller.Observe(l.config.Now(), node, m)
	}
}

// Steer takes one step of the controller and writes what it decides. It is called
// once in each api.MeasurementInterval of a term, with a recent copy of the state.
// After an error, the next step asks for the same changes again.
func (l *Leader) Steer(store Store, state State) error {
	plan := l.step(state)
	err := l.write(store, len(plan.Changes), func(b *batch, i int) {
		change := plan.Changes[i]
		exists := b.stored.Reports[change.Key] != nil
		hasRoom := len(b.stored.Reports)+b.added < l.config.MaxReports
		if exists || hasRoom {
			b.issue(change.Key, change.Apply)
		}
	})
	if err != nil {
		return err
	}
	return l.write(store, len(plan.Learned), func(b *batch, i int) {
		learned := plan.Learned[i]
		id := api.IDOf(learned)
		if held := b.stored.Learned[id]; held != nil && held.GetSequence() == learned.GetSequence() {
			b.SetLearned(id, learned)
		}
	})
}

func (l *Leader) step(state State) controller.Plan {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.controller.Step(l.config.Now(), state)
}
