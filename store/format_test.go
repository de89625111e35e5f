package store_test

import (
	"archive/zip"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
	"github.com/ocsd-project/ocsd/test/rig"
)

// format1.zip is the data directory of the first ocsd with stored format 1. It is
// never made again: every later release must open it.
func TestFormat1Opens(t *testing.T) {
	t.Parallel()
	archive, err := zip.OpenReader("testdata/format1.zip")
	rig.Check(t, err)
	defer archive.Close()
	dir := t.TempDir()
	rig.Check(t, os.CopyFS(dir, archive))
	s, _ := run(t, "a", store.Config{DataDir: dir})

	want, err := os.ReadFile("testdata/format1.txt")
	rig.Check(t, err)
	state := current(t, s)
	if got := describe(state, s.History(100)); got != string(want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}

	// Records are replaced where format 1 put them, under numbers above its own.
	var next uint64
	update(t, s, func(tx *store.Tx) {
		if next = tx.NextSequence(time.Unix(0, 0)); tx.Receipt("first") == nil {
			t.Error("the receipt of a request is lost")
		}
		for key := range state.Reports {
			tx.SetReport(key, nil)
		}
		for id := range state.Learned {
			tx.SetLearned(id, nil)
		}
		for key := range state.Policies {
			tx.SetPolicy(key, nil)
		}
		for name := range state.RuleSets {
			tx.SetRuleSet(name, nil)
		}
	})
	for _, report := range state.Reports {
		if next <= report.GetSequence() {
			t.Errorf("%d follows %d", next, report.GetSequence())
		}
	}
	if left := describe(current(t, s), nil); left != "" {
		t.Errorf("could not remove\n%s", left)
	}
}

func describe(state store.State, history []*ocsv1.Change) string {
	lines := map[string]bool{}
	add := func(format string, args ...any) { lines[fmt.Sprintf(format+"\n", args...)] = true }
	for key, r := range state.Reports {
		add("report %s: %d %s %d%% %d/s %s %q", key, r.GetSequence(), r.GetState(), r.GetReduction(), r.GetRate().GetValue(), r.GetValidity().AsDuration(), r.GetReason())
		for _, c := range r.GetClaims() {
			add("report %s: claim %s by %s until %d", key, c.GetSource(), c.GetAuthor(), c.GetEndTime().GetSeconds())
		}
	}
	for id, l := range state.Learned {
		add("learned %s: %d %d%% from %s until %d", id.Key, l.GetSequence(), l.GetReduction(), l.GetNode(), l.GetExpireTime().GetSeconds())
	}
	for key, p := range state.Policies {
		add("policy %s: %d/s %s %d%%", key, p.GetCapacity().GetValue(), p.GetLatencyTarget().AsDuration(), p.GetMaxReduction().GetValue())
	}
	for name, r := range state.RuleSets {
		add("rule set %s: %s %s %x", name, r.GetRealm(), doic.Application(r.GetApplicationId()), r.GetQosResources())
	}
	for i, c := range history {
		add("history %d: %s %s %s %q %q", i, c.GetAuthor(), c.GetAction(), api.Key(c.GetKey()).Name, c.GetDetail(), c.GetReason())
	}
	return strings.Join(slices.Sorted(maps.Keys(lines)), "")
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	marked, err := etcd.Client.Put(t.Context(), "/ocsd/format", "2")
	rig.Check(t, err)
	s, err := store.Open(store.Config{Endpoints: []string{etcd.Address}}, &ocsv1.Replica{}, slog.New(slog.DiscardHandler))
	rig.Check(t, err)
	defer s.Close()
	if err := s.Run(t.Context()); err == nil || !strings.Contains(err.Error(), `/ocsd/format is "2" and this ocsd reads only format 1`) {
		t.Errorf("got %v", err)
	}
	after, err := etcd.Client.Get(t.Context(), "/ocsd/format")
	if rig.Check(t, err); after.Header.Revision != marked.Header.Revision {
		t.Error("etcd was written to")
	}
}

func TestUnknownAndDamagedRecordsArePassedOver(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	put(t, join(t, "a", etcd.Address), "hss", time.Now())
	must(t)(etcd.Client.Put(t.Context(), "/ocsd/state/later/kind", "x"))
	must(t)(etcd.Client.Put(t.Context(), "/ocsd/state/reports/host/1/damaged", "\xff"))
	if reports := current(t, join(t, "b", etcd.Address)).Reports; len(reports) != 1 {
		t.Errorf("got %v", reports)
	}
}

func TestARecordThatIsEmptyOrUnderAnotherKeyIsPassedOver(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	misplaced, err := proto.Marshal(&ocsv1.Report{Key: api.ProtoKey(host("hss"))})
	rig.Check(t, err)
	must(t)(etcd.Client.Put(t.Context(), "/ocsd/state/reports/host/1/other", string(misplaced)))
	for _, dir := range []string{"reports", "learned", "policies", "rulesets"} {
		must(t)(etcd.Client.Put(t.Context(), "/ocsd/state/"+dir+"/empty", ""))
	}
	if got := describe(current(t, join(t, "a", etcd.Address)), nil); got != "" {
		t.Errorf("got\n%s", got)
	}
}

func TestADamagedHeadIsRebuilt(t *testing.T) {
	t.Parallel()
	const outOfRange = "\x09\x01\x00\x00\x00\x00\x00\x00\x00\x18\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"
	etcd := ocsdtest.StartEtcd(t)
	running := join(t, "running", etcd.Address)
	written := 0
	record := func(s *store.Store, n int) {
		update(t, s, func(tx *store.Tx) {
			for i := range n {
				tx.Record(&ocsv1.Change{Detail: fmt.Sprint(written + i)}, nil)
			}
		})
		written += n
	}
	last := put(t, running, "hss", time.Now().Add(time.Hour))
	for i, damage := range []string{"\xff", "", outOfRange} {
		for range 8 { // The ring is first part full, and then has turned.
			record(running, 101)
		}
		must(t)(etcd.Client.Put(t.Context(), "/ocsd/state/head", damage))
		s := join(t, fmt.Sprint("started", i), etcd.Address)
		next := put(t, s, "hss", time.Now())
		if next != last+1 {
			t.Errorf("after %q, %d follows %d", damage, next, last)
		}
		last = next
		record(s, 1)
		current(t, running)
		history := running.History(2)
		if len(history) != 2 || history[0].GetDetail() != fmt.Sprint(written-2) || history[1].GetDetail() != fmt.Sprint(written-1) {
			t.Errorf("after %q and %d entries, the history ends with %v", damage, written, history)
		}
	}
}

// etcd takes a snapshot every 1,000 writes, and then reads its log from there.
func TestADataDirectoryOpensPastASnapshot(t *testing.T) {
	t.Parallel()
	config := store.Config{DataDir: t.TempDir()}
	s, stop := run(t, "a", config)
	var last uint64
	for range 1100 {
		last = put(t, s, "hss", time.Now())
	}
	stop()
	s, _ = run(t, "a", config)
	if got := current(t, s).Reports[host("hss")].GetSequence(); got != last {
		t.Errorf("got %d, want %d", got, last)
	}
}
