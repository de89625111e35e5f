package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

const realm = "example.net"

// A performance is an act under way. Its context ends with the first failure.
type performance struct {
	*stage
	ctx     context.Context
	fail    context.CancelCauseFunc
	running sync.WaitGroup
}

func (a act) play(ctx context.Context, s *stage) error {
	p := &performance{stage: s}
	p.ctx, p.fail = context.WithCancelCause(ctx)
	defer p.running.Wait()
	defer p.fail(nil)

	var servers [2]string
	for i := range servers {
		url, err := p.startServer(fmt.Sprintf("hss%d.%s", i+1, realm), capacity/float64(len(servers)))
		if err != nil {
			return err
		}
		servers[i] = url
	}
	var bridges []transport.Address
	for _, name := range []string{"dra1", "dra2"} {
		bridge, address, err := s.startBridge(p.ctx, name+"."+realm, a.protection, servers)
		if err != nil {
			return err
		}
		defer bridge.stop()
		bridges = append(bridges, address)
	}
	rate, length := a.schedule(2)
	legacy, legacyErr := p.startClient("legacy", 0, bridges, rate, length)
	modern, modernErr := p.startClient("doic", doic.FeatureLoss, bridges, rate, length)
	if err := errors.Join(legacyErr, modernErr); err != nil {
		return err
	}
	fmt.Printf("\n== %s ==\n\n%s\n", a.title, heading)
	return p.show(a.scenes, legacy, modern)
}

// show prints a row for each second of the clients.
func (p *performance) show(scenes []scene, clients ...<-chan live.ClientSample) error {
	for _, s := range scenes {
		if err := p.begin(s); err != nil {
			return err
		}
		for range s.seconds {
			var r row
			for _, samples := range clients {
				select {
				case sample := <-samples:
					r.add(sample)
				case <-p.ctx.Done():
					return context.Cause(p.ctx)
				}
			}
			r.report = p.strongestReport(p.ctx)
			fmt.Println(r)
		}
	}
	return nil
}

func (p *performance) begin(s scene) error {
	if s.command == "" {
		fmt.Println("#", s.caption)
		return nil
	}
	fmt.Println("$", p.ocsctlLine(), s.command)
	return p.ocsctl(p.ctx, strings.Fields(s.command))
}

func (p *performance) startServer(identity string, capacity float64) (url string, err error) {
	server, err := live.NewServer(live.ServerConfig{
		Node:     live.Node{Identity: identity, Realm: realm, Listen: []transport.Address{{Scheme: transport.TCP, Host: "127.0.0.1"}}},
		Capacity: live.Steady(capacity),
		Queueing: model.Config{Latency: 20 * time.Millisecond},
	})
	if err != nil {
		return "", err
	}
	p.running.Go(func() { server.Run(p.ctx, nil) })
	return server.URL(), nil
}

func (p *performance) startClient(name string, features doic.Feature, bridges []transport.Address, rate live.Schedule, length time.Duration) (<-chan live.ClientSample, error) {
	client, err := live.NewClient(live.ClientConfig{
		Node: live.Node{Identity: name + ".mme." + realm, Realm: realm, Connect: bridges},
		Rate: rate, Duration: length, DOIC: features,
	})
	if err != nil {
		return nil, err
	}
	// The room keeps a slow ocsctl or terminal from holding up the traffic.
	samples := make(chan live.ClientSample, 60)
	p.running.Go(func() {
		_, err := client.Run(p.ctx, func(s live.ClientSample) {
			select {
			case samples <- s:
			case <-p.ctx.Done():
			}
		})
		if err != nil {
			p.fail(fmt.Errorf("the %s client: %w", name, err))
		}
	})
	return samples, nil
}
