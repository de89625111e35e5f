package rig

import (
	"net"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

func TestPeersExchangeInBothDirections(t *testing.T) {
	server := NewPeer(t, "hss.example.net").Listen()
	client := NewPeer(t, "mme.example.net").Dial(strings.TrimPrefix(server.URL, "tcp://"))
	report := Report{Type: PeerReport, Sequence: 7, Validity: 30, Amount: 900, IsRate: true, Source: server.Host}
	server.AnswerWith(report.AVP())

	large := Text(wire.AVPUserName, strings.Repeat("x", 200_000))
	answer := client.Exchange(client.Request(large))
	if got, _ := answer.Report(PeerReport); got != report || answer.Result() != wire.ResultSuccess {
		t.Errorf("got %+v and result %d, want %+v", got, answer.Result(), report)
	}
	if got := server.Exchange(server.Request()).Origin(); got != client.Host {
		t.Errorf("the answer came from %q", got)
	}
	client.Drop()
	Await(t, "the link to close", func() bool { return server.Links() == 0 })
}

func TestFreeAddressCanBeTakenTwice(t *testing.T) {
	address := FreeAddress(t)
	for range 2 {
		listener, err := net.Listen("tcp", address)
		Check(t, err)
		listener.Close()
	}
}

func TestProcessStartsAgain(t *testing.T) {
	p := Start(t, "sh", "-c", "echo first run; exec sleep 600")
	p.AwaitOutput("first", "run")
	p.Kill()
	p.Args = []string{"-c", "echo second run; exit 3"}
	p.Start()
	if status := p.Wait().ExitCode(); status != 3 || p.Output() != "first run\nsecond run\n" {
		t.Errorf("status %d, output %q", status, p.Output())
	}
}
