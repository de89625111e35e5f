package view

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

var (
	host  = &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Name: "hss.net", ApplicationId: 16777251}
	realm = &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_REALM, Name: "net", ApplicationId: 16777251}
)

func TestClientShowsWhatIsAskedOfIt(t *testing.T) {
	const active, rate = ocsv1.ReportState_REPORT_STATE_ACTIVE, ocsv1.Algorithm_ALGORITHM_RATE
	reports := &ocsv1.ListReportsResponse{Reports: []*ocsv1.Report{
		{Key: host, State: active, Reduction: 40},
		{Key: realm, State: active, Algorithm: rate, Rate: wrapperspb.UInt32(900), Division: &ocsv1.Division{Shares: []*ocsv1.Share{{Client: "old", Rate: 230}}}},
	}}
	for _, c := range []struct {
		traffic *ocsv1.ClientTraffic
		report  string
		unknown bool
	}{
		{&ocsv1.ClientTraffic{Name: "free", Algorithm: rate}, "", false},
		{&ocsv1.ClientTraffic{Name: "loss", Algorithm: rate, Reports: []*ocsv1.Key{host}}, "hss.net 40%", false},
		{&ocsv1.ClientTraffic{Name: "old", Reports: []*ocsv1.Key{host, realm}}, "net 230/s (+1)", false},
		{&ocsv1.ClientTraffic{Name: "new", Algorithm: rate, Reports: []*ocsv1.Key{realm}}, "net 900/s", true},
	} {
		got := TopOf(&ocsv1.GetTrafficResponse{Clients: []*ocsv1.ClientTraffic{c.traffic}}, reports).Clients[0]
		if got.Report != c.report || got.WithheldUnknown != c.unknown {
			t.Errorf("%s: report %q, withheld unknown %v; want %q, %v", got.Name, got.Report, got.WithheldUnknown, c.report, c.unknown)
		}
	}
}

func TestCausesInObserveMode(t *testing.T) {
	got := TopOf(
		&ocsv1.GetTrafficResponse{Targets: []*ocsv1.TargetTraffic{{Key: host, Limited: 4500, Failed: 20}}},
		&ocsv1.ListReportsResponse{Reports: []*ocsv1.Report{
			{Key: host, State: ocsv1.ReportState_REPORT_STATE_OBSERVED, Source: ocsv1.Source_SOURCE_AUTOMATIC, Reduction: 90, Reason: "demand 5000/s"},
			{Key: realm, State: ocsv1.ReportState_REPORT_STATE_ENDING},
		}})
	want := []string{
		"host hss.net (s6a): would be 90%, but is only observed; automatic: demand 5000/s",
		"host hss.net (s6a): 4500/s are more than it can take, and would be diverted or shed",
		"host hss.net (s6a): 20/s time out or are answered 3004",
	}
	if !slices.Equal(got.Causes(), want) || got.Targets[0].Report != "" {
		t.Errorf("causes %q, report %q", got.Causes(), got.Targets[0].Report)
	}
}

func TestClientOfACrowdShowsItsOwnRate(t *testing.T) {
	realm := &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_REALM, Name: "example.net"}
	report := &ocsv1.Report{
		Key: realm, State: ocsv1.ReportState_REPORT_STATE_ACTIVE, Rate: wrapperspb.UInt32(2000), Division: &ocsv1.Division{Crowd: true, NewcomerRate: 4},
	}
	traffic := &ocsv1.GetTrafficResponse{Clients: []*ocsv1.ClientTraffic{{Name: "mme", Reports: []*ocsv1.Key{realm}}}}
	if got := TopOf(traffic, &ocsv1.ListReportsResponse{Reports: []*ocsv1.Report{report}}).Clients[0].Report; got != "example.net 4/s" {
		t.Errorf("got %q", got)
	}
}
