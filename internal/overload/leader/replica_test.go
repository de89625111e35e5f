package leader_test

import (
	"errors"
	"log/slog"
	"maps"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	maxReports = 5
	// writeSize is so small that a few reports need several writes.
	writeSize = 2
)

func host(name string) doic.Key {
	return doic.Key{Type: doic.Host, Application: doic.S6a, Name: name + ".example.net"}
}

var hss = host("hss")

// A replica is an elected leader with its clocks and its store.
type replica struct {
	*leader.Leader
	leader.State
	t *testing.T

	now      time.Time
	elapsed  time.Duration
	sequence uint64
	history  []string
	// outage, if set, is the outcome of every write.
	outage error
	// rival, if set, commits first, so that the next write is tried twice.
	rival func()
	// offered is the requests a second that a node measures under each key.
	offered map[doic.Key]uint64
}

func newReplica(t *testing.T) *replica {
	r := &replica{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), State: newState(), offered: map[doic.Key]uint64{}}
	r.Leader = leader.New(leader.Config{
		Now:        func() time.Time { return r.now },
		Elapsed:    func() time.Duration { return r.elapsed },
		MaxReports: maxReports,
		Log:        slog.New(slog.DiscardHandler),
	})
	r.BeginTerm()
	return r
}

func newState() leader.State {
	return leader.State{
		Reports:  map[doic.Key]*ocsv1.Report{},
		Learned:  map[api.LearnedID]*ocsv1.LearnedReport{},
		Policies: map[doic.Key]*ocsv1.Policy{},
	}
}

func (r *replica) Update(change func(leader.State, leader.Tx)) error {
	if rival := r.rival; rival != nil {
		r.rival = nil
		change(r.State, &write{replica: r, changed: newState()})
		rival()
	}
	w := &write{replica: r, changed: newState()}
	change(r.State, w)
	if r.outage != nil {
		return r.outage
	}
	maps.Copy(r.Reports, w.changed.Reports)
	maps.DeleteFunc(r.Reports, func(_ doic.Key, report *ocsv1.Report) bool { return report == nil })
	maps.Copy(r.Learned, w.changed.Learned)
	maps.DeleteFunc(r.Learned, func(_ api.LearnedID, l *ocsv1.LearnedReport) bool { return l == nil })
	r.history = append(r.history, w.history...)
	r.Track(w.changed, false)
	return nil
}

type write struct {
	replica *replica
	changed leader.State
	history []string
}

func (w *write) NextSequence(now time.Time) uint64 {
	w.replica.sequence = doic.NextSequence(w.replica.sequence, now)
	return w.replica.sequence
}

func (w *write) SetReport(key doic.Key, r *ocsv1.Report)             { w.changed.Reports[key] = r }
func (w *write) SetLearned(id api.LearnedID, l *ocsv1.LearnedReport) { w.changed.Learned[id] = l }
func (w *write) Full() bool                                          { return len(w.changed.Reports) >= writeSize }

func (w *write) Record(change *ocsv1.Change) {
	w.history = append(w.history, change.GetAction()+": "+change.GetDetail())
}

// run lets time pass, and calls the leader as often as ocsd does.
func (r *replica) run(d time.Duration) {
	r.t.Helper()
	for range d / leader.RenewalInterval {
		r.now = r.now.Add(leader.RenewalInterval)
		r.elapsed += leader.RenewalInterval
		if r.elapsed%api.MeasurementInterval == 0 {
			r.measure()
			r.expectNoOtherError(r.Steer(r, r.State))
		}
		r.expectNoOtherError(r.Renew(r))
	}
}

func (r *replica) expectNoOtherError(err error) {
	r.t.Helper()
	if err != nil && !errors.Is(err, r.outage) {
		r.t.Fatal(err)
	}
}

func (r *replica) measure() {
	if len(r.offered) == 0 {
		return
	}
	m := &ocsv1.Measurement{Interval: durationpb.New(api.MeasurementInterval), Protection: ocsv1.Protection_PROTECTION_AUTO}
	for key, rate := range r.offered {
		count := rate / uint64(time.Second/api.MeasurementInterval)
		m.Flows = append(m.Flows, &ocsv1.Flow{Key: api.ProtoKey(key), Client: "mme.example.net", Offered: count, Served: count})
	}
	r.Observe("dra.example.net", m)
}

// set stores an operator's claim, with a validity of 10 s.
func (r *replica) set(key doic.Key, claim *ocsv1.Claim) {
	r.t.Helper()
	claim.Source = ocsv1.Source_SOURCE_OPERATOR
	claim.Validity = durationpb.New(10 * time.Second)
	r.expectNoOtherError(r.Update(func(_ leader.State, tx leader.Tx) {
		report := &ocsv1.Report{Key: api.ProtoKey(key)}
		reports.SetClaim(report, claim)
		reports.Issue(report, tx.NextSequence(r.now), r.now)
		tx.SetReport(key, report)
	}))
}

func (r *replica) setCapacity(key doic.Key, capacity uint32) {
	r.Policies[key] = &ocsv1.Policy{Key: api.ProtoKey(key), Capacity: wrapperspb.UInt32(capacity)}
}

// expectChangeAfter fails unless the report of hss is next written after just so long.
func (r *replica) expectChangeAfter(d time.Duration) {
	r.t.Helper()
	before := r.Reports[hss]
	r.run(d - leader.RenewalInterval)
	if r.Reports[hss] != before {
		r.t.Fatalf("the report changed before %v had passed", d)
	}
	r.run(leader.RenewalInterval)
	if r.Reports[hss] == before {
		r.t.Fatalf("the report has not changed after %v", d)
	}
}
