package frontend_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func (c caller) reduce(host string, reduction uint32) {
	c.Helper()
	_, err := c.operator.SetReport(c.Context(), &ocsv1.SetReportRequest{
		Key: hostKey(host), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: reduction},
	})
	c.check(err)
}

func (c caller) throttles(host string) bool {
	c.Helper()
	response, err := c.Decide(c.Context(), &ocsv1.DecideRequest{
		FrontEnd: c.self, Request: request(host, nil), Candidates: []*ocsv1.Candidate{{Identity: host}},
	})
	c.check(err)
	return response.GetAction() == ocsv1.Action_ACTION_THROTTLE
}

func TestFrontEndFetchesReportsInAnyOrderAndFollowsThem(t *testing.T) {
	c := start(t)
	c.reduce(hss1, 100)
	c.reduce(hss2, 100)
	if !c.throttles(hss2) || !c.throttles(hss1) {
		t.Error("a report that is older than one already fetched is not obeyed")
	}
	c.reduce(hss1, 0)
	rig.Await(t, "the change", func() bool { return !c.throttles(hss1) })
	if !c.throttles(hss2) {
		t.Error("the other report is lost")
	}
}

func liveHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestFrontEndsShareOneCopyOfTheReports(t *testing.T) {
	const frontEnds, reports = 100, 500
	c := start(t)
	for i := range reports {
		c.reduce(fmt.Sprintf("hss%d.example.net", i), 100)
	}
	c.throttles(hss1)
	before := liveHeap()
	for i := range frontEnds {
		if !c.named(fmt.Sprintf("front%d.example.net", i)).throttles(hss1) {
			t.Fatal("the report is not obeyed")
		}
	}
	// A copy of a report takes over 400 bytes.
	if each := (liveHeap() - before) / frontEnds; each > 200*reports {
		t.Errorf("a front-end takes %d bytes", each)
	}
}
