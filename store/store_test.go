package store_test

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestSequenceOutlivesItsReportAndARestart(t *testing.T) {
	t.Parallel()
	config, now := store.Config{DataDir: t.TempDir()}, time.Now()
	s, stop := run(t, "a", config)
	first := put(t, s, "hss", now)
	remove(t, s, "hss")
	stop()
	s, _ = run(t, "a", config)
	if next := put(t, s, "hss", now.Add(-time.Hour)); next <= first {
		t.Errorf("%d follows %d", next, first)
	}
}

func TestConcurrentReplicasLoseNoUpdate(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	const replicas, each = 3, 50
	var writers sync.WaitGroup
	for i := range replicas {
		s := join(t, strconv.Itoa(i), etcd.Address)
		writers.Go(func() {
			for n := range each {
				update(t, s, func(tx *store.Tx) {
					if id := fmt.Sprint(i, "/", n); tx.Receipt(id) == nil {
						tx.SetReport(host("n"), &ocsv1.Report{Key: api.ProtoKey(host("n")), Reduction: tx.Reports[host("n")].GetReduction() + 1})
						tx.Record(&ocsv1.Change{}, &store.Receipt{ID: id})
					}
				})
			}
		})
	}
	writers.Wait()
	if got := current(t, join(t, "reader", etcd.Address)).Reports[host("n")].GetReduction(); got != replicas*each {
		t.Errorf("%d increments gave %d", replicas*each, got)
	}
}

func TestAFailedChangeWritesNothing(t *testing.T) {
	t.Parallel()
	s, refusal := join(t, "a", ocsdtest.StartEtcd(t).Address), errors.New("no")
	_, err := s.Update(t.Context(), func(tx *store.Tx) error {
		tx.SetReport(host("hss"), &ocsv1.Report{Key: api.ProtoKey(host("hss"))})
		return refusal
	})
	if state := current(t, s); !errors.Is(err, refusal) || len(state.Reports) > 0 {
		t.Errorf("got %v and %v", err, state.Reports)
	}
}

func TestACutOffLeaderIsReplacedAndFenced(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	proxy := ocsdtest.NewProxy(t, etcd.Address)
	a, b := join(t, "a", proxy.Address), join(t, "b", etcd.Address)
	term, leading := a.Term()
	if _, also := b.Term(); !leading || also {
		t.Fatalf("a leads: %t, b leads: %t", leading, also)
	}

	proxy.Cut()
	rig.Await(t, "b to lead", func() bool { _, leading := b.Term(); return leading })
	rig.Await(t, "a to be unready", func() bool { return errors.Is(a.Ready(), store.ErrUnavailable) })
	if _, leading := a.Term(); leading {
		t.Error("a still leads")
	}
	if _, err := a.Update(t.Context(), func(*store.Tx) error { return nil }); !errors.Is(err, store.ErrUnavailable) {
		t.Errorf("a write without etcd: %v", err)
	}

	proxy.Heal()
	rig.Eventually(t, a.Ready)
	_, err := a.UpdateAsLeader(t.Context(), term, func(tx *store.Tx) error {
		tx.SetReport(host("late"), &ocsv1.Report{Key: api.ProtoKey(host("late"))})
		return nil
	})
	if reports := current(t, b).Reports; !errors.Is(err, store.ErrDeposed) || len(reports) > 0 {
		t.Errorf("the ex-leader's write: %v, and %v is stored", err, reports)
	}
}

func TestAStoppedLeaderHandsOverAtOnce(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	_, stop := run(t, "a", store.Config{Endpoints: []string{etcd.Address}})
	stop()
	if _, leading := join(t, "b", etcd.Address).Term(); !leading {
		t.Error("b waits for the lease of a")
	}
}

func TestASilentMemberIsLeftForAnother(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	proxies := []*ocsdtest.Proxy{ocsdtest.NewProxy(t, etcd.Address), ocsdtest.NewProxy(t, etcd.Address)}
	s, _ := run(t, "a", store.Config{Endpoints: []string{proxies[0].Address, proxies[1].Address}})
	for i, proxy := range proxies {
		proxy.Cut()
		put(t, s, strconv.Itoa(i), time.Now())
		proxy.Heal()
	}
	if reports := current(t, s).Reports; len(reports) != len(proxies) {
		t.Errorf("got %v", reports)
	}
}

