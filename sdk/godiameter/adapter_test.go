package godiameter_test

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/sm/smpeer"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/godiameter"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const hss = "hss.example.net"

func newAdapter(identity string, protection sdk.Protection) *godiameter.Adapter {
	return &godiameter.Adapter{Node: must(sdk.NewNode(sdk.Config{
		Identity: identity, Realm: "example.net", Protection: protection, Logger: slog.New(slog.DiscardHandler),
	}))}
}

func start(t *testing.T, server diam.Handler) net.Listener {
	listener := listen(server)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func startWrapped(t *testing.T, adapter *godiameter.Adapter, handler diam.HandlerFunc) net.Listener {
	server := newStateMachine(hss)
	server.Handle("ALL", adapter.Handler(handler))
	return start(t, server)
}

func succeed(c diam.Conn, m *diam.Message) { _, _ = answerTo(m, hss).WriteTo(c) }

func connectToOcsd(t *testing.T, node *sdk.Node) *ocsdtest.OCSD {
	ocsd := ocsdtest.Start(t)
	var running sync.WaitGroup
	running.Go(func() { _ = node.Run(t.Context(), ocsd.Connection()) })
	t.Cleanup(running.Wait)
	return ocsd
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A client is go-diameter's, with the adapter unless that is nil.
type client struct {
	io.Writer
	conns   []diam.Conn
	answers chan *wire.View
}

func newClient(t *testing.T, adapter *godiameter.Adapter, servers ...net.Listener) *client {
	c := &client{answers: make(chan *wire.View, 1<<16)}
	var handler diam.Handler = diam.HandlerFunc(func(_ diam.Conn, m *diam.Message) {
		answer := new(wire.View)
		answer.Scan(must(m.Serialize()))
		c.answers <- answer
	})
	if adapter != nil {
		handler = adapter.Handler(handler)
	}
	for _, server := range servers {
		mme := newStateMachine("mme.example.net")
		mme.Handle("AIA", handler)
		conn := dial(mme, server)
		t.Cleanup(conn.Close)
		c.conns = append(c.conns, conn)
	}
	if c.Writer = c.conns[0]; adapter != nil {
		c.Writer = adapter.Sender(c.conns...)
	}
	return c
}

// ask sends requests one at a time, and returns the answers to those not throttled.
func (c *client) ask(t *testing.T, count int, host string) (answers []*wire.View) {
	t.Helper()
	for range count {
		_, err := newRequest(host).WriteTo(c)
		if _, throttled := errors.AsType[*godiameter.ThrottledError](err); throttled {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		answers = append(answers, <-c.answers)
	}
	return answers
}

func count(answers []*wire.View, matches func(*wire.View) bool) int {
	return len(slices.DeleteFunc(slices.Clone(answers), func(a *wire.View) bool { return !matches(a) }))
}

func refused(a *wire.View) bool { return a.ResultCode() != diam.Success }

func hasOverloadAVPs(a *wire.View) bool { return len(a.AppendOverload(nil)) > 0 }

func TestOperatorsReportIsAppliedOnce(t *testing.T) {
	adapter := newAdapter(hss, sdk.ProtectionOff)
	must(connectToOcsd(t, adapter.Node).Operator().SetReport(t.Context(), &ocsv1.SetReportRequest{
		Key:       api.ProtoKey(doic.Key{Type: doic.Host, Application: doic.S6a, Name: hss}),
		Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 40},
	}))
	eventually(t, "the server has the report", func() bool { return adapter.Node.Stats(time.Now()).Issued == 1 })
	server := startWrapped(t, adapter, succeed)

	answers := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), server).ask(t, 500, hss)
	if sent := len(answers); sent < 290 || sent > 310 || count(answers, refused) > 0 {
		t.Errorf("a DOIC client sent %d of 500 requests, and %d were refused", sent, count(answers, refused))
	}
	answers = newClient(t, nil, server).ask(t, 500, hss)
	wellRefused := count(answers, func(a *wire.View) bool {
		return a.ResultCode() == diam.UnableToComply && string(a.SessionID()) == "mme.example.net;1" && string(a.OriginHost()) == hss
	})
	if wellRefused < 190 || wellRefused > 210 || count(answers, hasOverloadAVPs) > 0 {
		t.Errorf("a legacy client had %d of 500 refused, and saw overload AVPs in %d", wellRefused, count(answers, hasOverloadAVPs))
	}
}

