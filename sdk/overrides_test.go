package sdk_test

import (
	"log/slog"
	"maps"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	auto     = ocsv1.OverrideMode_OVERRIDE_MODE_AUTO
	observe  = ocsv1.OverrideMode_OVERRIDE_MODE_OBSERVE
	off      = ocsv1.OverrideMode_OVERRIDE_MODE_OFF
	drained  = ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED
	disabled = ocsv1.OverrideMode_OVERRIDE_MODE_DISABLED
)

func overrideOf(kind ocsv1.OverrideKind, name string, mode ocsv1.OverrideMode) *ocsv1.Override {
	return &ocsv1.Override{Key: &ocsv1.OverrideKey{Kind: kind, Name: name}, Mode: mode}
}

func protectionOf(host string, mode ocsv1.OverrideMode) *ocsv1.Override {
	return overrideOf(ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION, host, mode)
}

func peerIs(name string, mode ocsv1.OverrideMode) *ocsv1.Override {
	return overrideOf(ocsv1.OverrideKind_OVERRIDE_KIND_PEER, name, mode)
}

func snapshotOf(overrides ...*ocsv1.Override) *ocsv1.SyncResponse {
	return &ocsv1.SyncResponse{Snapshot: true, KnowsOverrides: true, Overrides: overrides}
}

// flood sends requests through a server that never answers, and reports whether any was refused.
func (s *stage) flood(host string, through int) (refused bool) {
	for range 3000 {
		request, t := s.request(legacy, host), new(sdk.Transaction)
		t.Begin(s.Node, request)
		refused = t.Decide(s.now, request, s.candidates[through:through+1]).Refused() || refused
		s.pass(time.Millisecond)
	}
	return refused
}

func TestOverridesDecideWhichHostsAreProtected(t *testing.T) {
	type overrides = []*ocsv1.Override
	// The host far lies behind a.
	for name, c := range map[string]struct {
		configured sdk.Protection
		overrides  overrides
		a, b, far  bool
	}{
		"none":            {sdk.ProtectionAuto, nil, true, true, true},
		"all off":         {sdk.ProtectionAuto, overrides{protectionOf("", off)}, false, false, false},
		"all on":          {sdk.ProtectionOff, overrides{protectionOf("", auto)}, true, true, true},
		"one observed":    {sdk.ProtectionAuto, overrides{protectionOf("b", observe)}, true, false, true},
		"an agent off":    {sdk.ProtectionAuto, overrides{protectionOf("a", off)}, false, true, false},
		"a far host off":  {sdk.ProtectionAuto, overrides{protectionOf("far", off)}, true, true, false},
		"all off but one": {sdk.ProtectionAuto, overrides{protectionOf("", off), protectionOf("b", auto)}, false, true, false},
		"it only obeys":   {sdk.ProtectionObey, overrides{protectionOf("", auto)}, false, false, false},
	} {
		s := newStageOf(t, "dra", c.configured)
		s.Apply(s.now, snapshotOf(c.overrides...))
		if a, b, far := s.flood("", 0), s.flood("b", 1), s.flood("far", 0); a != c.a || b != c.b || far != c.far {
			t.Errorf("%s: a, b and far are protected: %v, %v, %v; want %v, %v, %v", name, a, b, far, c.a, c.b, c.far)
		}
	}
}

func TestAnObservedHostCausesNoReportOnItsRealm(t *testing.T) {
	s := newStage(t)
	s.Apply(s.now, snapshotOf(protectionOf("a", observe)))
	s.flood("", 0)
	limited := map[ocsv1.ReportType]uint64{}
	for _, f := range s.Poll(s.now).GetMeasurement().GetFlows() {
		limited[f.GetKey().GetType()] += f.GetLimited()
	}
	if limited[ocsv1.ReportType_REPORT_TYPE_HOST] == 0 || limited[ocsv1.ReportType_REPORT_TYPE_REALM] != 0 {
		t.Errorf("counted as turned away: %v", limited)
	}
}

