package peer

import (
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	// maxTurnedAway is how many rejected peers are listed.
	maxTurnedAway = 64
	// turnedAwayMemory is how long one stays listed after its last attempt.
	turnedAwayMemory = 10 * time.Minute
	// stateRejected is the state that ocsd knows such a peer by.
	stateRejected = "rejected"
)

// turnedAway remembers the latest peers whose connections were rejected.
type turnedAway struct {
	mu      sync.Mutex // guards all fields, and those of the callers
	callers []*caller  // at most maxTurnedAway
	changed bool       // since the last sweep
}

// A caller is a name at an IP address. The name is empty if no CER told one.
type caller struct {
	name, realm string
	from        transport.Address // of the first attempt with the present cause
	fault       faultLog
	last        time.Time
}

// rejected counts, keeps and logs a connection that did not become a link.
func (t *Table) rejected(from transport.Address, name, realm string, r *rejection) {
	t.metrics.Rejected[r.reason].Add(1)
	throttle := &t.rejectionLogs[r.reason]
	var due bool
	if r.Code == wire.ResultElectionLost { // The peer has a link, so nothing is wrong.
		due = throttle.Allow(loggedRejections, logPeriod)
	} else {
		now := time.Now()
		fault := t.turnedAway.add(now, from, name, realm, string(r.Text))
		due = fault.shouldLog(now, throttle, loggedRejections)
	}
	if due {
		log := t.log.With("from", from.String(), "reason", r.reason.String(), "error", string(r.Text))
		if r.Code != 0 {
			log = log.With("result", base.DescribeResult(r.Code))
		}
		log.Warn("connection rejected")
	}
}

func (a *turnedAway) add(now time.Time, from transport.Address, name, realm, cause string) *faultLog {
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.IndexFunc(a.callers, func(c *caller) bool { return c.name == name && c.from.Host == from.Host })
	if i < 0 {
		a.makeRoom()
		i = len(a.callers)
		a.callers = append(a.callers, &caller{name: name})
	}
	c := a.callers[i]
	c.last = now
	if c.fault.failed(now, cause) {
		c.from = from
		c.realm = realm
		a.changed = true
	}
	return &c.fault
}

// makeRoom forgets the caller that has been quiet for longest. Those without a name go
// first, so that a port scan does not hide a real peer.
func (a *turnedAway) makeRoom() {
	if len(a.callers) < maxTurnedAway {
		return
	}
	candidates := a.callers
	nameless := slices.DeleteFunc(slices.Clone(a.callers), func(c *caller) bool { return c.name != "" })
	if len(nameless) > 0 {
		candidates = nameless
	}
	oldest := slices.MinFunc(candidates, func(x, y *caller) int { return x.last.Compare(y.last) })
	a.forget(func(c *caller) bool { return c == oldest })
}

// forget removes the callers for which gone is true. a.mu must be held.
func (a *turnedAway) forget(gone func(*caller) bool) {
	before := len(a.callers)
	a.callers = slices.DeleteFunc(a.callers, gone)
	a.changed = a.changed || len(a.callers) < before
}

// admitted forgets the attempts of a peer that now has a link.
func (a *turnedAway) admitted(name string, from transport.Address) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.forget(func(c *caller) bool { return c.from.Host == from.Host && (c.name == name || c.name == "") })
}

// sweep forgets old attempts, and reports whether the list has changed since its last call.
// Only then is a change announced, so that a flood of connections causes few lists.
func (a *turnedAway) sweep(now time.Time) (changed bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.forget(func(c *caller) bool { return now.Sub(c.last) > turnedAwayMemory })
	changed = a.changed
	a.changed = false
	return changed
}

func (a *turnedAway) list() (list []Status) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range a.callers {
		fault, _ := c.fault.current()
		list = append(list, Status{LinkStatus{Name: c.name, Realm: c.realm, State: stateRejected, Address: c.from}, fault})
	}
	return list
}
