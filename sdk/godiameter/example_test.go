package godiameter_test

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/godiameter"
)

// A server becomes a reporting node.
func ExampleAdapter_Handler() {
	node := must(sdk.NewNode(sdk.Config{Identity: "hss.example.net", Realm: "example.net"}))
	// To send reports as well as to shed:
	// go node.Run(ctx, sdk.Connection{Endpoints: []string{"127.0.0.1:7683"}})
	adapter := &godiameter.Adapter{Node: node}

	hss := newStateMachine("hss.example.net")
	hss.Handle("AIR", adapter.Handler(diam.HandlerFunc(func(c diam.Conn, m *diam.Message) {
		must(answerTo(m, "hss.example.net").WriteTo(c))
	})))
	listener := listen(hss)
	defer listener.Close()

	// A client that announces DOIC finds that the server speaks it.
	answers := make(chan *diam.Message)
	mme := newStateMachine("mme.example.net")
	mme.HandleFunc("AIA", func(_ diam.Conn, m *diam.Message) { answers <- m })
	conn := dial(mme, listener)
	defer conn.Close()
	request := newRequest("hss.example.net")
	request.AddAVP(diam.NewAVP(avp.OCSupportedFeatures, 0, 0, &diam.GroupedAVP{}))
	must(request.WriteTo(conn))
	fmt.Println(must((<-answers).FindAVP(avp.OCFeatureVector, 0)).Data)
	// Output: Unsigned64{1}
}

// A client becomes a reacting node, with no ocsd.
func ExampleAdapter_Sender() {
	listener := listen(serverThatReports("hss.example.net", 100))
	defer listener.Close()

	node := must(sdk.NewNode(sdk.Config{Identity: "mme.example.net", Realm: "example.net"}))
	adapter := &godiameter.Adapter{Node: node}

	answers := make(chan *diam.Message)
	mme := newStateMachine("mme.example.net")
	mme.Handle("AIA", adapter.Handler(diam.HandlerFunc(func(_ diam.Conn, m *diam.Message) { answers <- m })))
	conn := dial(mme, listener)
	defer conn.Close()
	sender := adapter.Sender(conn)

	for range 2 {
		_, err := newRequest("hss.example.net").WriteTo(sender)
		if throttled, ok := errors.AsType[*godiameter.ThrottledError](err); ok {
			fmt.Println(throttled)
		} else if err == nil {
			fmt.Println("answered with", must((<-answers).FindAVP(avp.ResultCode, 0)).Data)
		}
	}
	// Output:
	// answered with Unsigned32{2001}
	// throttled by the overload report for host hss.example.net (s6a)
}

// The rest is plain go-diameter.

func newStateMachine(identity string) *sm.StateMachine {
	return sm.New(&sm.Settings{OriginHost: datatype.DiameterIdentity(identity), OriginRealm: "example.net", VendorID: 10415, ProductName: "example"})
}

func listen(server diam.Handler) net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = diam.Serve(listener, server) }() // It ends with the listener.
	return listener
}

func dial(handler *sm.StateMachine, server net.Listener) diam.Conn {
	client := &sm.Client{Handler: handler, RetransmitInterval: time.Minute, VendorSpecificApplicationID: []*diam.AVP{
		diam.NewAVP(avp.VendorSpecificApplicationID, avp.Mbit, 0, &diam.GroupedAVP{AVP: []*diam.AVP{
			diam.NewAVP(avp.VendorID, avp.Mbit, 0, datatype.Unsigned32(10415)),
			diam.NewAVP(avp.AuthApplicationID, avp.Mbit, 0, datatype.Unsigned32(doic.S6a)),
		}}),
	}}
	return must(client.Dial(server.Addr().String()))
}

// newRequest is realm-routed if host is empty.
func newRequest(host string) *diam.Message {
	m := diam.NewRequest(diam.AuthenticationInformation, uint32(doic.S6a), dict.Default)
	m.AddAVP(diam.NewAVP(avp.SessionID, avp.Mbit, 0, datatype.UTF8String("mme.example.net;1")))
	m.AddAVP(name(avp.OriginHost, "mme.example.net"))
	m.AddAVP(name(avp.OriginRealm, "example.net"))
	m.AddAVP(name(avp.DestinationRealm, "example.net"))
	if host != "" {
		m.AddAVP(name(avp.DestinationHost, host))
	}
	return m
}

func answerTo(request *diam.Message, identity string) *diam.Message {
	m := request.Answer(diam.Success)
	m.AddAVP(name(avp.OriginHost, identity))
	m.AddAVP(name(avp.OriginRealm, "example.net"))
	return m
}

// serverThatReports stands for another vendor's.
func serverThatReports(identity string, reduction uint32) *sm.StateMachine {
	server := newStateMachine(identity)
	server.HandleFunc("AIR", func(c diam.Conn, m *diam.Message) {
		answer := answerTo(m, identity)
		answer.AddAVP(diam.NewAVP(avp.OCSupportedFeatures, 0, 0, &diam.GroupedAVP{}))
		answer.AddAVP(diam.NewAVP(avp.OCOLR, 0, 0, &diam.GroupedAVP{AVP: []*diam.AVP{
			diam.NewAVP(avp.OCSequenceNumber, 0, 0, datatype.Unsigned64(1)),
			diam.NewAVP(avp.OCReportType, 0, 0, datatype.Enumerated(doic.Host)),
			diam.NewAVP(avp.OCReductionPercentage, 0, 0, datatype.Unsigned32(reduction)),
		}}))
		must(answer.WriteTo(c))
	})
	return server
}

func name(code uint32, value string) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit, 0, datatype.DiameterIdentity(value))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
