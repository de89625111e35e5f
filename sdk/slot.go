package sdk

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// A slot holds the reports of one key: the one that ocsd issued, and those
// learned from servers. Both are replaced whole, so readers need no lock.
type slot struct {
	key     doic.Key
	issued  atomic.Pointer[issued]
	learned atomic.Pointer[learnedSet]
	source  atomic.Uint32

	loss  doic.Loss
	total doic.Bucket // for this node's part of an issued rate
}

// Whose report for the key reaches clients, going by the latest answer. A key has
// one source on the wire, and the node itself enforces the other's report.
const (
	sourceUnknown = iota
	sourceOcsd
	sourceServer
)

func (s *slot) setSource(source uint32) {
	if s != nil && s.source.Load() != source {
		s.source.Store(source)
	}
}

func (n *Node) slot(about *subject) *slot {
	hash := about.hash()
	for c := n.slots.Chain(hash); c != nil; c = c.Next {
		if c.Hash == hash && about.is(&c.Value.key) {
			return c.Value
		}
	}
	return nil
}

func (n *Node) slotOf(key doic.Key) *slot {
	about := n.subject(key)
	return n.slot(&about)
}

// makeSlot returns the key's slot, new if need be. mu is held.
func (n *Node) makeSlot(key doic.Key) *slot {
	about := n.subject(key)
	s := n.slot(&about)
	if s == nil {
		s = &slot{key: key}
		n.slots.Insert(about.hash(), s)
	}
	return s
}

// prune drops what is forgotten, and reports whether nothing is left. mu is held.
func (s *slot) prune(now time.Time) bool {
	if r := s.issued.Load(); r != nil && r.Forgotten(now) && !r.onWire(now) {
		s.issued.Store(nil)
	}
	s.dropLearned(func(l *learned) bool { return l.Forgotten(now) })
	return s.issued.Load() == nil && s.learned.Load() == nil
}

// A learned is a report received from a server, here or by another node.
type learned struct {
	doic.Entry
	reporter string // set for a direct peer's realm report, which is not forwarded
	target   string // set for a rate
	owner    *Peer  // against whose limit it counts; nil if it came from ocsd
	rate     float64
	bucket   *doic.Bucket
}

// A learnedSet holds a key's learned reports by target, and loss reports under "".
type learnedSet map[string][]*learned

func (s *slot) learnedFor(target string) []*learned {
	if set := s.learned.Load(); set != nil {
		return (*set)[target]
	}
	return nil
}

func (s *slot) findLearned(reporter, target string) *learned {
	for _, l := range s.learnedFor(target) {
		if l.reporter == reporter {
			return l
		}
	}
	return nil
}

// putLearned adds l, in place of any report of the same reporter and target. mu is held.
func (s *slot) putLearned(l *learned) {
	set := learnedSet{}
	if held := s.learned.Load(); held != nil {
		set = maps.Clone(*held)
	}
	others := slices.DeleteFunc(slices.Clone(set[l.target]), func(old *learned) bool { return old.reporter == l.reporter })
	set[l.target] = append(others, l)
	s.learned.Store(&set)
}

// dropLearned removes reports, and frees their room in their peers' limits. mu is held.
func (s *slot) dropLearned(drop func(*learned) bool) {
	if s.learned.Load() == nil {
		return
	}
	set := learnedSet{}
	for l := range s.allLearned {
		if !drop(l) {
			set[l.target] = append(set[l.target], l)
		} else if l.owner != nil {
			l.owner.learned.Add(-1)
		}
	}
	if len(set) == 0 {
		s.learned.Store(nil)
		return
	}
	s.learned.Store(&set)
}

func (s *slot) allLearned(yield func(*learned) bool) {
	if set := s.learned.Load(); set != nil {
		for _, reports := range *set {
			for _, l := range reports {
				if !yield(l) {
					return
				}
			}
		}
	}
}
