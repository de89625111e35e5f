package main

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

const realm = "example.net"

const heading = `       ---------- requests ----------        phones
second     sent   served  refused  too late     back                         report`

// play prints a row for each second, and returns the totals.
func (a act) play(ctx context.Context, s *stage, population phones.Config) (total phones.Sample, err error) {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	hss, err := live.NewServer(live.ServerConfig{
		Node:     live.Node{Identity: "hss1." + realm, Realm: realm, Listen: []transport.Address{{Scheme: transport.TCP, Host: "127.0.0.1"}}},
		Capacity: live.Steady(capacity),
		Queueing: model.Config{Latency: 10 * time.Millisecond},
	})
	if err != nil {
		return total, err
	}
	running.Go(func() { hss.Run(ctx, nil) })
	bridge, address, err := s.startBridge(ctx, "dra1."+realm, a.protection, hss.URL())
	if err != nil {
		return total, err
	}
	defer bridge.stop()
	cscf := live.Node{Identity: "cscf." + realm, Realm: realm, Connect: []transport.Address{address}}
	crowd, err := live.NewPhones(live.ClientConfig{Node: cscf, Duration: a.longest}, population)
	if err != nil {
		return total, err
	}

	fmt.Printf("\n== %s ==\n%s\n\n%s\n", a.title, a.caption, heading)
	// The room keeps a slow ocsd or terminal from holding up the traffic.
	seconds := make(chan phones.Sample, 60)
	running.Go(func() {
		defer close(seconds)
		total, err = crowd.Run(ctx, func(second phones.Sample) { seconds <- second })
	})
	for second := range seconds {
		fmt.Println(row(second), s.strongestReport(ctx))
	}
	if err == nil {
		err = ctx.Err()
	}
	return total, err
}

func row(s phones.Sample) string {
	const width = 20
	bar := strings.Repeat("#", width*s.Back/s.Phones)
	return fmt.Sprintf("%6.0f %8d %8d %8d %9d %8d [%-*s] ", s.Time, s.Sent, s.Good, s.Refused, s.Late, s.Back, width, bar)
}
