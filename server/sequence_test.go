package server_test

import (
	"math"
	"os"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func wipe(t *testing.T, o *ocsdtest.OCSD) {
	o.Stop()
	rig.Check(t, os.RemoveAll(o.Config.Store.DataDir))
}

func TestNumbersRiseAcrossAWipeAndAClockSteppedBack(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	operator := o.Operator()
	var last uint64
	for _, step := range []struct {
		name string
		do   func()
	}{
		{"a restart", func() {}},
		{"a wipe", func() { wipe(t, o) }},
		{"a step of the clock", func() { withClockAhead(-24 * time.Hour)(&o.Config) }},
	} {
		last = call(t, operator.SetReport, reduce(hss1, 40)).GetReport().GetSequence()
		step.do()
		o.Restart()
		if next := call(t, operator.SetReport, reduce(hss1, 50)).GetReport().GetSequence(); next <= last {
			t.Errorf("after %s, %d follows %d", step.name, next, last)
		}
	}
}

// With both at once, only the nodes know how high the numbers were.
func TestANodeRestoresTheNumbersAfterAWipeWithTheClockBack(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	operator, proxy := o.Operator(), ocsdtest.NewProxy(t, o.Address)
	node := runNode(t, dra1, proxy.Address)
	last := call(t, operator.SetReport, reduce(hss1, 40)).GetReport().GetSequence()
	awaitIssued(t, node, 1)

	proxy.Cut()
	wipe(t, o)
	withClockAhead(-24 * time.Hour)(&o.Config)
	o.Restart()
	call(t, operator.SetReport, reduce(hss1, 50))
	call(t, operator.SetReport, reduce(hss2, 50))
	proxy.Heal()
	awaitReport(t, operator, "a higher number", func(r *ocsv1.Report) bool { return r.GetSequence() > last && r.GetReduction() == 50 })
	awaitIssued(t, node, 2)
}

func TestANodeCannotUseTheNumbersUp(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	open(t, o.Dial(), &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: dra1, HighestSequence: math.MaxUint64 - 1}})
	awaitDropped(t, o, 1, "implausible_sequence")
	if next := call(t, o.Operator().SetReport, reduce(hss1, 40)).GetReport().GetSequence(); next > math.MaxInt64 {
		t.Errorf("got %d", next)
	}
}
