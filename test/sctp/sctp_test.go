//go:build sctp && linux

// Package sctp tests a bridge on a kernel that has SCTP. See in-guest.
package sctp

import (
	"encoding/binary"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/diameterbridge"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const mme, hss = "mme.example.net", "hss1.example.net"

func listen(t *testing.T, host string) (net.Listener, transport.Address) {
	t.Helper()
	listener, err := transport.Listen(transport.Address{Scheme: transport.SCTP, Host: host}, nil)
	rig.Check(t, err)
	return listener, transport.AddressOf(transport.SCTP, listener.Addr())
}

func freeAddress(t *testing.T, host string) transport.Address {
	listener, address := listen(t, host)
	listener.Close()
	return address
}

func startServer(t *testing.T, host string) *rig.Peer {
	listener, _ := listen(t, host)
	return rig.NewPeer(t, hss).Serve("sctp", listener)
}

// startBridge runs one inside the test, since the guest cannot build. It routes
// everything to one peer, which it dials if there is a URL.
func startBridge(t *testing.T, host, peer, url string) (*diameterbridge.Bridge, transport.Address) {
	address := freeAddress(t, host)
	if url != "" {
		url = fmt.Sprintf("connect: %q", url)
	}
	file := rig.WriteFile(t, "bridge.yaml", fmt.Sprintf(`
identity: dra1.example.net
realm: example.net
listen: [%q]
protection: off
request_timeout: 1m
peers: [{identity: %s}, {identity: %s, %s}]
routes: [{realm: "*", peers: [%[3]s]}]
`, address, mme, peer, url))
	bridge, err := diameterbridge.Start(file, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})))
	rig.Check(t, err)
	t.Cleanup(bridge.Shutdown)
	return bridge, address
}

// connect returns a client once its requests get through to a node.
func connect(t *testing.T, bridge transport.Address, node string) *rig.Peer {
	socket, err := transport.Dial(t.Context(), bridge, nil)
	rig.Check(t, err)
	client := rig.NewPeer(t, mme)
	rig.Check(t, client.Connect(socket))
	awaitAnswerOf(t, client, node)
	return client
}

func awaitAnswerOf(t *testing.T, client *rig.Peer, node string) {
	t.Helper()
	rig.Await(t, "an answer of "+node, func() bool { return client.Exchange(client.Request(rig.ToHost(node))).Origin() == node })
}

func TestBridgeRelaysAndAbates(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			server := startServer(t, host)
			_, address := startBridge(t, host, hss, server.URL)
			client := connect(t, address, hss)

			large := strings.Repeat("x", 900_000)
			server.Handle(func(request rig.Message) rig.Message {
				return server.Answer(request, wire.ResultSuccess, rig.Text(wire.AVPUserName, request.Text(wire.AVPUserName)))
			})
			if got := client.Exchange(client.Request(rig.Text(wire.AVPUserName, large))).Text(wire.AVPUserName); got != large {
				t.Errorf("%d of %d bytes came back", len(got), len(large))
			}
			if got := server.Exchange(server.Request(rig.ToHost(mme))).Origin(); got != mme {
				t.Errorf("the server's request was answered by %s", got)
			}

			loss, report := rig.Features{Vector: rig.FeatureLoss}.AVP(), rig.Report{Sequence: 1, Validity: 600, Amount: 100}
			server.AnswerWith(loss, report.AVP())
			if got, _ := client.Exchange(client.Request(loss)).Report(rig.HostReport); got != report {
				t.Errorf("the client got the report %+v", got)
			}
			if got := client.Exchange(client.Request()).Result(); got != wire.ResultUnableToComply {
				t.Errorf("under it, a legacy request got %d", got)
			}
		})
	}
}

func TestBridgeDialsAgainAndSaysGoodbye(t *testing.T) {
	server := startServer(t, "127.0.0.1")
	bridge, address := startBridge(t, "127.0.0.1", hss, server.URL)
	client := connect(t, address, hss)
	server.Drop()
	awaitAnswerOf(t, client, hss)
	bridge.Shutdown()
	rig.Await(t, "the associations to end", func() bool { return client.Links()+server.Links() == 0 })
}

func TestNothingIsLostUnderLoad(t *testing.T) {
	server := startServer(t, "127.0.0.1")
	_, address := startBridge(t, "127.0.0.1", hss, server.URL)
	const requests = 5000
	client, batch := connect(t, address, hss), make([]rig.Message, requests)
	for i := range batch {
		batch[i] = client.Request(rig.Text(wire.AVPUserName, strings.Repeat("x", i)))
	}
	for i, answer := range client.ExchangeAll(batch...) {
		if answer.Result() != wire.ResultSuccess || answer.EndToEnd() != batch[i].EndToEnd() {
			t.Fatalf("request %d got result %d %q", i, answer.Result(), answer.Text(wire.AVPErrorMessage))
		}
	}
}

// RFC 6733 section 2.1.1. The server is a bare socket, which shows what the
// kernel received.
func TestMessagesBearDiametersProtocolIdentifier(t *testing.T) {
	const receiveInfo, diameterPPID = 32, 46 // SCTP_RECVRCVINFO
	listener, err := unix.Socket(unix.AF_INET, unix.SOCK_SEQPACKET|unix.SOCK_NONBLOCK, unix.IPPROTO_SCTP)
	rig.Check(t, err)
	defer unix.Close(listener)
	address := freeAddress(t, "127.0.0.1")
	rig.Check(t, unix.SetsockoptInt(listener, unix.IPPROTO_SCTP, receiveInfo, 1))
	rig.Check(t, unix.Bind(listener, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: int(address.Port)}))
	rig.Check(t, unix.Listen(listener, 1))
	startBridge(t, "127.0.0.1", hss, address.String())

	data, control := make([]byte, 4096), make([]byte, 256)
	var n, controlSize, flags int
	rig.Eventually(t, func() error {
		n, controlSize, flags, _, err = unix.Recvmsg(listener, data, control, 0)
		return err
	})
	if cer := wire.Message(data[:n]); cer.Command() != wire.CmdCapabilitiesExchange || cer.Length() != n || flags&unix.MSG_EOR == 0 {
		t.Errorf("the first user message is %x, with the flags %#x", cer, flags)
	}
	info, err := unix.ParseSocketControlMessage(control[:controlSize])
	rig.Check(t, err)
	if ppid := binary.BigEndian.Uint32(info[0].Data[8:]); ppid != diameterPPID { // in struct sctp_rcvinfo
		t.Errorf("its identifier is %d", ppid)
	}
}

// freeDiameter spreads its messages over many streams. It serves no
// application, so it answers 3007.
func TestFreeDiameterAsAPeer(t *testing.T) {
	const fd = "fd.example.net"
	_, address := startBridge(t, "127.0.0.1", fd, "")
	rig.StartFreeDiameter(t, rig.FreeDiameterConfig{Identity: fd, Peers: []rig.FreeDiameterPeer{{Identity: "dra1.example.net", URL: address.String()}}})
	client, batch := connect(t, address, fd), make([]rig.Message, 100)
	for i := range batch {
		batch[i] = client.Request(rig.ToHost(fd))
	}
	for _, answer := range client.ExchangeAll(batch...) {
		if answer.Origin() != fd || answer.Result() != wire.ResultApplicationUnsupported {
			t.Fatalf("%s answered %d", answer.Origin(), answer.Result())
		}
	}
}
