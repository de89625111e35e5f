package store

import (
	"math/rand/v2"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store/internal/storev1"
)

// By default etcd takes 128 operations and 1.5 MiB in a transaction.
const (
	fullOperations = 120
	fullBytes      = 256 << 10
)

// A Tx collects the changes of one atomic write.
type Tx struct {
	// State is what the write starts from. It does not show the write's own changes.
	*State

	mirror *mirror
	head   *storev1.Head
	edits  map[string]edit
	bytes  int
	err    error
}

func newTx(m *mirror) *Tx {
	return &Tx{State: &m.state, mirror: m, edits: map[string]edit{}, head: &storev1.Head{
		Id:               rand.Uint64(),
		Parent:           m.head.GetId(),
		Sequence:         m.floor,
		OperatorEntries:  m.entries.operator,
		AutomaticEntries: m.entries.automatic,
	}}
}

// NextSequence issues a sequence number above all that were issued before, for
// any key. Numbers therefore rise in the order in which writes commit.
func (tx *Tx) NextSequence(now time.Time) uint64 {
	tx.head.Sequence = doic.NextSequence(tx.head.Sequence, now)
	return tx.head.Sequence
}

// RaiseSequence makes every later sequence number greater than n.
func (tx *Tx) RaiseSequence(n uint64) { tx.head.Sequence = max(tx.head.Sequence, n) }

// Full reports whether further changes should go in another write.
func (tx *Tx) Full() bool { return len(tx.edits) >= fullOperations || tx.bytes >= fullBytes }

// SetReport stores a report, or removes it if r is nil.
func (tx *Tx) SetReport(key doic.Key, r *ocsv1.Report) { tx.put(keyPath(reportsDir, key), r) }

// SetLearned stores a learned report, or removes it if l is nil.
func (tx *Tx) SetLearned(id api.LearnedID, l *ocsv1.LearnedReport) { tx.put(learnedPath(id), l) }

// SetPolicy stores a policy, or removes it if p is nil.
func (tx *Tx) SetPolicy(key doic.Key, p *ocsv1.Policy) { tx.put(keyPath(policiesDir, key), p) }

// SetRuleSet stores a rule set, or removes it if r is nil.
func (tx *Tx) SetRuleSet(name string, r *ocsv1.RuleSet) { tx.put(ruleSetPath(name), r) }

// SetOverride stores an override, or removes it if o is nil.
func (tx *Tx) SetOverride(id api.OverrideID, o *ocsv1.Override) { tx.put(overridePath(id), o) }

func (tx *Tx) put(path string, record proto.Message) {
	value, err := proto.Marshal(record)
	if err != nil {
		tx.err = err
	}
	tx.edits[path] = edit{path, value, !record.ProtoReflect().IsValid()}
	tx.bytes += len(path) + len(value)
}

// operations returns none if nothing has changed.
func (tx *Tx) operations(k keys) ([]clientv3.Op, error) {
	if len(tx.edits) == 0 && tx.head.Sequence == tx.mirror.head.GetSequence() {
		return nil, nil
	}
	tx.put(headPath, tx.head)
	operations := make([]clientv3.Op, 0, len(tx.edits))
	for _, e := range tx.edits {
		if e.deleted {
			operations = append(operations, clientv3.OpDelete(k.state()+e.path))
		} else {
			operations = append(operations, clientv3.OpPut(k.state()+e.path, string(e.value)))
		}
	}
	return operations, tx.err
}
