package command

import (
	"net"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestASilentReplicaIsPassedOver(t *testing.T) {
	t.Parallel()
	ocsd := ocsdtest.Start(t)
	proxy := ocsdtest.NewProxy(t, ocsd.Address)
	c := &connection{endpoints: []string{proxy.Address, ocsd.Address}, timeout: 6 * time.Second}
	defer c.close()
	ask := func() string {
		var reached peer.Peer
		_, err := ocsv1.NewOperatorServiceClient(c).ListReports(t.Context(), &ocsv1.ListReportsRequest{}, grpc.Peer(&reached))
		rig.Check(t, err)
		return reached.Addr.String()
	}
	rig.Await(t, "the replicas to take turns", func() bool {
		first := ask()
		return ask() != first
	})
	proxy.Cut()
	for range 2 {
		if got := ask(); got != ocsd.Address {
			t.Errorf("the answer is from %s", got)
		}
	}
}

func listReports(t *testing.T, c *connection) error {
	defer c.close()
	_, err := ocsv1.NewOperatorServiceClient(c).ListReports(t.Context(), &ocsv1.ListReportsRequest{})
	return err
}

func TestAMissingCertificateIsAlwaysADenial(t *testing.T) {
	t.Parallel()
	files := tlstest.NewCA(t).Issue("ocsd.example.net")
	ocsd := ocsdtest.Start(t, func(c *server.Config) {
		c.CertFile = files.Cert
		c.KeyFile = files.Key
		c.CAFile = files.CA
	})
	for range 100 {
		c := &connection{endpoints: []string{ocsd.Address}, timeout: rig.Patience, files: tlsfiles.Files{CA: files.CA}, serverName: "ocsd.example.net"}
		if err := listReports(t, c); exitStatus(err) != exitDenied || !strings.Contains(err.Error(), "certificate required") {
			t.Fatalf("status %d: %v", exitStatus(err), err)
		}
	}
}

func TestANameMayTakeLongerThanTheTimeout(t *testing.T) {
	_, port, _ := net.SplitHostPort(ocsdtest.Start(t).Address)
	host := dnstest.NewName()
	nameserver := dnstest.Install(t)
	// The resolver asks again after its own time-out, by default 5 s.
	nameserver.Set(host, dnstest.Behavior{Silent: true})
	time.AfterFunc(time.Second, func() { nameserver.Set(host, dnstest.Behavior{Delay: 100 * time.Millisecond}) })
	rig.Check(t, listReports(t, &connection{endpoints: []string{net.JoinHostPort(host, port)}, timeout: defaultTimeout}))
}

func TestAProxyIsUsedOnlyIfAskedFor(t *testing.T) {
	t.Parallel()
	_, port, _ := net.SplitHostPort(ocsdtest.Start(t).Address)
	// This reaches loopback, but is not exempt from proxies as loopback is.
	endpoint := net.JoinHostPort("0.0.0.0", port)
	command := []string{"HTTPS_PROXY=http://" + rig.FreeAddress(t), "NO_PROXY=", "no_proxy=", rig.Binary(t, "ocsctl"), "--endpoints", endpoint, "report", "list"}
	rig.Output(t, "env", command...)
	if got := rig.Run(t, "env", append(command, "--proxy")...); got.Status != exitUnavailable {
		t.Errorf("through a proxy that is down: %+v", got)
	}
}
