package store_test

import (
	"math"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

func TestTheOldestIncidentThatHasEndedGivesWay(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	s := join(t, "a", etcd.Address)
	var list []*ocsv1.Incident
	for id := range uint64(1200) {
		list = append(list, &ocsv1.Incident{Id: id + 1, Ended: id > 0})
	}
	for len(list) > 0 {
		var stored int
		update(t, s, func(tx *store.Tx) { stored = tx.SetIncidents(list) })
		list = list[stored:]
	}
	kept := join(t, "b", etcd.Address).Incidents()
	if len(kept) != 1000 || kept[0].GetId() != 1 || kept[1].GetId() != 202 || kept[999].GetId() != 1200 {
		t.Errorf("kept %d incidents, starting with %v", len(kept), kept[:2])
	}
}

func TestPagesCoverTheWholeHistory(t *testing.T) {
	t.Parallel()
	const changes = 2500
	s := join(t, "a", ocsdtest.StartEtcd(t).Address)
	for first := 0; first < changes; first += 100 {
		update(t, s, func(tx *store.Tx) {
			for i := first; i < first+100; i++ {
				receipt := &store.Receipt{}
				if i%5 == 0 {
					receipt = nil
				}
				tx.Record(&ocsv1.Change{Time: timestamppb.New(time.Unix(int64(i), 0)), Detail: strconv.Itoa(i)}, receipt)
			}
		})
	}
	for since, size := range map[int]int{0: 833, 1500: 500, changes: 1} {
		unseen := changes
		for before := uint64(math.MaxUint64); before != 0; {
			var page []*ocsv1.Change
			page, before = s.HistoryPage(time.Unix(int64(since), 0), before, size)
			unseen -= len(page)
			for i, c := range page {
				if c.GetDetail() != strconv.Itoa(unseen+i) || len(page) > size {
					t.Fatalf("a page of %d has change %s in the place of %d", len(page), c.GetDetail(), unseen+i)
				}
			}
		}
		if unseen != since {
			t.Errorf("the pages since %d go back to %d", since, unseen)
		}
	}
}
