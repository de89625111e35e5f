package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/server/internal/page"
)

// serveHTTP speaks TLS beyond loopback if the server has a certificate. Probes
// and scrapers need none of their own.
func (s *Server) serveHTTP(ctx context.Context) error {
	listener := s.httpListener
	if s.tls != nil && !s.httpIsLocal() {
		listener = tls.NewListener(listener, s.tls.Server(tls.VerifyClientCertIfGiven))
	}
	mux := daemon.NewMux(s.registry, s.Ready)
	mux.Handle("/", s.viewersOnly(page.New(&operatorService{Server: s}, s.fleetService(), s.incidents)))
	return daemon.ServeHTTP(ctx, listener, mux, s.log)
}

func (s *Server) httpIsLocal() bool { return s.HTTPAddr().(*net.TCPAddr).IP.IsLoopback() }

// viewersOnly guards what shows the overload state.
func (s *Server) viewersOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case s.config.Insecure && !s.config.mutualTLS(), auth.MayView(r.TLS), s.httpIsLocal() && namesLoopback(r.Host):
			next.ServeHTTP(w, r)
		case s.httpIsLocal():
			http.Error(w, "open this page as localhost or by a loopback address", http.StatusForbidden)
		default:
			http.Error(w, "beyond loopback this page needs a client certificate with the viewer role", http.StatusForbidden)
		}
	})
}

// namesLoopback keeps out a web site that has pointed its own name at loopback.
func namesLoopback(hostHeader string) bool {
	host, _, err := net.SplitHostPort(hostHeader)
	if err != nil {
		host = strings.Trim(hostHeader, "[]")
	}
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}
