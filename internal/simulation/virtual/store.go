package virtual

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A mapStore stands in for etcd. It tells the leader and the bridges of each change.
type mapStore struct{ ocsd *OCSD }

func (s mapStore) Update(change func(leader.State, leader.Tx)) error {
	s.update(change)
	return nil
}

func (s mapStore) update(change func(leader.State, leader.Tx)) {
	tx := &mapTx{ocsd: s.ocsd}
	change(s.ocsd.State, tx)
	for _, commit := range tx.commits {
		commit()
	}
}

// A mapTx holds its changes back until the write ends, as etcd does.
type mapTx struct {
	ocsd    *OCSD
	commits []func()
}

func (tx *mapTx) NextSequence(now time.Time) uint64 {
	tx.ocsd.sequence = doic.NextSequence(tx.ocsd.sequence, now)
	return tx.ocsd.sequence
}

func (tx *mapTx) SetReport(key doic.Key, r *ocsv1.Report) {
	tx.commits = append(tx.commits, func() { tx.ocsd.commitReport(key, r) })
}

func (tx *mapTx) SetLearned(id api.LearnedID, l *ocsv1.LearnedReport) {
	tx.commits = append(tx.commits, func() { tx.ocsd.commitLearned(id, l) })
}

// Record does nothing, since the simulation keeps no history.
func (*mapTx) Record(*ocsv1.Change) {}

func (*mapTx) Full() bool { return false }

func (o *OCSD) commitReport(key doic.Key, r *ocsv1.Report) {
	message := new(ocsv1.SyncResponse)
	if r == nil {
		message.RemovedReports = []*ocsv1.Key{api.ProtoKey(key)}
		delete(o.Reports, key)
	} else {
		message.Reports = []*ocsv1.Report{r}
		o.Reports[key] = r
		o.Writes++
		o.Written += proto.Size(r)
	}
	o.leader.Track(leader.State{Reports: map[doic.Key]*ocsv1.Report{key: r}}, false)
	o.send(message, o.network.bridges...)
}

func (o *OCSD) commitLearned(id api.LearnedID, l *ocsv1.LearnedReport) {
	o.leader.Track(leader.State{Learned: map[api.LearnedID]*ocsv1.LearnedReport{id: l}}, false)
	if l == nil {
		delete(o.Learned, id) // Nodes forget a learned report by themselves.
		return
	}
	o.Learned[id] = l
	o.Written += proto.Size(l)
	o.send(&ocsv1.SyncResponse{Learned: []*ocsv1.LearnedReport{l}}, o.network.bridges...)
}
