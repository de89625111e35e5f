package base

import (
	"errors"
	"io"
	"net"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const gy, s6a = 4, 16777251

var hss = Identity{Host: "hss.example.net", Realm: "example.net", Applications: []uint32{s6a}}

func codes(m wire.Message) (all []uint32) {
	for avp := range wire.All(m.Body()) {
		all = append(all, avp.Code())
	}
	return all
}

func TestAnnouncedApplications(t *testing.T) {
	const auth, acct, vendor = wire.AVPAuthApplicationID, wire.AVPAcctApplicationID, wire.AVPVendorSpecificApplicationID
	head := []uint32{wire.AVPOriginHost, wire.AVPOriginRealm, wire.AVPVendorID, wire.AVPProductName}
	for name, test := range map[string]struct {
		relay        bool
		applications []uint32
		want         []uint32
	}{
		"server":                  {false, []uint32{gy, s6a}, []uint32{wire.AVPSupportedVendorID, auth, vendor}},
		"bare relay":              {true, nil, []uint32{auth}},
		"relay with applications": {true, []uint32{baseAccounting, s6a}, []uint32{wire.AVPSupportedVendorID, auth, acct, auth, vendor}},
	} {
		local := Local{Identity: Identity{Host: "a", Realm: "r", Applications: test.applications}, Relay: test.relay}
		cer := scan(local.CER(nil))
		if got, want := codes(cer.Message), slices.Concat(head, test.want); !slices.Equal(got, want) {
			t.Errorf("%s: the CER has the AVPs %v, want %v", name, got, want)
		}
		read := ParseCapabilities(&cer)
		if read.Host != "a" || read.Realm != "r" || !read.Supports(s6a) || read.Supports(s6a+1) != test.relay {
			t.Errorf("%s: the CER reads as %+v", name, read)
		}
	}
}

func TestAnswersCarryWhatTheirResultRequires(t *testing.T) {
	m := wire.AppendHeader(nil, wire.FlagRequest|wire.FlagProxiable, wire.CmdUpdateLocation, s6a, 1, 2)
	m = wire.AppendData(m, wire.AVPSessionID, mandatory, "s;1")
	m = wire.AppendData(m, wire.AVPProxyInfo, mandatory, "")
	request := scan(sealed(wire.AppendUint32(m, wire.AVPAuthSessionState, mandatory, 1)))
	head := []uint32{wire.AVPSessionID, wire.AVPResultCode, wire.AVPOriginHost, wire.AVPOriginRealm}
	for name, test := range map[string]struct {
		answer   []byte
		errorBit bool
		want     []uint32
	}{
		"scripted":       {hss.AppendAnswer(nil, request.Message, wire.ResultSuccess), false, nil},
		"success":        {AppendAnswer(nil, hss, &request, Success), false, []uint32{wire.AVPAuthSessionState}},
		"protocol error": {AppendAnswer(nil, hss, &request, Failure(wire.ResultTooBusy, "busy")), true, []uint32{wire.AVPErrorMessage}},
		"missing AVP": {
			AppendAnswer(nil, hss, &request, Missing(wire.AVPDestinationRealm, "Destination-Realm")), false,
			[]uint32{wire.AVPAuthSessionState, wire.AVPErrorMessage, wire.AVPFailedAVP},
		},
	} {
		answer := sealed(test.answer)
		if got, want := codes(answer), slices.Concat(head, test.want, []uint32{wire.AVPProxyInfo}); !slices.Equal(got, want) {
			t.Errorf("%s: the answer has the AVPs %v, want %v", name, got, want)
		}
		if errorBit := answer.Flags()&wire.FlagError != 0; errorBit != test.errorBit || answer.IsRequest() {
			t.Errorf("%s: the answer has the flags %#x", name, answer.Flags())
		}
	}
}

func TestAnswersEchoOnlyWhatTheirGrammarHas(t *testing.T) {
	const auth, kind, number = wire.AVPAuthApplicationID, wire.AVPCCRequestType, wire.AVPCCRequestNumber
	for _, test := range []struct {
		command, result uint32
		want            []uint32
	}{
		{wire.CmdReAuth, wire.ResultUnableToComply, nil},
		{wire.CmdSessionTermination, wire.ResultUnableToComply, nil},
		{wire.CmdAbortSession, wire.ResultUnableToComply, nil},
		{wire.CmdCreditControl, wire.ResultUnableToComply, []uint32{auth, kind, number}},
		{wire.CmdCreditControl, wire.ResultUnableToDeliver, []uint32{kind, number}},
	} {
		m := wire.AppendHeader(nil, wire.FlagRequest, test.command, gy, 1, 2)
		for _, code := range []uint32{auth, kind, number} {
			m = wire.AppendUint32(m, code, mandatory, 1)
		}
		request := scan(sealed(m))
		const head = 3 // Result-Code and the origin
		if got := codes(sealed(AppendAnswer(nil, hss, &request, Result{Code: test.result})))[head:]; !slices.Equal(got, test.want) {
			t.Errorf("%d to command %d echoes %v, want %v", test.result, test.command, got, test.want)
		}
	}
}

func TestConnsExchangeCapabilitiesAndDisconnect(t *testing.T) {
	near, far := net.Pipe()
	accepted := make(chan *Conn, 1)
	go func() {
		server, err := Accept(far, hss)
		accepted <- server
		if err == nil {
			_, _ = server.Read() // It answers the DPR, and fails when the client closes.
			server.Close()
		}
	}()
	client, err := Connect(near, Identity{Host: "mme.example.net", Realm: "example.net"})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	server := <-accepted
	if client.Remote.Host != hss.Host || server.Remote.Host != "mme.example.net" {
		t.Errorf("the client met %+v, and the server %+v", client.Remote, server.Remote)
	}
	client.Disconnect()
	if _, err := client.Read(); !errors.Is(err, io.EOF) || !server.Leaving() {
		t.Errorf("after the DPR, Read returns %v and the server is leaving: %t", err, server.Leaving())
	}
}
