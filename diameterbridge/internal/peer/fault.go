package peer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
)

const (
	// maxCauseBytes cuts off what a peer may have put into an error.
	maxCauseBytes = 400
	// loggedCauses is how many changes of a peer's cause are logged in a period.
	loggedCauses = 10
)

// A Fault tells operators since when a peer has been up or down, and why it is down.
type Fault struct {
	// Since is when the peer last came up or went down.
	Since time.Time
	// Cause is empty while the link is open. CauseSince is when it became the cause.
	Cause      string
	CauseSince time.Time
}

// A faultLog keeps a peer's Fault, and decides which failures are logged.
type faultLog struct {
	mu sync.Mutex // guards all fields
	Fault
	up       bool
	address  transport.Address // of its latest link
	logged   string            // the cause that was last logged
	loggedAt time.Time
}

// opened notes that a link carries traffic.
func (f *faultLog) opened(now time.Time, address transport.Address) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.up {
		f.Fault = Fault{Since: now}
	}
	f.up = true
	f.address = address
	f.logged = ""
}

// failed notes why the peer has no link that carries traffic, and reports whether that is news.
func (f *faultLog) failed(now time.Time, cause string) (changed bool) {
	cause = normalizeCause(cause)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.up || f.Since.IsZero() {
		f.up = false
		f.Since = now
	}
	if cause == f.Cause {
		return false
	}
	f.Cause = cause
	f.CauseSince = now
	return true
}

// shouldLog reports whether to log the cause: at once if it has changed, and otherwise once
// in a period. The throttle is for a cause that never stops changing.
func (f *faultLog) shouldLog(now time.Time, throttle *logthrottle.Throttle, limit int) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	loggedRecently := f.Cause == f.logged && now.Sub(f.loggedAt) < logPeriod
	if loggedRecently || !throttle.Allow(limit, logPeriod) {
		return false
	}
	f.logged = f.Cause
	f.loggedAt = now
	return true
}

func (f *faultLog) current() (Fault, transport.Address) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.Fault, f.address
}

// These differ at each attempt, and would make one cause look like many: the ports of a
// connection, and the time at which a certificate was found to have expired.
var (
	socketAddresses = regexp.MustCompile(`\b(read|write|dial) (tcp|udp|sctp)[46]? \S+->\S+: `)
	certificateTime = regexp.MustCompile(`current time \S+ is`)
)

// normalizeCause makes an error one short line that is the same for the same cause.
func normalizeCause(text string) string {
	text = socketAddresses.ReplaceAllString(text, "")
	text = certificateTime.ReplaceAllString(text, "the current time is")
	text = strings.ReplaceAll(text, "\n", "; ")
	return strings.ToValidUTF8(text[:min(len(text), maxCauseBytes)], "?")
}

// noteDialFailure keeps and logs why a peer cannot be reached.
func (t *Table) noteDialFailure(e *entry, err error) {
	now := time.Now()
	if e.fault.failed(now, err.Error()) {
		t.announce()
	}
	if e.fault.shouldLog(now, &e.dialLog, loggedCauses) {
		t.log.Warn("cannot reach peer, still trying", "peer", e.name, "error", err)
	}
}

var disconnectCauses = map[uint32]string{
	wire.DisconnectRebooting:       "REBOOTING",
	wire.DisconnectBusy:            "BUSY",
	wire.DisconnectDoNotWantToTalk: "DO_NOT_WANT_TO_TALK_TO_YOU",
}

const silentPeer = "the peer does not answer the watchdog"

// closeCause tells in words why a link ended.
func closeCause(reason metrics.Disconnect, d *disconnect, err error) string {
	switch {
	case reason == metrics.PeerAsked:
		return "the peer disconnected with the cause " + cmp.Or(disconnectCauses[d.cause], fmt.Sprint(d.cause))
	case reason == metrics.WeAsked:
		return "the bridge disconnected"
	case reason == metrics.Watchdog:
		return silentPeer
	case reason == metrics.SlowReader:
		return "the peer did not read what was sent to it"
	case reason == metrics.TransportClosed && errors.Is(err, io.EOF):
		return "the peer closed the connection without a DPR"
	}
	return fmt.Sprintf("the link ended (%s): %v", reason, err)
}

// A Status is a link, a peer that has lost its link, or one that was turned away.
type Status struct {
	LinkStatus
	Fault
}

// Statuses lists the Links with their faults, then the peers that dialled us once and are
// gone, and last those that were turned away.
func (t *Table) Statuses() (list []Status) {
	links := t.Links()
	t.mu.Lock()
	defer t.mu.Unlock()
	listed := map[string]bool{}
	for _, link := range links {
		listed[link.Name] = true
		status := Status{LinkStatus: link}
		if e := t.entries[link.Name]; e != nil {
			status.Fault, _ = e.fault.current()
		}
		// The fault is that of another of the peer's links, or an operator has caused it.
		if link.State == Open.String() || link.State == stateDrained || link.State == stateDisabled {
			status.Cause = ""
			status.CauseSince = time.Time{}
		}
		list = append(list, status)
	}
	for name, e := range t.entries {
		fault, address := e.fault.current()
		if !listed[name] && fault.Cause != "" && e.dialer == nil {
			list = append(list, Status{LinkStatus{Name: name, State: Closed.String(), Address: address}, fault})
		}
	}
	slices.SortStableFunc(list, func(a, b Status) int { return cmp.Compare(a.Name, b.Name) })
	return append(list, t.turnedAway.list()...)
}
