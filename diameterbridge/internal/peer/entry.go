package peer

import (
	"context"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
)

// An entry is one peer, or a pattern that is dialled. A pattern's phase is open while
// the link that it led to lasts; that link is in the entry of its peer. The table's
// mutex guards it.
type entry struct {
	name    string
	phase   phase
	changed chan struct{} // closed when the phase or the links change
	conns   []*Conn       // once the phase is open
	failed  bool          // its last link ended without a DPR
	waiters int           // incoming connections that hold on to the entry
	fault   faultLog

	dialer       *dialer
	dialLog      logthrottle.Throttle
	abortAttempt context.CancelFunc
	tried        bool      // an attempt to dial it has ended
	unwelcome    time.Time // its DPR asked us to stay away until then
}

// entry finds or makes an entry. The caller holds the mutex, as for all below.
func (t *Table) entry(name string) *entry {
	if t.entries[name] == nil {
		t.entries[name] = &entry{name: name, changed: make(chan struct{})}
	}
	return t.entries[name]
}

// forgetIfIdle keeps peers that match a pattern from piling up (section 5.3).
func (t *Table) forgetIfIdle(e *entry) {
	declared := t.config.Load().Entry(config.Pattern(e.name)) != nil
	if e.phase == closed && e.waiters == 0 && !declared && t.entries[e.name] == e {
		delete(t.entries, e.name)
	}
}

// step feeds an event to the state machine, and reports whether it was taken.
func (e *entry) step(ev event) bool {
	next, ok := e.phase.after(ev)
	if ok {
		e.phase = next
		e.wake()
	}
	return ok
}

func (e *entry) wake() {
	close(e.changed)
	e.changed = make(chan struct{})
}

// join reports whether a further connection may become a link of the peer, and
// calls off our own attempt to dial it.
func (t *Table) join(e *entry, ev event) bool {
	if e.phase == open {
		rule := t.config.Load().Peer(e.name)
		return rule != nil && len(e.conns) < rule.Links
	}
	if !e.step(ev) {
		return false
	}
	if e.abortAttempt != nil {
		e.abortAttempt()
	}
	return true
}
