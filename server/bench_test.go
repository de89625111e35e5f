package server_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

var otherOCSD = flag.String("ocsd", "", "the ocsd binary to measure in place of this tree's, such as a release")

// A site is the ocsd binary with its embedded etcd, and nodes in this process.
// Each node has its own connection and its own copy of the state.
type site struct {
	b *testing.B
	*rig.OCSD
	operator ocsv1.OperatorServiceClient
	fleet    ocsv1.FleetServiceClient
	unary    ocsv1.NodeServiceClient
	nodes    int
	applied  chan time.Time // gets each node's time for each change of hss1
	ctx      context.Context
	close    func()
}

func newSite(b *testing.B, reports int, validity time.Duration) *site {
	s := &site{b: b, OCSD: rig.NewOCSD(b), applied: make(chan time.Time, 10_000)}
	if *otherOCSD == "" {
		s.Start()
	} else {
		s.Process = rig.Start(b, *otherOCSD, s.Args...)
	}
	ctx, cancel := context.WithCancel(b.Context())
	s.ctx, s.close = ctx, func() { cancel(); s.Kill() }
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{s.Address}})
	rig.Check(b, err)
	context.AfterFunc(ctx, func() { conn.Close() })
	s.operator = ocsv1.NewOperatorServiceClient(conn)
	s.fleet = ocsv1.NewFleetServiceClient(conn)
	s.unary = ocsv1.NewNodeServiceClient(conn)
	list(b, s.operator) // It waits for ocsd.
	for i := range reports {
		request := reduce(fmt.Sprintf("hss%d.held.example.net", i), 40)
		request.Validity = durationpb.New(validity)
		call(b, s.operator.SetReport, request)
	}
	return s
}

// join connects an idle node, and returns how long it took to have the snapshot. It sends
// what Run would, and notes the time at which it applies each change of hss1.
func (s *site) join() time.Duration {
	s.nodes++
	name, began := fmt.Sprintf("dra%d.example.net", s.nodes), time.Now()
	node, err := sdk.NewNode(sdk.Config{Identity: name, Realm: rig.Realm, Logger: slog.New(slog.DiscardHandler)})
	rig.Check(s.b, err)
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{s.Address}})
	rig.Check(s.b, err)
	context.AfterFunc(s.ctx, func() { conn.Close() })
	stream, err := ocsv1.NewNodeServiceClient(conn).Sync(s.ctx)
	rig.Check(s.b, err)
	var sending sync.Mutex
	send := func(m *ocsv1.SyncRequest) error {
		sending.Lock()
		defer sending.Unlock()
		return stream.Send(m)
	}
	var unconfirmed atomic.Bool
	receive := func() (m *ocsv1.SyncResponse, err error) {
		if m, err = stream.Recv(); err != nil {
			return nil, err
		}
		node.Apply(time.Now(), m)
		if len(m.GetReports()) == 1 && m.GetReports()[0].GetKey().GetName() == hss1 && !m.GetSnapshot() {
			s.applied <- time.Now()
		}
		if m.GetConfirmLater() && m.GetTime() != nil {
			unconfirmed.Store(true)
		} else if m.GetTime() != nil && !m.GetMore() {
			err = send(&ocsv1.SyncRequest{Time: timestamppb.Now(), AppliedRevision: m.GetRevision()})
		}
		return m, err
	}
	rig.Check(s.b, send(hello(name)))
	for more := true; more; {
		m, err := receive()
		rig.Check(s.b, err)
		more = m.GetMore()
	}
	go func() {
		for err := error(nil); err == nil; {
			_, err = receive()
		}
	}()
	go func() {
		var sent time.Time
		for now := range time.Tick(api.MeasurementInterval) {
			if unconfirmed.Swap(false) || now.Sub(sent) >= api.Heartbeat-api.MeasurementInterval/2 {
				if sent = now; send(node.Poll(now)) != nil {
					return
				}
			}
		}
	}()
	return time.Since(began)
}

func (s *site) cpu() time.Duration {
	return time.Duration(rig.Metric(s.b, s.HTTP, "process_cpu_seconds_total") * float64(time.Second))
}

// busy returns the share of one core that ocsd takes over a time.
func (s *site) busy(over time.Duration) float64 {
	before := s.cpu()
	time.Sleep(over)
	return (s.cpu() - before).Seconds() / over.Seconds()
}

func (s *site) megabytes() float64 {
	return rig.Metric(s.b, s.HTTP, "process_resident_memory_bytes") / 1e6
}

// change sets a report again and again. It returns, in order, the times from the
// start of each call until the last node had applied it, and ocsd's CPU time for one.
func (s *site) change(count int) (times []time.Duration, cpu time.Duration) {
	before := s.cpu()
	for i := range count {
		began := time.Now()
		call(s.b, s.operator.SetReport, reduce(hss1, uint32(i%100)))
		var last time.Duration
		for range s.nodes {
			last = max(last, (<-s.applied).Sub(began))
		}
		times = append(times, last)
	}
	slices.Sort(times)
	return times, (s.cpu() - before) / time.Duration(count)
}

func ms(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func BenchmarkChange(b *testing.B) {
	table := "| Nodes | Reports held | Write to last node, median | p99 | ocsd's CPU a write | Snapshot for a new node | ocsd's memory |\n|---|---|---|---|---|---|---|\n"
	for _, c := range []struct{ nodes, reports, changes int }{{10, 1, 2000}, {100, 1, 1000}, {1000, 1, 200}, {5000, 1, 100}, {10, 1000, 2000}, {10, 10_000, 2000}} {
		b.Run(fmt.Sprintf("%d_nodes,%d_reports", c.nodes, c.reports), func(b *testing.B) {
			s := newSite(b, c.reports, 24*time.Hour)
			defer s.close()
			var joins []time.Duration
			for range c.nodes {
				joins = append(joins, s.join())
			}
			slices.Sort(joins)
			times, cpu := s.change(c.changes)
			table += fmt.Sprintf("| %d | %d | %s | %s | %s | %s | %.0f MB |\n",
				c.nodes, c.reports, ms(times[len(times)/2]), ms(times[len(times)*99/100]), ms(cpu), ms(joins[len(joins)/2]), s.megabytes())
		})
	}
	fmt.Print("\n", table, "\n")
}
