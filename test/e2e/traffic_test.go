package e2e

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A load is a client that sends at a steady rate, and obeys reports if it
// speaks DOIC.
type load struct {
	identity string
	latest   atomic.Pointer[live.ClientSample]
	// stop ends it, and returns the totals.
	stop func() live.ClientSample
}

// load starts a client with a link to each of the bridges.
func (n *network) load(config live.ClientConfig, bridges ...*rig.Bridge) *load {
	n.t.Helper()
	n.clients++
	l := &load{identity: fmt.Sprintf("c%d.mme.example.net", n.clients)}
	l.latest.Store(new(live.ClientSample))
	config.Identity, config.Realm, config.Deadline = l.identity, rig.Realm, 5*time.Second
	for _, b := range bridges {
		address, err := transport.Parse(b.URL)
		rig.Check(n.t, err)
		config.Connect = append(config.Connect, address)
	}
	client, err := live.NewClient(config)
	rig.Check(n.t, err)

	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan live.ClientSample)
	go func() {
		total, err := client.Run(ctx, func(s live.ClientSample) { l.latest.Store(&s) })
		if err != nil {
			n.t.Error(err)
		}
		done <- total
	}()
	l.stop = sync.OnceValue(func() live.ClientSample {
		cancel()
		return <-done
	})
	n.t.Cleanup(func() { l.stop() })
	return l
}

// awaitGoodput waits until the latest second of every load is within a fifth of
// what is wanted. The benchmarks measure how closely and how fast.
func (n *network) awaitGoodput(want map[*load]float64) {
	n.t.Helper()
	rig.Eventually(n.t, func() error {
		for l, rate := range want {
			if got := l.latest.Load(); !within(got.Goodput, rate, 0.2) {
				return fmt.Errorf("%s has %+v, want a goodput of %.0f", l.identity, got.ClientCounts, rate)
			}
		}
		return nil
	})
}

func within(got, want, fraction float64) bool {
	return got >= want*(1-fraction) && got <= want*(1+fraction)
}
