package virtual

import (
	"cmp"
	"log/slog"
	"maps"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/baselines"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// streamDelay is how long a message takes between a bridge and the leader, with
// the write to etcd.
const streamDelay = 15 * time.Millisecond

// OCSD runs the product's leader, with maps for a store.
type OCSD struct {
	leader.State
	// Writes counts the changes of reports.
	Writes int
	// Written counts the bytes of the reports that were stored, learned ones too.
	Written int

	network   *Network
	leader    *leader.Leader
	baselines baselines.Table
	running   bool
	sequence  uint64 // the highest that was issued
}

func newOCSD(n *Network) *OCSD {
	o := &OCSD{network: n, State: leader.State{
		Reports:  map[doic.Key]*ocsv1.Report{},
		Learned:  map[api.LearnedID]*ocsv1.LearnedReport{},
		Policies: map[doic.Key]*ocsv1.Policy{},
	}}
	o.leader = leader.New(leader.Config{
		Now:        n.time,
		Elapsed:    func() time.Duration { return n.now },
		MaxReports: math.MaxInt,
		Log:        slog.New(slog.DiscardHandler),
	})
	o.Start()
	n.every(api.MeasurementInterval, o.step)
	return o
}

// Start elects a new leader, which has the store and knows nothing of the load.
func (o *OCSD) Start() {
	o.leader.BeginTerm()
	o.running = true
}

// Stop takes ocsd down.
func (o *OCSD) Stop() {
	o.leader.EndTerm()
	o.running = false
}

// InForce reports whether a key has an active report.
func (o *OCSD) InForce(key doic.Key) bool {
	return o.Reports[key].GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE
}

// SetRate sets an operator's rate.
func (o *OCSD) SetRate(key doic.Key, rate uint32) {
	o.setClaim(key, &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Rate: wrapperspb.UInt32(rate)})
}

// SetReduction sets an operator's percentage.
func (o *OCSD) SetReduction(key doic.Key, percent uint32) {
	o.setClaim(key, &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Reduction: percent})
}

func (o *OCSD) setClaim(key doic.Key, claim *ocsv1.Claim) {
	now := o.network.time()
	r := proto.CloneOf(cmp.Or(o.Reports[key], &ocsv1.Report{Key: api.ProtoKey(key)}))
	reports.SetClaim(r, claim)
	mapStore{o}.update(func(_ leader.State, tx leader.Tx) {
		reports.Issue(r, tx.NextSequence(now), now)
		tx.SetReport(key, r)
	})
}

// SetPolicy stores a policy.
func (o *OCSD) SetPolicy(key doic.Key, policy *ocsv1.Policy) {
	policy.Key = api.ProtoKey(key)
	o.Policies[key] = policy
	o.send(&ocsv1.SyncResponse{Policies: []*ocsv1.Policy{policy}}, o.network.bridges...)
}

func (o *OCSD) connect(b *Bridge) {
	if o.running {
		o.send(&ocsv1.SyncResponse{
			Snapshot: true, TakesSpans: true, Reports: o.sortedReports(), Policies: slices.Collect(maps.Values(o.Policies)),
			Baselines: o.baselines.All(o.network.time()),
		}, b)
	}
}

func (o *OCSD) sortedReports() []*ocsv1.Report {
	return slices.SortedFunc(maps.Values(o.Reports), func(a, b *ocsv1.Report) int { return cmp.Compare(a.GetSequence(), b.GetSequence()) })
}

func (o *OCSD) receive(b *Bridge, message *ocsv1.SyncRequest) {
	o.network.after(streamDelay, func() {
		if !o.running {
			return
		}
		o.leader.Observe(b.Name, message.GetMeasurement())
		o.baselines.Observe(o.network.time(), b.Name, message.GetMeasurement())
		for _, report := range message.GetLearned() {
			o.learn(b, report, message.GetTime())
		}
	})
}

func (o *OCSD) learn(b *Bridge, report *ocsv1.LearnedReport, sent *timestamppb.Timestamp) {
	now := o.network.time()
	learned, valid := leader.ParseLearned(b.Name, report, sent, now)
	if !valid {
		return
	}
	room := math.MaxInt
	mapStore{o}.update(func(stored leader.State, tx leader.Tx) { leader.StoreLearned(stored, tx, learned, &room, now) })
}

// step does both of the leader's duties. It runs often enough to renew any validity
// above 2.5 s, and the simulation's shortest is 10 s.
func (o *OCSD) step() {
	if !o.running {
		return
	}
	// A write to the maps cannot fail.
	_ = o.leader.Steer(mapStore{o}, o.State)
	_ = o.leader.Renew(mapStore{o})
}

func (o *OCSD) send(message *ocsv1.SyncResponse, bridges ...*Bridge) {
	n := o.network
	message.Time = timestamppb.New(n.time())
	n.after(streamDelay, func() {
		for _, b := range bridges {
			b.node.Apply(b.time(), message)
		}
	})
}
