package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Whose report for a key reaches clients. A client keeps one sequence number for a key
// (RFC 7683 section 5.2.1.1), and ignores whoever counts lower. So a key has one source
// on the wire at a time, and the node itself enforces the other's report.
const (
	sourceUnknown = iota // no answer has been seen
	sourceOcsd
	sourceServer
	// sourceUndecided follows errors without overload AVPs, which any server may send.
	// Nothing is stamped until another answer tells.
	sourceUndecided
)

// ceasedAfter is how long a server that spoke DOIC must answer without it before ocsd's
// report takes its place.
const ceasedAfter = 2 * time.Second

func (k *keyReports) setSource(source uint32) {
	if k.source.Load() != source {
		k.source.Store(source)
	}
}

// mayStamp reports whether ocsd's report may be stamped, that is, added to answers.
func mayStamp(source uint32) bool { return source == sourceUnknown || source == sourceOcsd }

// noteStamp remembers that a client is about to get ocsd's number.
func (k *keyReports) noteStamp(r *issued) {
	if until := int64(r.heldUntil); until > k.stampedUntil.Load() {
		k.stampedUntil.Store(until)
	}
}

// stamped reports whether a client may still hold a number of ocsd's. k may be nil.
func (k *keyReports) stamped(clock time.Duration) bool {
	return k != nil && int64(clock) < k.stampedUntil.Load()
}

// findSources decides, for the answer's host and realm, whether the server's
// report or ocsd's is the one on the wire.
func (t *Transaction) findSources(now time.Time, result uint32, o *origin) {
	speaks := t.reply.features != 0 || o.forwarded[doic.Host]
	if speaks && o.direct && !t.to.speaks.Load() {
		t.to.speaks.Store(true)
	}
	if host := t.node.findReports(&o.host); host != nil {
		host.setSource(t.hostSource(now, host, result, speaks, o))
		t.reply.host = host
	}
	if realm := t.node.findReports(&o.realm); realm != nil {
		realm.setSource(t.realmSource(now, realm, o))
		t.reply.realm = realm
	}
}

// hostSource returns whose host report clients get after this answer. speaks says whether
// the answer had DOIC AVPs of the server's.
func (t *Transaction) hostSource(now time.Time, host *keyReports, result uint32, speaks bool, o *origin) uint32 {
	clock := t.node.clock(now)
	source := host.source.Load()
	if o.ours[doic.Host] || host.stamped(clock) {
		return sourceOcsd
	}
	if speaks {
		if host.silentSince.Load() != 0 {
			host.silentSince.Store(0)
		}
		return sourceServer
	}
	if source == sourceOcsd {
		return sourceOcsd
	}
	spoke := source == sourceServer || o.direct && t.to.speaks.Load() || host.hasForwarded(now)
	// A stack refuses a request before the application that adds the AVPs has seen it.
	refused := wire.IsProtocolError(result) || result == wire.ResultUnableToComply
	switch {
	case !spoke && refused:
		return sourceUndecided
	case !spoke:
		return sourceOcsd
	case refused:
		return sourceServer
	}
	host.silentSince.CompareAndSwap(0, int64(clock))
	if clock-time.Duration(host.silentSince.Load()) < ceasedAfter || host.hasForwarded(now) {
		return sourceServer
	}
	return sourceOcsd
}

// realmSource leaves a realm further away to its own report, for as long as it has one.
func (t *Transaction) realmSource(now time.Time, realm *keyReports, o *origin) uint32 {
	if o.ours[doic.Realm] || realm.stamped(t.node.clock(now)) {
		return sourceOcsd
	}
	theirs := o.trusted && !o.direct || realm.source.Load() == sourceServer
	if o.forwarded[doic.Realm] || theirs && realm.hasForwarded(now) {
		return sourceServer
	}
	return sourceOcsd
}

// hasForwarded reports whether a client may still hold a number of a server's.
func (k *keyReports) hasForwarded(now time.Time) bool {
	for l := range k.allLearned {
		if l.reporter == "" && !l.Forgotten(now) {
			return true
		}
	}
	return false
}
