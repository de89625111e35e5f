package virtual

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// streamDelay is how long a message takes between a bridge and the leader, with
// the write to etcd.
const streamDelay = 15 * time.Millisecond

// OCSD is the leader, with maps for a store.
type OCSD struct {
	controller.State
	// Writes counts the changes of reports.
	Writes int

	network    *Network
	controller *controller.Controller // nil while it is down
	sequence   uint64
}

func newOCSD(n *Network) *OCSD {
	o := &OCSD{network: n, State: controller.State{
		Reports:  map[doic.Key]*ocsv1.Report{},
		Learned:  map[api.LearnedID]*ocsv1.LearnedReport{},
		Policies: map[doic.Key]*ocsv1.Policy{},
	}}
	o.Start()
	n.every(controller.StepInterval, o.step)
	return o
}

// Start elects a new leader, which has the store and nothing else.
func (o *OCSD) Start() { o.controller = controller.NewController() }

// Stop takes ocsd down.
func (o *OCSD) Stop() { o.controller = nil }

// InForce reports whether a key has an active report.
func (o *OCSD) InForce(key doic.Key) bool {
	return o.Reports[key].GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE
}

// SetRate sets an operator's rate.
func (o *OCSD) SetRate(key doic.Key, rate uint32) {
	o.write(key, func(r *ocsv1.Report) {
		controller.SetClaim(r, &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Rate: wrapperspb.UInt32(rate)})
	})
}

// SetPolicy stores a policy.
func (o *OCSD) SetPolicy(key doic.Key, policy *ocsv1.Policy) {
	policy.Key, o.Policies[key] = api.ProtoKey(key), policy
	o.send(&ocsv1.SyncResponse{Policies: []*ocsv1.Policy{policy}}, o.network.bridges...)
}

func (o *OCSD) connect(b *Bridge) {
	if o.controller != nil {
		o.send(&ocsv1.SyncResponse{Snapshot: true, Reports: o.sortedReports(), Policies: slices.Collect(maps.Values(o.Policies))}, b)
	}
}

func (o *OCSD) sortedReports() []*ocsv1.Report {
	return slices.SortedFunc(maps.Values(o.Reports), func(a, b *ocsv1.Report) int { return cmp.Compare(a.GetSequence(), b.GetSequence()) })
}

func (o *OCSD) receive(b *Bridge, message *ocsv1.SyncRequest) {
	n := o.network
	n.after(streamDelay, func() {
		if o.controller == nil {
			return
		}
		o.controller.Observe(n.time(), b.Name, message.GetMeasurement())
		for _, l := range message.GetLearned() {
			if held := o.Learned[api.IDOf(l)]; held == nil || doic.Newer(l.GetSequence(), held.GetSequence()) {
				o.learn(l)
			}
		}
	})
}

func (o *OCSD) learn(l *ocsv1.LearnedReport) {
	o.Learned[api.IDOf(l)] = l
	o.send(&ocsv1.SyncResponse{Learned: []*ocsv1.LearnedReport{l}}, o.network.bridges...)
}

func (o *OCSD) step() {
	if o.controller == nil {
		return
	}
	now := o.network.time()
	plan := o.controller.Step(now, o.State)
	for _, change := range plan.Changes {
		o.write(change.Key, change.Apply)
	}
	for _, l := range plan.Learned {
		o.learn(l)
	}
	for _, r := range o.sortedReports() {
		switch key := api.Key(r.GetKey()); controller.Settle(r, r.GetIssueTime().AsTime(), now) {
		case controller.Reissue:
			o.write(key, func(*ocsv1.Report) {})
		case controller.Remove:
			delete(o.Reports, key)
			o.send(&ocsv1.SyncResponse{RemovedReports: []*ocsv1.Key{r.GetKey()}}, o.network.bridges...)
		}
	}
}

func (o *OCSD) write(key doic.Key, edit func(*ocsv1.Report)) {
	r := proto.CloneOf(cmp.Or(o.Reports[key], &ocsv1.Report{Key: api.ProtoKey(key)}))
	edit(r)
	o.sequence = doic.NextSequence(o.sequence, o.network.time())
	controller.Issue(r, o.sequence, o.network.time())
	o.Reports[key] = r
	o.Writes++
	o.send(&ocsv1.SyncResponse{Reports: []*ocsv1.Report{r}}, o.network.bridges...)
}

func (o *OCSD) send(message *ocsv1.SyncResponse, bridges ...*Bridge) {
	n := o.network
	message.Time = timestamppb.New(n.time())
	n.after(streamDelay, func() {
		for _, b := range bridges {
			b.node.Apply(n.time(), message)
		}
	})
}
