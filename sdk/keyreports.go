package sdk

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// keyReports holds the reports of one key: the one that ocsd issued, and those
// learned from servers. Both are replaced whole under the node's lock, so readers need none.
type keyReports struct {
	key     doic.Key
	issued  atomic.Pointer[issued]
	learned atomic.Pointer[learnedSet]

	// source says whose report clients are sent, as source.go decides from the answers.
	source atomic.Uint32
	// stampedUntil is when, on the node's clock, the last client forgets a number of ocsd's.
	stampedUntil atomic.Int64
	// silentSince is when a server that spoke DOIC first answered without it, or 0.
	silentSince atomic.Int64

	loss  lossLimit
	total rateLimit // for this node's part of an issued rate
}

func (n *Node) findReports(about *subject) *keyReports {
	hash := about.hash()
	for c := n.reports.Chain(hash); c != nil; c = c.Next {
		if c.Hash == hash && about.is(&c.Value.key) {
			return c.Value
		}
	}
	return nil
}

func (n *Node) reportsOf(key doic.Key) *keyReports {
	about := n.subject(key)
	return n.findReports(&about)
}

// ensureReports returns the key's reports, adding an empty set if there is none.
// The caller holds mu.
func (n *Node) ensureReports(key doic.Key) *keyReports {
	about := n.subject(key)
	k := n.findReports(&about)
	if k == nil {
		k = &keyReports{key: key}
		n.reports.Insert(about.hash(), k)
	}
	return k
}

// prune drops what is forgotten, and reports whether nothing is left. mu is held.
func (k *keyReports) prune(now time.Time) bool {
	if r := k.issued.Load(); r != nil && r.Forgotten(now) && !r.onWire(now) {
		k.issued.Store(nil)
	}
	k.dropLearned(func(l *learned) bool { return l.Forgotten(now) })
	return k.issued.Load() == nil && k.learned.Load() == nil
}

// A learned is a report received from a server, here or by another node. It never changes
// once it is in a table. The report that replaces it takes over its bucket.
type learned struct {
	doic.Entry
	reporter string  // set for a direct peer's realm report, which is not forwarded
	target   string  // set for a rate
	owner    *Peer   // against whose limit it counts; nil if it came from ocsd
	rate     float64 // this node's part of the report's rate
	bucket   *rateLimit
}

// A learnedSet holds a key's learned reports by target, and loss reports under "".
type learnedSet map[string][]*learned

func (k *keyReports) learnedFor(target string) []*learned {
	if set := k.learned.Load(); set != nil {
		return (*set)[target]
	}
	return nil
}

func (k *keyReports) findLearned(reporter, target string) *learned {
	for _, l := range k.learnedFor(target) {
		if l.reporter == reporter {
			return l
		}
	}
	return nil
}

// putLearned adds l, in place of any report of the same reporter and target. mu is held.
func (k *keyReports) putLearned(l *learned) {
	set := learnedSet{}
	if held := k.learned.Load(); held != nil {
		set = maps.Clone(*held)
	}
	others := slices.DeleteFunc(slices.Clone(set[l.target]), func(old *learned) bool { return old.reporter == l.reporter })
	set[l.target] = append(others, l)
	k.learned.Store(&set)
}

// dropLearned removes reports, and frees their room in their peers' limits. mu is held.
func (k *keyReports) dropLearned(drop func(*learned) bool) {
	if k.learned.Load() == nil {
		return
	}
	set := learnedSet{}
	for l := range k.allLearned {
		if !drop(l) {
			set[l.target] = append(set[l.target], l)
		} else if l.owner != nil {
			l.owner.learned.Add(-1)
		}
	}
	if len(set) == 0 {
		k.learned.Store(nil)
		return
	}
	k.learned.Store(&set)
}

func (k *keyReports) allLearned(yield func(*learned) bool) {
	if set := k.learned.Load(); set != nil {
		for _, reports := range *set {
			for _, l := range reports {
				if !yield(l) {
					return
				}
			}
		}
	}
}
