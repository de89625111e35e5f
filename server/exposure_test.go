package server

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// A wideListener claims an address beyond loopback, where a test opens no socket.
type wideListener struct{ net.Listener }

func (wideListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }

func TestMutualTLSOrInsecureAllowsAnyAddress(t *testing.T) {
	for _, config := range []Config{{Insecure: true}, {CAFile: "ca.pem"}} {
		config.Listen, config.Logger = ":7683", slog.New(slog.DiscardHandler)
		if err := config.checkExposure(); err != nil {
			t.Error(err)
		}
	}
}

func TestThePageBeyondLoopbackNeedsTheViewerRole(t *testing.T) {
	for _, c := range []struct {
		config Config
		role   string
		want   int
	}{
		{Config{}, "", http.StatusForbidden},
		{Config{Insecure: true}, "", http.StatusOK},
		{Config{CAFile: "ca.pem", Insecure: true}, "", http.StatusForbidden},
		{Config{CAFile: "ca.pem"}, "node", http.StatusForbidden},
		{Config{CAFile: "ca.pem"}, "viewer", http.StatusOK},
		{Config{CAFile: "ca.pem"}, "operator", http.StatusOK},
	} {
		s := &Server{config: c.config, httpListener: wideListener{}}
		request, response := httptest.NewRequest(http.MethodGet, "http://localhost/", nil), httptest.NewRecorder()
		if c.role != "" {
			request.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{{Subject: pkix.Name{OrganizationalUnit: []string{c.role}}}}}}
		}
		s.viewersOnly(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(response, request)
		if response.Code != c.want {
			t.Errorf("%+v: got %d", c, response.Code)
		}
	}
}
