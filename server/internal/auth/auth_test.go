package auth

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

func certified(name string, units ...string) *x509.Certificate {
	return &x509.Certificate{Subject: pkix.Name{CommonName: name, OrganizationalUnit: units}, SerialNumber: big.NewInt(255)}
}

func verifiedAs(cert *x509.Certificate) tls.ConnectionState {
	return tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{cert}}}
}

type methodStream struct {
	grpc.ServerTransportStream
	method string
}

func (s methodStream) Method() string { return s.method }

// call returns the context that a handler of the method gets.
func call(t *testing.T, state tls.ConnectionState, method string) context.Context {
	from := &peer.Peer{Addr: &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 4000}, AuthInfo: credentials.TLSInfo{State: state}}
	return grpc.NewContextWithServerTransportStream(peer.NewContext(t.Context(), from), methodStream{method: method})
}

// rolesFor lists the roles that Authorize lets call a method.
func rolesFor(t *testing.T, method string) string {
	var roles []string
	for _, role := range []string{"viewer", "operator", "node", "replica", "sales"} {
		_, err := Authorize(call(t, verifiedAs(certified("someone", role)), method))
		if err == nil {
			roles = append(roles, role)
		} else if status.Code(err) != codes.PermissionDenied {
			t.Errorf("%s as %s: %v", method, role, err)
		}
	}
	return strings.Join(roles, " ")
}

// The methods come from the contract, so one that is added without a rule fails here.
func TestEveryMethodIsOpenToTheRolesThatItsNameImplies(t *testing.T) {
	checked := 0
	protoregistry.GlobalFiles.RangeFilesByPackage("ocs.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			service := file.Services().Get(i)
			for j := range service.Methods().Len() {
				name := string(service.Methods().Get(j).Name())
				want := "operator"
				switch {
				case service.Name() == "NodeService":
					want = "node"
				case strings.HasPrefix(name, "List"), strings.HasPrefix(name, "Get"), strings.HasPrefix(name, "Watch"):
					want = "viewer operator"
				}
				if got := rolesFor(t, "/"+string(service.FullName())+"/"+name); got != want {
					t.Errorf("%s.%s is open to %q, want %q", service.Name(), name, got, want)
				}
				checked++
			}
		}
		return true
	})
	if checked == 0 {
		t.Error("the contract has no methods")
	}
}

func TestMethodThatIsNotListedIsDenied(t *testing.T) {
	for _, method := range []string{"/ocs.v1.OperatorService/Other", "/other.Service/ListReports", ""} {
		if got := rolesFor(t, method); got != "" {
			t.Errorf("%q is open to %s", method, got)
		}
	}
}

func TestOnlyAVerifiedCertificateCounts(t *testing.T) {
	cert := certified("alice", "sales", "Operator")
	verified := verifiedAs(cert)
	shown := tls.ConnectionState{PeerCertificates: []*x509.Certificate{cert}}
	const method = "/ocs.v1.OperatorService/SetReport"
	if _, err := Authorize(call(t, verified, method)); err != nil {
		t.Errorf("verified: %v", err)
	}
	if _, err := Authorize(call(t, shown, method)); status.Code(err) != codes.Unauthenticated {
		t.Errorf("not verified: %v", err)
	}
	ofNode := verifiedAs(certified("dra", "node"))
	if !MayView(&verified) || MayView(&shown) || MayView(&ofNode) || MayView(nil) {
		t.Error("the page is not for verified readers alone")
	}
}

func TestNodeMustBearTheNameInItsCertificate(t *testing.T) {
	cert := certified("DRA1.example.net", "node")
	cert.DNSNames = []string{"*.edge.example.net"}
	for name, want := range map[string]codes.Code{
		"dra1.example.net":      codes.OK,
		"dra7.edge.example.net": codes.OK,
		"dra2.example.net":      codes.PermissionDenied,
		"edge.example.net":      codes.PermissionDenied,
	} {
		if err := CheckNode(call(t, verifiedAs(cert), ""), name); status.Code(err) != want {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
	}
}

func TestCallerHasTheBestNameThatIsKnown(t *testing.T) {
	byMail := certified("")
	byMail.EmailAddresses = []string{"bob@example.net"}
	for want, state := range map[string]tls.ConnectionState{
		"alice":               verifiedAs(certified("alice")),
		"bob@example.net":     verifiedAs(byMail),
		"serial ff":           verifiedAs(certified("")),
		"anonymous@192.0.2.1": {},
	} {
		if got := Caller(call(t, state, "")); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