func TestAMirrorSurvivesCompaction(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	proxy := ocsdtest.NewProxy(t, etcd.Address)
	writer, reader := join(t, "writer", etcd.Address), join(t, "reader", proxy.Address)
	put(t, writer, "gone", time.Now())
	current(t, reader)
	var followed store.State
	cursor := reader.Follow()
	delta, _ := cursor.Next()
	followed.Apply(delta)

	proxy.Cut()
	rig.Await(t, "the watch to end", func() bool { return reader.Ready() != nil })
	put(t, writer, "new", time.Now())
	_, err := etcd.Client.Compact(t.Context(), remove(t, writer, "gone"), clientv3.WithCompactPhysical())
	rig.Check(t, err)
	proxy.Heal()

	current(t, reader)
	delta, _ = cursor.Next()
	if followed.Apply(delta); len(followed.Reports) != 1 || followed.Reports[host("new")] == nil {
		t.Errorf("got %v", followed.Reports)
	}
}

func TestAWipedEtcdIsNoticedAndNumbersGoOnRising(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	s, now := join(t, "a", etcd.Address), time.Now()
	first := put(t, s, "old", now)
	_, err := etcd.Client.Delete(t.Context(), store.DefaultPrefix, clientv3.WithPrefix())
	rig.Check(t, err)
	if next := put(t, s, "new", now.Add(-time.Hour)); next <= first {
		t.Errorf("%d follows %d", next, first)
	}
	if reports := current(t, s).Reports; len(reports) != 1 {
		t.Errorf("got %v", reports)
	}
}

func TestTheLeaderCompacts(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	s, _ := run(t, "a", store.Config{Endpoints: []string{etcd.Address}, KeepRevisions: 50 * time.Millisecond})
	size := func(renewals int) int64 {
		var last int64
		for range renewals {
			last = update(t, s, func(tx *store.Tx) {
				for i := range 100 {
					key := host(strconv.Itoa(i))
					tx.SetReport(key, &ocsv1.Report{Key: api.ProtoKey(key), Sequence: tx.NextSequence(time.Now())})
				}
			})
		}
		rig.Await(t, "compaction", func() bool {
			_, err := etcd.Client.Get(t.Context(), "any", clientv3.WithRev(last-1))
			return errors.Is(rpctypes.Error(err), rpctypes.ErrCompacted)
		})
		status, err := etcd.Client.Status(t.Context(), "")
		rig.Check(t, err)
		return status.DbSizeInUse
	}
	// Without compaction these 20,000 renewals would take some 3 MB.
	size(200)
	rig.Await(t, "the space to be free", func() bool { return size(1) < 512<<10 })
}

func TestPrefixesKeepClustersApart(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	lab, _ := run(t, "a", store.Config{Endpoints: []string{etcd.Address}, Prefix: "/lab"})
	other, _ := run(t, "b", store.Config{Endpoints: []string{etcd.Address}, Prefix: "/lab2"})
	put(t, other, "hss", time.Now())
	if _, leading := other.Term(); !leading || len(current(t, lab).Reports) > 0 {
		t.Error("the clusters see each other")
	}
	all, err := etcd.Client.Get(t.Context(), "", clientv3.WithPrefix())
	rig.Check(t, err)
	for _, kv := range all.Kvs {
		if key := string(kv.Key); !strings.HasPrefix(key, "/lab/") && !strings.HasPrefix(key, "/lab2/") {
			t.Errorf("stray key %q", key)
		}
	}
}

func TestNamesStayTextInKeys(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	names := []string{"../head", "a/b", "a%2Fb", "ü\x00"}
	update(t, join(t, "a", etcd.Address), func(tx *store.Tx) {
		for _, name := range names {
			tx.SetRuleSet(name, &ocsv1.RuleSet{Name: name})
		}
	})
	if sets := current(t, join(t, "b", etcd.Address)).RuleSets; len(sets) != len(names) {
		t.Errorf("got %v", sets)
	}
}

