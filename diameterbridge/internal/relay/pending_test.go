package relay

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
)

func TestPendingTableAgreesWithAList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := pendingTable{lastID: rapid.SampledFrom([]uint32{0, base.LinkIDs - 20}).Draw(t, "id")}
		var list []*request
		var gone []uint32
		now := time.Unix(0, 0)
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				for range rapid.IntRange(1, 20).Draw(t, "count") {
					q := &request{deadline: now.Add(time.Duration(rapid.IntRange(1, 50).Draw(t, "timeout")))}
					if id, ok := table.add(q); !ok || id == 0 || id&base.LinkIDs != 0 || slices.Contains(gone, id) {
						t.Fatalf("got id %d, %t", id, ok)
					}
					list = append(list, q)
				}
			},
			"take": func(t *rapid.T) {
				if len(list) == 0 {
					t.Skip()
				}
				i := rapid.IntRange(0, len(list)-1).Draw(t, "index")
				if table.take(list[i].id) != list[i] {
					t.Fatal("took another request")
				}
				gone = append(gone, list[i].id)
				list = slices.Delete(list, i, i+1)
			},
			"expire": func(t *rapid.T) {
				now = now.Add(time.Duration(rapid.IntRange(0, 10).Draw(t, "time")))
				due := func(q *request) bool { return !q.deadline.After(now) }
				want := slices.DeleteFunc(slices.Clone(list), func(q *request) bool { return !due(q) })
				if got := table.expire(now); !slices.Equal(got, want) {
					t.Fatalf("%d expired, want %d in their order", len(got), len(want))
				}
				list = slices.DeleteFunc(list, due)
			},
			"suspend": func(t *rapid.T) {
				if got := table.suspend(); !slices.Equal(got, list) {
					t.Fatalf("got %d requests, want %d in their order", len(got), len(list))
				}
				if _, ok := table.add(new(request)); ok {
					t.Fatal("a suspended table took a request")
				}
				table.resume()
				list = nil
			},
			"": func(t *rapid.T) {
				if int(table.count.Load()) != len(list) || slices.ContainsFunc(gone, func(id uint32) bool { return table.take(id) != nil }) {
					t.Fatal("the count is wrong, or an id was answered twice")
				}
			},
		})
	})
}