func TestSenderDivertsBeforeItThrottles(t *testing.T) {
	busy, idle := start(t, serverThatReports("busy.example.net", 100)), start(t, serverThatReports("idle.example.net", 0))
	c := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), busy, idle)
	fromIdle := func(a *wire.View) bool { return string(a.OriginHost()) == "idle.example.net" }
	if answers := c.ask(t, 10, "busy.example.net"); len(answers) != 1 || fromIdle(answers[0]) {
		t.Errorf("%d requests for the busy host were sent", len(answers))
	}
	if got := count(c.ask(t, 100, ""), fromIdle); got != 100 {
		t.Errorf("the idle host answered %d of 100 requests for the realm", got)
	}

	for _, conn := range c.conns {
		conn.Close()
	}
	eventually(t, "the sender knows that its connections are closed", func() bool {
		_, err := newRequest("busy.example.net").WriteTo(c)
		return errors.Is(err, net.ErrClosed)
	})
}

func TestUntrustedServerIsNotObeyed(t *testing.T) {
	adapter := newAdapter("mme.example.net", sdk.ProtectionOff)
	adapter.Trust = func(peer *sdk.PeerConfig) {
		if peer.Identity == hss {
			peer.AcceptReports = sdk.AcceptNone
		}
	}
	if sent := len(newClient(t, adapter, start(t, serverThatReports(hss, 100))).ask(t, 10, hss)); sent != 10 {
		t.Errorf("%d of 10 requests were sent", sent)
	}
}

func TestHandlerKeepsItsContract(t *testing.T) {
	var order []uint32 // not locked, since requests are served one at a time
	server := startWrapped(t, newAdapter(hss, sdk.ProtectionOff), func(c diam.Conn, m *diam.Message) {
		if peer, ok := smpeer.FromContext(c.Context()); !ok || peer.OriginHost != "mme.example.net" {
			t.Error("the handler does not know its peer")
		}
		order = append(order, m.Header.HopByHopID)
		answer := answerTo(m, hss)
		answer.AddAVP(diam.NewAVP(avp.UserName, 0, 0, datatype.UTF8String(map[bool]string{true: "sorted"}[slices.IsSorted(order)])))
		answer.AddAVP(diam.NewAVP(623, avp.Vbit, 10415, datatype.OctetString("not a report")))
		go func() { _, _ = answer.WriteTo(c) }()
	})
	c := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), server)
	for id := range uint32(200) {
		request := newRequest(hss)
		request.Header.HopByHopID = id + 1
		must(request.WriteTo(c))
	}
	for range 200 {
		answer := <-c.answers
		kept := slices.ContainsFunc(slices.Collect(wire.All(answer.Body())), func(a wire.AVP) bool { return a.Code() == 623 && a.Vendor() == 10415 })
		if sorted := wire.Find(answer.Body(), avp.UserName).Data(); string(sorted) != "sorted" || !kept || !hasOverloadAVPs(answer) {
			t.Fatalf("in order: %q; 3GPP's AVP kept: %v; stamped: %v", sorted, kept, hasOverloadAVPs(answer))
		}
	}
}

func TestConcurrency(t *testing.T) {
	adapter := newAdapter(hss, sdk.ProtectionOff)
	adapter.Concurrency = 3
	var together sync.WaitGroup
	together.Add(3)
	c := newClient(t, nil, startWrapped(t, adapter, func(c diam.Conn, m *diam.Message) {
		together.Done()
		together.Wait()
		succeed(c, m)
	}))
	for range 3 {
		must(newRequest(hss).WriteTo(c))
	}
	eventually(t, "three handlers have run at once", func() bool { return len(c.answers) == 3 })
}

func TestUnansweredRequestTimesOut(t *testing.T) {
	adapter := newAdapter("mme.example.net", sdk.ProtectionAuto)
	adapter.Timeout = time.Millisecond
	silent := newStateMachine(hss)
	silent.HandleFunc("AIR", func(diam.Conn, *diam.Message) {})
	must(newRequest(hss).WriteTo(newClient(t, adapter, start(t, silent))))
	eventually(t, "the time-out is counted", func() bool {
		servers := adapter.Node.Poll(time.Now()).GetMeasurement().GetServers()
		return len(servers) == 1 && servers[0].GetTimedOut() == 1 && servers[0].GetInFlight() == 0
	})
}

