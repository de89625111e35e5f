package leader_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
)

const learnedValidity = 30 * time.Second

var learnedID = api.LearnedID{Key: hss, Target: "mme.example.net"}

// learn stores a server's rate, as told by a node whose clock is an hour ahead.
func (r *replica) learn(sequence uint64, rate uint32, room int) (refused bool) {
	r.t.Helper()
	sent := r.now.Add(time.Hour)
	report := api.ProtoLearned(learnedID, doic.Entry{
		Report:  doic.Report{Sequence: sequence, Validity: learnedValidity, Rate: rate, HasRate: true},
		Expires: sent.Add(learnedValidity),
	})
	learned, valid := leader.ParseLearned("dra.example.net", report, timestamppb.New(sent), r.now)
	if !valid {
		r.t.Fatalf("%v is not valid", report)
	}
	r.expectNoOtherError(r.Update(func(stored leader.State, tx leader.Tx) {
		refused = leader.StoreLearned(stored, tx, learned, &room, r.now)
	}))
	return refused
}

func (r *replica) expectAllotment(want float64) {
	r.t.Helper()
	if got := r.Learned[learnedID].GetAllotments(); len(got) != 1 || got[0].GetRate() != want {
		r.t.Errorf("the allotments are %v, want one of %v", got, want)
	}
}

func TestLearnedRateIsAllottedAndThenRescaled(t *testing.T) {
	r := newReplica(t)
	r.offered[hss] = 1000
	r.learn(7, 300, 1)
	r.run(api.MeasurementInterval)
	r.expectAllotment(300)
	r.learn(8, 150, 0)
	r.expectAllotment(150)
	r.learn(7, 300, 0) // A late answer changes nothing.
	r.expectAllotment(150)
}

func TestNewLeaderListensBeforeItChangesAllotments(t *testing.T) {
	r := newReplica(t)
	r.offered[hss] = 1000
	r.learn(7, 300, 1)
	r.run(api.MeasurementInterval)
	r.Learned[learnedID].GetAllotments()[0].Rate = 100
	r.BeginTerm()
	r.run(2 * time.Second)
	r.expectAllotment(100)
	r.run(api.MeasurementInterval)
	r.expectAllotment(300)
}

func TestNewLearnedReportNeedsRoom(t *testing.T) {
	r := newReplica(t)
	if refused := r.learn(7, 300, 0); !refused || len(r.Learned) > 0 {
		t.Errorf("refused: %v; stored: %v", refused, r.Learned)
	}
}

func TestLearnedReportIsRemovedOnceItNoLongerCounts(t *testing.T) {
	r := newReplica(t)
	r.learn(7, 300, 1)
	r.run(learnedValidity + doic.Linger - leader.RenewalInterval)
	if len(r.Learned) != 1 {
		t.Fatal("it was removed early")
	}
	r.run(leader.RenewalInterval)
	if len(r.Learned) != 0 {
		t.Error("it is still stored")
	}
}
