package exchange

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestOnlyABacklogCutsAFollowerOff(t *testing.T) {
	const nodes = 2 * maxQueuedBytes / batchBytes
	h := NewHub("a", func(string, string, *ocsv1.SyncRequest) {}, nil, nil)
	large := &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Version: strings.Repeat("x", batchBytes)}}
	publish := func() {
		for i := range nodes {
			h.Open(fmt.Sprint(i)).Publish(large)
		}
	}
	publish()
	f := h.subscribe()
	if batches, err := h.take(f); err != nil || len(slices.Concat(batches...)) != nodes {
		t.Errorf("a new follower gets %d of %d nodes: %v", len(slices.Concat(batches...)), nodes, err)
	}
	publish()
	if _, err := h.take(f); err == nil {
		t.Error("a follower that is far behind is kept")
	}
}