func TestOverdueRequestsAreServedAndStamped(t *testing.T) {
	adapter, release := newAdapter(hss, sdk.ProtectionObserve), make(chan struct{})
	adapter.Timeout = time.Second
	c := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), startWrapped(t, adapter, func(c diam.Conn, m *diam.Message) {
		<-release
		succeed(c, m)
	}))
	for range 2 { // One is in the handler, and one in the queue.
		must(newRequest(hss).WriteTo(c))
	}
	var timedOut uint64
	eventually(t, "both have timed out", func() bool {
		for _, s := range adapter.Node.Poll(time.Now()).GetMeasurement().GetServers() {
			timedOut += s.GetTimedOut()
		}
		return timedOut == 2
	})
	close(release)
	for range 2 {
		if answer := <-c.answers; refused(answer) || !hasOverloadAVPs(answer) {
			t.Errorf("refused: %v; stamped: %v", refused(answer), hasOverloadAVPs(answer))
		}
	}
}

func TestRetransmissionIsSentAndServed(t *testing.T) {
	seen := 0
	server := startWrapped(t, newAdapter(hss, sdk.ProtectionAuto), func(c diam.Conn, m *diam.Message) {
		if seen++; seen == 2 {
			succeed(c, m)
		}
	})
	c, request := newClient(t, newAdapter("mme.example.net", sdk.ProtectionAuto), server), newRequest(hss)
	must(request.WriteTo(c))
	must(request.WriteTo(c))
	if answer := <-c.answers; refused(answer) || !hasOverloadAVPs(answer) {
		t.Errorf("refused: %v; stamped: %v", refused(answer), hasOverloadAVPs(answer))
	}
}

func TestTrustKnowsThePeerOfAWrappedStateMachine(t *testing.T) {
	adapter, server := newAdapter(hss, sdk.ProtectionOff), newStateMachine(hss)
	adapter.Trust = func(peer *sdk.PeerConfig) { peer.HideReports = peer.Identity == "mme.example.net" }
	server.HandleFunc("AIR", succeed)
	c := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), start(t, adapter.Handler(server)))
	if hasOverloadAVPs(c.ask(t, 1, hss)[0]) {
		t.Error("the peer that must see no report gets overload AVPs")
	}
}

func TestPanicClosesOnlyItsConnection(t *testing.T) {
	server := startWrapped(t, newAdapter(hss, sdk.ProtectionOff), func(c diam.Conn, m *diam.Message) {
		must(m.FindAVP(avp.DestinationHost, 0))
		succeed(c, m)
	})
	unlucky, other := newClient(t, nil, server), newClient(t, nil, server)
	must(newRequest("").WriteTo(unlucky))
	<-unlucky.conns[0].(diam.CloseNotifier).CloseNotify()
	if answers := other.ask(t, 1, hss); refused(answers[0]) {
		t.Error("the other client was refused")
	}
}

func TestStormAtAServerIsDetectedAndReported(t *testing.T) {
	adapter := newAdapter(hss, sdk.ProtectionAuto)
	connectToOcsd(t, adapter.Node)
	server := startWrapped(t, adapter, func(c diam.Conn, m *diam.Message) {
		time.Sleep(5 * time.Millisecond) // its work: 200 requests a second at best
		succeed(c, m)
	})
	c := newClient(t, newAdapter("mme.example.net", sdk.ProtectionOff), server)
	var serverRefused, clientObeyed bool
	eventually(t, "the server refuses, and the client obeys its report", func() bool {
		for range 3 {
			_, err := newRequest(hss).WriteTo(c)
			throttled, ok := errors.AsType[*godiameter.ThrottledError](err)
			clientObeyed = clientObeyed || ok && throttled.Decision.Cause == sdk.CauseReport
		}
		for len(c.answers) > 0 {
			serverRefused = refused(<-c.answers) || serverRefused
		}
		return serverRefused && clientObeyed
	})
}
