package server_test

import (
	"context"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/store"
	"github.com/ocsd-project/ocsd/test/rig"
)

func withTLS(files tlsfiles.Files) func(*server.Config) {
	return func(c *server.Config) { c.CertFile, c.KeyFile, c.CAFile = files.Cert, files.Key, files.CA }
}

func dialWith(t *testing.T, o *ocsdtest.OCSD, files tlsfiles.Files) *grpc.ClientConn {
	t.Helper()
	connection := o.Connection()
	if files != (tlsfiles.Files{}) {
		connection.Credentials = tlstest.Load(t, files).ClientCredentials("")
	}
	conn, err := sdk.Dial(connection)
	rig.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// try calls any method with an empty request.
func try(t *testing.T, conn *grpc.ClientConn, method string) error {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, method)
	if err == nil {
		if err = stream.SendMsg(new(emptypb.Empty)); err == nil || errors.Is(err, io.EOF) {
			err = stream.RecvMsg(new(emptypb.Empty))
		}
	}
	return err
}

// methods lists every method of ocsd's own services.
func methods() (names []string) {
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		for i := 0; strings.HasPrefix(file.Path(), "ocs/") && i < file.Services().Len(); i++ {
			service := file.Services().Get(i)
			for j := range service.Methods().Len() {
				names = append(names, "/"+string(service.FullName())+"/"+string(service.Methods().Get(j).Name()))
			}
		}
		return true
	})
	return names
}

func rolesOf(method string) []string {
	switch service, name := path.Split(method); {
	case strings.Contains(service, "NodeService"):
		return []string{"node"}
	case strings.Contains(service, "ReplicaService"):
		return []string{"replica"}
	case strings.HasPrefix(name, "Get"), strings.HasPrefix(name, "List"), strings.HasPrefix(name, "Watch"):
		return []string{"viewer", "operator"}
	}
	return []string{"operator"}
}

func TestEachRoleMayCallItsMethodsAndNoOthers(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	o := ocsdtest.Start(t, withTLS(ca.Issue("ocsd1", "replica")))
	if len(methods()) < 15 {
		t.Fatalf("found only %v", methods())
	}
	for _, role := range []string{"viewer", "operator", "node", "replica", "sales"} {
		conn := dialWith(t, o, ca.Issue("somebody", role))
		for _, method := range methods() {
			err := try(t, conn, method)
			if denied := status.Code(err) == codes.PermissionDenied; denied == slices.Contains(rolesOf(method), role) {
				t.Errorf("%s calls %s: %v", role, method, err)
			}
		}
		if err := try(t, conn, "/grpc.health.v1.Health/Check"); (err == nil) == (role == "sales") {
			t.Errorf("%s checks the health: %v", role, err)
		}
	}
}

func TestDeniedUnaryCallsAreLogged(t *testing.T) {
	t.Parallel()
	ca, path := tlstest.NewCA(t), filepath.Join(t.TempDir(), "log")
	log, err := os.Create(path)
	rig.Check(t, err)
	defer log.Close()
	o := ocsdtest.Start(t, withTLS(ca.Issue("ocsd1", "replica")), func(c *server.Config) { c.Logger = slog.New(slog.NewTextHandler(log, nil)) })
	denied := try(t, dialWith(t, o, ca.Issue("somebody", "viewer")), ocsv1.NodeService_Decide_FullMethodName)
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	if want := `WARN msg="call refused" grpc.method=/ocs.v1.NodeService/Decide peer.address=127.0.0.1:`; !strings.Contains(string(text), want) {
		t.Errorf("after %v the log is\n%s", denied, text)
	}
}

