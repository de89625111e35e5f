package live

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

func at(t *testing.T, urls ...string) (addresses []transport.Address) {
	t.Helper()
	for _, url := range urls {
		address, err := transport.Parse(url)
		rig.Check(t, err)
		addresses = append(addresses, address)
	}
	return addresses
}

// startServer returns the server's URL, and a function that stops it.
func startServer(t *testing.T, config ServerConfig) (string, func() ServerSample) {
	t.Helper()
	config.Identity, config.Realm = "hss1.example.net", rig.Realm
	if config.Listen == nil {
		config.Listen = at(t, "tcp://"+rig.FreeAddress(t))
	}
	server, err := NewServer(config)
	rig.Check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan ServerSample)
	go func() { done <- server.Run(ctx, nil) }()
	stop := sync.OnceValue(func() ServerSample {
		cancel()
		return <-done
	})
	t.Cleanup(func() { stop() })
	return server.URL(), stop
}

// burst is n requests in a tenth of a second, with a deadline that none misses.
func burst(t *testing.T, n float64, urls ...string) ClientConfig {
	return ClientConfig{
		Node: Node{Identity: "sim.mme.example.net", Realm: rig.Realm, Connect: at(t, urls...)},
		Rate: Steady(10 * n), Duration: 100 * time.Millisecond, Deadline: rig.Patience,
	}
}

func run(t *testing.T, config ClientConfig) ClientSample {
	t.Helper()
	client, err := NewClient(config)
	rig.Check(t, err)
	total, err := client.Run(t.Context(), nil)
	rig.Check(t, err)
	return total
}

// runUntil keeps one request in flight until the server has had n of them.
func runUntil(t *testing.T, config ClientConfig, server *rig.Peer, n int, handler rig.Handler) ClientSample {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server.Handle(func(request rig.Message) rig.Message {
		if n--; n == 0 {
			cancel()
		}
		return handler(request)
	})
	config.Rate, config.Duration, config.InFlight = nil, rig.Patience, 1
	client, err := NewClient(config)
	rig.Check(t, err)
	total, err := client.Run(ctx, nil)
	rig.Check(t, err)
	return total
}

func TestEveryRequestIsAccountedFor(t *testing.T) {
	queue := model.Config{QueueLimit: 10}
	for name, test := range map[string]struct {
		server   ServerConfig
		deadline time.Duration
		check    func(ClientCounts, ServerCounts) bool
	}{
		"no limit": {ServerConfig{}, rig.Patience, func(c ClientCounts, s ServerCounts) bool {
			return c.Good == 500 && s.Served == 500
		}},
		"queue without bound": {ServerConfig{Capacity: Steady(2000)}, rig.Patience, func(c ClientCounts, s ServerCounts) bool {
			return c.Good == 500 && s.Served == 500
		}},
		"busy": {ServerConfig{Capacity: Steady(50), Queueing: model.Config{QueueLimit: 10, WhenFull: model.Busy}}, rig.Patience, func(c ClientCounts, s ServerCounts) bool {
			return c.Refused == s.Busy && c.Good == s.Served && c.Good > 10 && c.Refused > 0
		}},
		"dropping": {ServerConfig{Capacity: Steady(50), Queueing: queue}, time.Second, func(c ClientCounts, s ServerCounts) bool {
			return c.Refused == 0 && c.Late >= s.Dropped && s.Dropped > 0
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, stop := startServer(t, test.server)
			config := burst(t, 500, url)
			config.Deadline, config.Clients = test.deadline, 3
			c, s := run(t, config).ClientCounts, stop().ServerCounts
			if c.Offered != 500 || c.Good+c.Refused+c.Late != 500 || !test.check(c, s) {
				t.Errorf("client %+v, server %+v", c, s)
			}
		})
	}
}

func TestLatencyIsAtLeastTheModels(t *testing.T) {
	url, _ := startServer(t, ServerConfig{Capacity: Steady(1000), Queueing: model.Config{Latency: 50 * time.Millisecond}})
	if total := run(t, burst(t, 20, url)); total.P50 < 49.5 || total.Good != 20 {
		t.Errorf("got %+v", total)
	}
}

func TestMutualTLS(t *testing.T) {
	ca := tlstest.NewCA(t)
	url, _ := startServer(t, ServerConfig{Node: Node{
		Listen: at(t, "tls://"+rig.FreeAddress(t)), TLS: tlstest.Load(t, ca.Issue("hss1.example.net")),
	}})
	config := burst(t, 50, url)
	config.TLS = tlstest.Load(t, ca.Issue(config.Identity))
	if total := run(t, config); total.Good != 50 {
		t.Errorf("got %+v", total)
	}
}

func TestEachSecondHasItsOwnRate(t *testing.T) {
	t.Parallel()
	url, _ := startServer(t, ServerConfig{})
	config := burst(t, 1, url)
	config.Duration = 2 * time.Second
	rig.Check(t, config.Rate.Set("100,1s:0,1500ms:600"))
	client, err := NewClient(config)
	rig.Check(t, err)
	var offered []uint64
	_, err = client.Run(t.Context(), func(s ClientSample) { offered = append(offered, s.Offered) })
	if want := []uint64{100, 300}; err != nil || !slices.Equal(offered, want) {
		t.Errorf("offered %v, want %v; error %v", offered, want, err)
	}
}