func TestAPeersTrafficShowsWhileProtectionIsOff(t *testing.T) {
	s := newStageOf(t, "dra", sdk.ProtectionOff)
	s.send(s.request(legacy, "b"))
	got := s.Poll(s.now).GetMeasurement().GetServers()
	if len(got) != 1 || got[0].GetName() != "b" || got[0].GetSent() != 1 || got[0].GetAnswered() != 1 {
		t.Errorf("got %v", got)
	}
}

func TestAnOverrideComesBeforeAReload(t *testing.T) {
	s := newStage(t)
	expect := func(want ocsv1.Protection) {
		t.Helper()
		if got := s.Poll(s.now).GetMeasurement().GetProtection(); got != want {
			t.Errorf("protection is %v, want %v", got, want)
		}
	}
	override := protectionOf("", off)
	s.Apply(s.now, snapshotOf(override))
	s.SetProtection(sdk.ProtectionObserve)
	expect(ocsv1.Protection_PROTECTION_OFF)
	s.Apply(s.now, &ocsv1.SyncResponse{RemovedOverrides: []*ocsv1.OverrideKey{override.GetKey()}})
	expect(ocsv1.Protection_PROTECTION_OBSERVE)
}

func maintainedNode(t *testing.T) (*sdk.Node, chan sdk.Maintenance) {
	told := make(chan sdk.Maintenance, 10)
	node, err := sdk.NewNode(sdk.Config{
		Identity: "dra", Realm: realm, Logger: slog.New(slog.DiscardHandler), Maintain: func(m sdk.Maintenance) { told <- m },
	})
	rig.Check(t, err)
	return node, told
}

func TestMaintenanceFollowsWholeUpdates(t *testing.T) {
	node, told := maintainedNode(t)
	const nodeKind = ocsv1.OverrideKind_OVERRIDE_KIND_NODE
	begun := snapshotOf(peerIs("a", drained))
	begun.More = true
	for _, step := range []struct {
		what    string
		message *ocsv1.SyncResponse
		want    []string // nil: the program is not told
		able    bool
	}{
		{"half a snapshot", begun, nil, false},
		{"its rest", &ocsv1.SyncResponse{Overrides: []*ocsv1.Override{peerIs("b", disabled), overrideOf(nodeKind, "other", drained)}}, []string{"a", "b"}, true},
		{"a heartbeat", &ocsv1.SyncResponse{}, nil, false},
		{"a snapshot of an older replica", &ocsv1.SyncResponse{Snapshot: true}, nil, false},
		{"one without the peers", snapshotOf(overrideOf(nodeKind, "dra", drained)), []string{"itself"}, true},
	} {
		node.Apply(time.Now(), step.message)
		var got []string
		if len(told) > 0 {
			m := <-told
			got = slices.Concat([]string{}, slices.Collect(maps.Keys(m.Drained)), slices.Collect(maps.Keys(m.Disabled)))
			if m.NodeDrained {
				got = append(got, "itself")
			}
			got = append(got, "told")
		}
		if step.want != nil {
			step.want = append(step.want, "told")
		}
		if able := node.Poll(time.Now()).GetAbilities().GetMaintenance(); !slices.Equal(got, step.want) || able != step.able {
			t.Errorf("after %s: %v, and tells that it obeys: %v", step.what, got, able)
		}
	}
}

func TestAnOverrideEndsOnTimeWithoutOCSD(t *testing.T) {
	node, told := maintainedNode(t)
	// ocsd's clock is a day behind.
	sent, override := time.Now().Add(-24*time.Hour), peerIs("a", drained)
	override.EndTime = timestamppb.New(sent.Add(500 * time.Millisecond))
	snapshot := snapshotOf(override)
	snapshot.Time = timestamppb.New(sent)
	began := time.Now()
	node.Apply(began, snapshot)
	if m := <-told; !m.Drained["a"] {
		t.Fatalf("got %v", m)
	}
	ended := make(chan error)
	go func() { ended <- node.Run(t.Context(), sdk.Connection{Endpoints: []string{rig.FreeAddress(t)}}) }()
	t.Cleanup(func() { rig.Check(t, <-ended) })
	rig.Await(t, "the drain to end", func() bool { return len(told) > 0 })
	if m := <-told; len(m.Drained) > 0 || time.Since(began) < 500*time.Millisecond {
		t.Errorf("got %v after %s", m, time.Since(began))
	}
}