func TestStrangersGetNoConnection(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	o := ocsdtest.Start(t, withTLS(ca.Issue("ocsd1", "replica")))
	foreign := tlstest.NewCA(t).Issue("alice", "operator")
	foreign.CA = ca.File
	for name, files := range map[string]tlsfiles.Files{"plain text": {}, "no certificate": {CA: ca.File}, "another authority": foreign} {
		if err := try(t, dialWith(t, o, files), ocsv1.OperatorService_GetStatus_FullMethodName); status.Code(err) != codes.Unavailable {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestANodeSpeaksOnlyUnderItsOwnName(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	o := ocsdtest.Start(t, withTLS(ca.Issue("ocsd1", "replica")))
	conn := dialWith(t, o, ca.Issue(dra1, "node"))
	open(t, conn, hello("DRA1.example.net.")).next()
	expectError(t, open(t, conn, hello(dra2)).end(), codes.PermissionDenied, `the certificate of "dra1.example.net" is not valid for the node "dra2`)

	conn = dialWith(t, o, ca.IssueFrom(&x509.Certificate{Subject: pkix.Name{OrganizationalUnit: []string{"Node"}}, DNSNames: []string{"*.dra.example.net"}}))
	open(t, conn, hello("a.dra.example.net")).next()
	expectError(t, open(t, conn, hello(dra1)).end(), codes.PermissionDenied, "the certificate")
}

func TestAChangeIsLoggedUnderTheCertificatesName(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	rig.Check(t, err)
	t.Cleanup(func() { log.Close() })
	o := ocsdtest.Start(t, withTLS(ca.Issue("ocsd1", "replica")), func(c *server.Config) { c.Logger = slog.New(slog.NewTextHandler(log, nil)) })
	operator, request := ocsv1.NewOperatorServiceClient(dialWith(t, o, ca.Issue("alice", "operator"))), reduce(hss1, 40)
	request.Reason = "disk swap"
	call(t, operator.SetReport, request)
	text, err := os.ReadFile(log.Name())
	rig.Check(t, err)
	for _, part := range []string{"author=alice action=set", hss1, `detail="reduction 40%, validity 30s" reason="disk swap"`} {
		if !strings.Contains(string(text), part) {
			t.Errorf("no %s in\n%s", part, text)
		}
	}
	if changes := history(t, operator); changes[0].GetAuthor() != "alice" {
		t.Errorf("got %v", changes)
	}
}

func TestReplacedCertificatesCountWithoutARestart(t *testing.T) {
	t.Parallel()
	before, after := tlstest.NewCA(t), tlstest.NewCA(t)
	files, fresh := before.Issue("ocsd1", "replica"), after.Issue("ocsd1", "replica")
	o := ocsdtest.Start(t, withTLS(files))
	const method = ocsv1.OperatorService_GetStatus_FullMethodName
	former := before.Issue("alice", "operator")
	rig.Check(t, try(t, dialWith(t, o, former), method))
	for to, from := range map[string]string{files.Cert: fresh.Cert, files.Key: fresh.Key, files.CA: fresh.CA} {
		data, err := os.ReadFile(from)
		rig.Check(t, errors.Join(err, os.WriteFile(to, data, 0o600)))
	}
	rig.Check(t, try(t, dialWith(t, o, after.Issue("alice", "operator")), method))
	if try(t, dialWith(t, o, former), method) == nil {
		t.Error("the former authority still counts")
	}
}

func TestReplicasFollowEachOtherOverMutualTLS(t *testing.T) {
	t.Parallel()
	ca, etcd := tlstest.NewCA(t), ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	a, b := ocsdtest.Start(t, etcd, withTLS(ca.Issue("ocsd1", "replica"))), ocsdtest.Start(t, etcd, withTLS(ca.Issue("ocsd2", "replica")))
	node, viewer := open(t, dialWith(t, a, ca.Issue(dra1, "node")), hello(dra1)), ocsv1.NewOperatorServiceClient(dialWith(t, b, ca.Issue("bob", "viewer")))
	rig.Await(t, "one replica to know the other's node", func() bool {
		node.say(&ocsv1.SyncRequest{})
		return call(t, viewer.GetStatus, &ocsv1.GetStatusRequest{}).GetNodes() == 1
	})
}

// The refusal comes before any socket opens.
func TestListeningBeyondLoopbackNeedsMutualTLS(t *testing.T) {
	t.Parallel()
	files := tlstest.NewCA(t).Issue("ocsd1")
	for _, config := range []server.Config{{Listen: ":0"}, {Listen: "0.0.0.0:0"}, {Listen: "[::]:0"}, {Listen: ":0", CertFile: files.Cert, KeyFile: files.Key}} {
		config.HTTP, config.Store = "127.0.0.1:0", store.Config{DataDir: t.TempDir()}
		if _, err := server.New(config); err == nil || !strings.Contains(err.Error(), "--insecure") {
			t.Errorf("%s: %v", config.Listen, err)
		}
	}
}

func TestThePageOnLoopbackAnswersOnlyToLoopbackNames(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	for name, want := range map[string]int{o.HTTP: http.StatusOK, "localhost": http.StatusOK, "[::1]": http.StatusOK, "www.example.com": http.StatusForbidden} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+o.HTTP, nil)
		rig.Check(t, err)
		request.Host = name
		response, err := http.DefaultClient.Do(request)
		rig.Check(t, err)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("as %s: %s", name, response.Status)
		}
	}
}