func TestOnlyAnHonestClientObeysReports(t *testing.T) {
	for _, test := range []struct {
		doic     doic.Feature
		cheat    bool
		vector   uint64
		withheld float64
	}{
		{0, false, 0, 0},
		{doic.FeatureLoss, false, rig.FeatureLoss | rig.FeaturePeer, 0.4},
		{doic.FeatureLoss | doic.FeatureRate, true, rig.FeatureLoss | rig.FeatureRate | rig.FeaturePeer, 0},
	} {
		server := rig.NewPeer(t, "hss1.example.net").Listen()
		config := burst(t, 1, server.URL)
		config.DOIC, config.Cheat, config.DestinationHost = test.doic, test.cheat, server.Host
		total := runUntil(t, config, server, 150, func(request rig.Message) rig.Message {
			return server.Answer(request, wire.ResultSuccess, rig.Features{}.AVP(), rig.Report{Sequence: 1, Validity: 600, Amount: 40}.AVP())
		})
		features, _ := server.Requests()[0].Features()
		if share := float64(total.Withheld) / float64(total.Offered); math.Abs(share-test.withheld) > 0.05 || features.Vector != test.vector {
			t.Errorf("%+v: withheld %.2f and announced %#x", test, share, features.Vector)
		}
	}
}

func TestRequestsDecodeWithAnotherStack(t *testing.T) {
	for _, test := range []struct {
		traffic Traffic
		want    []string
	}{
		{Traffic{Requests: []string{"AIR", "ulr"}, IMSI: "310410000000009", PLMN: "310410", Subscribers: 2, Priority: new(doic.Priority(3))}, []string{
			"318 1 310410000000009 plmn 130014 drmp 00000003", "316 2 310410000000009 plmn 130014 drmp 00000003",
			"318 3 310410000000010 plmn 130014 drmp 00000003", "316 4 310410000000010 plmn 130014 drmp 00000003",
			"318 5 310410000000009 plmn 130014 drmp 00000003",
		}},
		{Traffic{}, []string{"318 1 001010000000001 plmn 00f110"}},
		{Traffic{Application: doic.Gx}, []string{
			"272 1 type 00000001", "272 1 type 00000002 host pcrf.example.net", "272 1 type 00000003 host pcrf.example.net", "272 2 type 00000001",
		}},
	} {
		server := rig.NewPeer(t, "pcrf.example.net").Listen()
		config := burst(t, 1, server.URL)
		config.Traffic = test.traffic
		runUntil(t, config, server, len(test.want), func(request rig.Message) rig.Message { return server.Answer(request, wire.ResultSuccess) })
		for i, request := range server.Requests()[:len(test.want)] {
			if _, err := diam.ReadMessage(strings.NewReader(string(request.Message)), dict.Default); err != nil {
				t.Errorf("request %d: %v", i, err)
			}
			if got := describe(request); got != test.want[i] {
				t.Errorf("request %d is %q, want %q", i, got, test.want[i])
			}
		}
	}
}

func describe(m rig.Message) string {
	text := fmt.Sprint(m.Command(), " ", strings.Split(m.Text(wire.AVPSessionID), ";")[2])
	var drmp, host string
	for avp := range wire.All(m.Body()) {
		switch avp.Code() {
		case wire.AVPUserName:
			text += " " + string(avp.Data())
		case avpVisitedPLMNID:
			text += fmt.Sprintf(" plmn %x", avp.Data())
		case wire.AVPCCRequestType:
			text += fmt.Sprintf(" type %x", avp.Data())
		case wire.AVPDRMP:
			drmp = fmt.Sprintf(" drmp %x", avp.Data())
		case wire.AVPDestinationHost:
			host = " host " + string(avp.Data())
		}
	}
	return text + drmp + host
}

func TestBadClientConfig(t *testing.T) {
	for want, spoil := range map[string]func(*ClientConfig){
		"either a rate":    func(c *ClientConfig) { c.InFlight = 1 },
		"identity":         func(c *ClientConfig) { c.Identity = "a b" },
		"destination host": func(c *ClientConfig) { c.DestinationHost = "a..b" },
		"not 15 digits":    func(c *ClientConfig) { c.IMSI = "123" },
		"an IMSI for each": func(c *ClientConfig) { c.IMSI, c.Subscribers = "999999999999999", 2 },
		"PLMN":             func(c *ClientConfig) { c.PLMN = "1" },
		"not gy":           func(c *ClientConfig) { c.Application = doic.Gy },
		`"ccr-i"`:          func(c *ClientConfig) { c.Requests = []string{"ccr-i"} },
		"priority":         func(c *ClientConfig) { c.Priority = new(doic.Priority(16)) },
		"can cheat":        func(c *ClientConfig) { c.Cheat = true },
	} {
		config := burst(t, 1, "tcp://"+rig.FreeAddress(t))
		spoil(&config)
		if _, err := NewClient(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// go-diameter answers a request whose hop-by-hop id is 0 under another id.
func TestFirstRequestHasAHopByHopID(t *testing.T) {
	server := rig.NewPeer(t, "hss1.example.net").Listen()
	runUntil(t, burst(t, 1, server.URL), server, 1, func(request rig.Message) rig.Message { return server.Answer(request, wire.ResultSuccess) })
	if server.Requests()[0].HopByHop() == 0 {
		t.Error("the first hop-by-hop id is 0")
	}
}
