package server_test

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A relay is a node of the SDK with made-up traffic, whose servers answer at once.
type relay struct {
	*sdk.Node
	agent   *sdk.Peer // that all clients are behind
	servers []sdk.Candidate
}

func serverName(i int) string { return fmt.Sprintf("hss%d.example.net", i) }

func clientName(i int) []byte { return fmt.Appendf(nil, "mme%d.example.net", i) }

// addRelay runs a relay, and calls traffic once in each measurement interval.
func (s *site) addRelay(servers int, traffic func(*relay)) {
	s.nodes++
	node, err := sdk.NewNode(sdk.Config{
		Identity: fmt.Sprintf("dra%d.example.net", s.nodes), Realm: rig.Realm, Protection: sdk.ProtectionObey, Logger: slog.New(slog.DiscardHandler),
	})
	rig.Check(s.b, err)
	r := &relay{Node: node, agent: node.NewPeer(sdk.PeerConfig{Identity: "agent.example.net", Realm: rig.Realm})}
	for i := range servers {
		r.servers = append(r.servers, sdk.Candidate{Peer: node.NewPeer(sdk.PeerConfig{Identity: serverName(i), Realm: rig.Realm})})
	}
	go func() { _ = node.Run(s.ctx, sdk.Connection{Endpoints: []string{s.Address}}) }()
	go func() {
		for tick := time.Tick(api.MeasurementInterval); s.ctx.Err() == nil; <-tick {
			traffic(r)
		}
	}()
	time.Sleep(api.MeasurementInterval / 100) // Real bridges are not in step.
}

var realmBytes = []byte(rig.Realm)

// send relays a request to a server, which it names unless it is routed by realm.
func (r *relay) send(client, features []byte, server int, byRealm bool) {
	now, origin := time.Now(), []byte(r.servers[server].Peer.Identity())
	request := sdk.Request{
		From: r.agent, Application: doic.S6a, Priority: doic.PriorityDefault, Features: features,
		OriginHost: client, OriginRealm: realmBytes, DestinationRealm: realmBytes,
	}
	if !byRealm {
		request.DestinationHost = origin
	}
	var t sdk.Transaction
	t.Begin(r.Node, &request)
	if !t.Decide(now, &request, r.servers[server:server+1]).Refused() {
		t.Answered(now.Add(time.Millisecond), &sdk.Answer{OriginHost: origin, OriginRealm: realmBytes, ResultCode: wire.ResultSuccess})
	}
}

func (s *site) setRate(key *ocsv1.Key, rate int) {
	call(s.b, s.operator.SetReport, &ocsv1.SetReportRequest{Key: key, Abatement: &ocsv1.SetReportRequest_Rate{Rate: uint32(rate)}})
}

// BenchmarkHundredBridges gives each bridge clients that each reach ten servers all the time.
func BenchmarkHundredBridges(b *testing.B) {
	const servers = 10
	table := "| Flows at each of 100 bridges | Servers under a rate, of 10 | ocsd's CPU, of one core | ocsd's memory |\n|---|---|---|---|\n"
	for _, c := range []struct{ flows, rated int }{{100, 0}, {1000, 0}, {1000, 1}, {1000, servers}} {
		b.Run(fmt.Sprintf("%d_flows,%d_rates", c.flows, c.rated), func(b *testing.B) {
			s := newSite(b, 0, 0)
			defer s.close()
			for i := range c.rated {
				s.setRate(host(serverName(i)), 20*c.flows)
			}
			var clients [][]byte
			for i := range c.flows / servers {
				clients = append(clients, clientName(i))
			}
			for range 100 {
				s.addRelay(servers, func(r *relay) {
					for i := range c.flows {
						r.send(clients[i/servers], nil, i%servers, false)
					}
				})
			}
			s.busy(5 * time.Second) // The tables fill.
			busy := s.busy(12 * time.Second)
			// A machine too busy to send them would flatter the figure.
			offered := call(b, s.fleet.GetTraffic, &ocsv1.GetTrafficRequest{}).GetTotal().GetOffered()
			if want := float64(400 * c.flows); offered < 0.9*want {
				b.Fatalf("ocsd counts %.0f of %.0f requests a second; is the machine busy?", offered, want)
			}
			table += fmt.Sprintf("| %d | %d | %.0f%% | %.0f MB |\n", c.flows, c.rated, 100*busy, s.megabytes())
		})
	}
	fmt.Print("\n", table, "\n")
}

