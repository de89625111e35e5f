package sdk_test

import (
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestCongestionCountsOnlyRulesThatExist(t *testing.T) {
	resources := []byte("video")
	for _, code := range []uint32{wire.AVPClassifierID, wire.AVPClassifier, wire.AVPFilterRule, wire.AVPQoSResources} {
		resources = wire.AppendData(nil, code, 0, resources)
	}
	s := newStage(t)
	s.Apply(s.now, &ocsv1.SyncResponse{RuleSets: []*ocsv1.RuleSet{{Name: "set", QosResources: resources}}})
	for _, rule := range []string{"video", "video", "made up", "\xff", ""} {
		s.CountCongestion("set", rule, 1, 10)
	}
	got := map[string][2]uint64{}
	for _, c := range s.Poll(s.now).GetFilterCounts() {
		got[c.GetRuleSet()+"/"+c.GetRule()] = [2]uint64{c.GetFlows(), c.GetPackets()}
	}
	if want := "map[set/:[3 30] set/video:[2 20]]"; fmt.Sprint(got) != want || len(s.Poll(s.now).GetFilterCounts()) > 0 {
		t.Errorf("got %v, want %s and then nothing", got, want)
	}
}