func TestASlowCursorIsCoalescedAndThenResynchronised(t *testing.T) {
	t.Parallel()
	s := join(t, "a", ocsdtest.StartEtcd(t).Address)
	put(t, s, "gone", time.Now())
	cursor := s.Follow()
	cursor.Next()
	put(t, s, "hss", time.Now())
	last := put(t, s, "hss", time.Now())
	remove(t, s, "gone")
	delta, more := cursor.Next()
	if removed, told := delta.Reports[host("gone")]; delta.Snapshot || !told || removed != nil || delta.Reports[host("hss")].GetSequence() != last {
		t.Errorf("got %+v", delta)
	}
	if again, _ := cursor.Next(); again != nil {
		t.Errorf("got %+v again", again)
	}

	for range 40 { // 10 MiB
		update(t, s, func(tx *store.Tx) {
			tx.SetRuleSet("big", &ocsv1.RuleSet{Name: "big", QosResources: make([]byte, 256<<10)})
		})
	}
	<-more
	if delta, _ = cursor.Next(); !delta.Snapshot || len(delta.Reports) != 1 || len(delta.RuleSets) != 1 {
		t.Errorf("got snapshot %t with %d reports", delta.Snapshot, len(delta.Reports))
	}
}

func TestALargeStateLoadsWhole(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	s := join(t, "a", etcd.Address)
	for range 25 {
		update(t, s, func(tx *store.Tx) {
			for i := len(tx.Reports); !tx.Full(); i++ {
				tx.SetReport(host(strconv.Itoa(i)), &ocsv1.Report{Key: api.ProtoKey(host(strconv.Itoa(i)))})
			}
		})
	}
	want, got := current(t, s).Reports, current(t, join(t, "b", etcd.Address)).Reports
	if len(want) < 2500 || !maps.EqualFunc(want, got, func(_, _ *ocsv1.Report) bool { return true }) {
		t.Errorf("loaded %d of %d reports", len(got), len(want))
	}
}

func TestAStormDoesNotPushOperatorsOutOfTheHistory(t *testing.T) {
	t.Parallel()
	s := join(t, "a", ocsdtest.StartEtcd(t).Address)
	update(t, s, func(tx *store.Tx) { tx.Record(&ocsv1.Change{Author: "alice"}, &store.Receipt{}) })
	for batch := range 15 {
		update(t, s, func(tx *store.Tx) {
			for i := range 100 {
				tx.Record(&ocsv1.Change{Detail: strconv.Itoa(100*batch + i)}, nil)
			}
		})
	}
	h := s.History(5000)
	if len(h) != 1001 || h[0].GetAuthor() != "alice" || h[1].GetDetail() != "500" || h[1000].GetDetail() != "1499" {
		t.Errorf("got %d entries, starting with %v", len(h), h[:2])
	}
}

func TestOpenRefuses(t *testing.T) {
	t.Parallel()
	used, damaged, file := t.TempDir(), t.TempDir(), rig.WriteFile(t, "file", "")
	run(t, "a", store.Config{DataDir: used})
	_, stop := run(t, "b", store.Config{DataDir: damaged})
	stop()
	rig.Check(t, os.WriteFile(filepath.Join(damaged, "etcd/member/snap/db"), []byte(strings.Repeat("junk", 1<<14)), 0o600))
	for want, config := range map[string]store.Config{
		"is in use by another ocsd":   {DataDir: used},
		"not a directory":             {DataDir: file},
		"etcd cannot read it":         {DataDir: damaged},
		"either a data directory or":  {},
		`"ftp://etcd:1": want http`:   {Endpoints: []string{"ftp://etcd:1"}},
		`"http://etcd": want http`:    {Endpoints: []string{"http://etcd"}},
		"password must be given toge": {Endpoints: []string{"127.0.0.1:1"}, Username: "ocsd"},
	} {
		if _, err := store.Open(config, &ocsv1.Replica{}, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