// written watches the reports for a time. It returns their bytes and versions a second, and the largest.
func (s *site) written(over time.Duration) (bytes, versions float64, largest int) {
	watch, err := s.operator.WatchReports(s.ctx, &ocsv1.WatchReportsRequest{})
	rig.Check(s.b, err)
	for end, inSnapshot := time.Now().Add(over), true; time.Now().Before(end); {
		m, err := watch.Recv()
		rig.Check(s.b, err)
		for _, r := range m.GetReports() {
			if largest = max(largest, proto.Size(r)); !inSnapshot {
				bytes += float64(proto.Size(r))
				versions++
			}
		}
		inSnapshot = inSnapshot && m.GetMore()
	}
	return bytes / over.Seconds(), versions / over.Seconds(), largest
}

// BenchmarkDivisions has four bridges and steady random demand, under a rate for the realm and
// one for each server. Every other client announces DOIC.
func BenchmarkDivisions(b *testing.B) {
	const bridges, demand, seconds = 4, 40_000, 24
	knowsLoss := doic.Features{Vector: doic.FeatureLoss}.Append(nil, nil)
	table := "| Clients | Rates | Largest report | Reports written a second | Their bytes a second | ocsd's CPU, of one core |\n|---|---|---|---|---|---|\n"
	// A bridge measures 16,384 flows, so each of many clients keeps to few bridges and servers.
	for _, c := range []struct{ clients, rates, links, serversEach int }{{20, 35, 4, 34}, {1000, 11, 4, 10}, {10_000, 35, 1, 4}} {
		b.Run(fmt.Sprintf("%d_clients,%d_rates", c.clients, c.rates), func(b *testing.B) {
			s, servers := newSite(b, 0, 0), c.rates-1
			defer s.close()
			s.setRate(&ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_REALM, ApplicationId: rig.S6a, Name: rig.Realm}, demand/2)
			for i := range servers {
				s.setRate(host(serverName(i)), demand/4/servers)
			}
			for bridge := range bridges {
				s.addRelay(servers, func(r *relay) {
					for range int(demand / bridges * api.MeasurementInterval.Seconds()) {
						client := rand.IntN(c.clients)
						if c.links == 1 {
							client = client/bridges*bridges + bridge
						}
						features := [][]byte{nil, knowsLoss}[client/bridges%2]
						r.send(clientName(client), features, (client+rand.IntN(c.serversEach))%servers, true)
					}
				})
			}
			s.busy(15 * time.Second)
			cpu := s.cpu()
			bytes, versions, largest := s.written(seconds * time.Second)
			table += fmt.Sprintf("| %d | %d | %.1f KB | %.1f | %.0f KB | %.0f%% |\n", c.clients, c.rates,
				float64(largest)/1e3, versions, bytes/1e3, 100*(s.cpu()-cpu).Seconds()/seconds)
		})
	}
	fmt.Print("\n", table, "\n")
}

// BenchmarkFrontEnds has each front-end ask about ten of the hosts that have reports.
func BenchmarkFrontEnds(b *testing.B) {
	const frontEnds, reports = 256, 5000
	s := newSite(b, reports, 24*time.Hour)
	defer s.close()
	before := s.megabytes()
	for i := range 10 * frontEnds {
		server := fmt.Sprintf("hss%d.held.example.net", i)
		call(b, s.unary.Decide, &ocsv1.DecideRequest{
			FrontEnd:   &ocsv1.FrontEnd{Identity: fmt.Sprintf("front%d.example.net", i/10), Realm: rig.Realm},
			Request:    &ocsv1.DiameterRequest{ApplicationId: rig.S6a, DestinationRealm: rig.Realm},
			Candidates: []*ocsv1.Candidate{{Identity: server}},
		})
	}
	fmt.Printf("\nWith %d reports ocsd holds %.0f MB, and with %d front-ends %.0f MB.\n\n", reports, before, frontEnds, s.megabytes())
}
