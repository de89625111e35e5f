package store

import (
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// State is what nodes are told. Its messages are shared and never change.
type State struct {
	// Revision is etcd's, at the last write. It goes back when etcd is restored.
	Revision int64
	Reports  map[doic.Key]*ocsv1.Report
	Learned  map[api.LearnedID]*ocsv1.LearnedReport
	Policies map[doic.Key]*ocsv1.Policy
	RuleSets map[string]*ocsv1.RuleSet
	// Overrides may have run out a moment ago.
	Overrides map[api.OverrideID]*ocsv1.Override
}

// A Delta is the whole State, or the part that changed. Nil stands for a
// message that was removed. Its maps are shared and must not be changed.
type Delta struct {
	State
	Snapshot bool
}

// note puts a record, or its removal, into a delta.
func (s *State) note(record proto.Message, present bool) {
	switch r := record.(type) {
	case *ocsv1.Report:
		note(&s.Reports, api.Key(r.GetKey()), r, present)
	case *ocsv1.LearnedReport:
		note(&s.Learned, api.IDOf(r), r, present)
	case *ocsv1.Policy:
		note(&s.Policies, api.Key(r.GetKey()), r, present)
	case *ocsv1.RuleSet:
		note(&s.RuleSets, r.GetName(), r, present)
	case *ocsv1.Override:
		note(&s.Overrides, api.OverrideIDOf(r.GetKey()), r, present)
	}
}

func note[K comparable, V any](table *map[K]*V, id K, record *V, present bool) {
	if *table == nil {
		*table = map[K]*V{}
	}
	if !present {
		record = nil
	}
	(*table)[id] = record
}

// merge adds a later delta to s. A whole state forgets what was removed, and a
// delta remembers it.
func (s *State) merge(later *State, whole bool) {
	s.Revision = later.Revision
	merge(&s.Reports, later.Reports, whole)
	merge(&s.Learned, later.Learned, whole)
	merge(&s.Policies, later.Policies, whole)
	merge(&s.RuleSets, later.RuleSets, whole)
	merge(&s.Overrides, later.Overrides, whole)
}

func merge[K comparable, V any](table *map[K]*V, later map[K]*V, whole bool) {
	for id, record := range later {
		if whole && record == nil {
			delete(*table, id)
		} else {
			note(table, id, record, true)
		}
	}
}

func (s *State) clone() State {
	return State{s.Revision, maps.Clone(s.Reports), maps.Clone(s.Learned), maps.Clone(s.Policies), maps.Clone(s.RuleSets), maps.Clone(s.Overrides)}
}

// Apply brings a copy of the whole state up to date.
func (s *State) Apply(delta *Delta) {
	if delta.Snapshot {
		*s = State{}
	}
	s.merge(&delta.State, true)
}
