// Package leader does what only one replica may do at a time: it renews, ends and
// removes reports, and writes what the controller decides. It also has the rules
// by which any replica stores a report that a node learned from a server.
//
// It has no timers and does no I/O. The caller supplies the clocks and the store,
// and calls Steer and Renew when they are due: ocsd does so on etcd with tickers,
// and the simulation on maps in virtual time.
package leader

import (
	"log/slog"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// State is what is stored. Its messages are shared and never change.
type State = controller.State

// A Store takes the writes of one term of leadership.
type Store interface {
	// Update calls change with what is stored, and commits all that it did to the
	// Tx or nothing. If another write came first, it calls change again.
	Update(change func(stored State, tx Tx)) error
}

// A Tx collects the changes of one write, which the stored state does not show
// until they commit.
type Tx interface {
	// NextSequence returns a sequence number above all earlier ones.
	NextSequence(now time.Time) uint64
	// SetReport stores a report, or removes it if r is nil.
	SetReport(key doic.Key, r *ocsv1.Report)
	// SetLearned stores a learned report, or removes it if l is nil.
	SetLearned(id api.LearnedID, l *ocsv1.LearnedReport)
	// Record adds an entry to the history.
	Record(change *ocsv1.Change)
	// Full reports whether further changes should go in another write.
	Full() bool
}

// Config is what a Leader needs from its caller.
type Config struct {
	// Now returns the time that is stored in reports. It may step either way.
	Now func() time.Time
	// Elapsed returns the time since some fixed moment, on a clock that never steps.
	Elapsed func() time.Duration
	// MaxReports is the number of stored reports at which the leader adds no more.
	MaxReports int
	Log        *slog.Logger
}

// A Leader exists on every replica, and acts while its replica is elected.
//
// Its two duties may run side by side, so that a slow step of the controller delays
// no renewal: one goroutine calls BeginTerm, Steer and EndTerm, and one calls Track
// and Renew. Any goroutine may call Observe.
type Leader struct {
	config Config
	// schedule belongs to the goroutine that calls Track and Renew.
	schedule schedule

	// mu guards the controller. It is never held during a write.
	mu         sync.Mutex
	controller *controller.Controller // nil on a follower
}

// New returns a Leader that is not yet elected.
func New(config Config) *Leader { return &Leader{config: config, schedule: newSchedule()} }

// A batch is one of the leader's writes.
type batch struct {
	Tx
	stored   State
	now      time.Time
	added    int             // new reports, which stored does not show yet
	recorded []*ocsv1.Change // entries of the history, to be logged once the write commits
}

// write does jobs 0 to n-1 in as few writes as hold them. A job may run more than once.
func (l *Leader) write(store Store, n int, job func(b *batch, i int)) error {
	for done := 0; done < n; {
		var b *batch
		var next int
		err := store.Update(func(stored State, tx Tx) {
			b = &batch{Tx: tx, stored: stored, now: l.config.Now()}
			for next = done; next < n && !tx.Full(); next++ {
				job(b, next)
			}
		})
		if err != nil {
			return err
		}
		for _, change := range b.recorded {
			LogChange(l.config.Log, change)
		}
		done = next
	}
	return nil
}
