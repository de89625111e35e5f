// Package auth tells who a caller is from its certificate, and what it may call.
//
// TLS has verified the certificate. Its organizational units name its roles, and one table
// lists the roles that may call each method. A method that is not in the table is denied.
package auth

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// The roles. Each organizational unit (OU) of a certificate's subject may name one.
const (
	viewer   = "viewer"
	operator = "operator"
	node     = "node"
	replica  = "replica"
)

var (
	readers = []string{viewer, operator}
	writers = []string{operator}
	anyRole = []string{viewer, operator, node, replica}
)

// allowed lists the roles that may call a method, or else all of a service.
// What is not listed is denied.
var allowed = map[string][]string{
	ocsv1.OperatorService_ListReports_FullMethodName:   readers,
	ocsv1.OperatorService_WatchReports_FullMethodName:  readers,
	ocsv1.OperatorService_ListHistory_FullMethodName:   readers,
	ocsv1.OperatorService_GetStatus_FullMethodName:     readers,
	ocsv1.OperatorService_ListPolicies_FullMethodName:  readers,
	ocsv1.OperatorService_ListRuleSets_FullMethodName:  readers,
	ocsv1.OperatorService_SetReport_FullMethodName:     writers,
	ocsv1.OperatorService_EndReport_FullMethodName:     writers,
	ocsv1.OperatorService_SetPolicy_FullMethodName:     writers,
	ocsv1.OperatorService_DeletePolicy_FullMethodName:  writers,
	ocsv1.OperatorService_SetRuleSet_FullMethodName:    writers,
	ocsv1.OperatorService_DeleteRuleSet_FullMethodName: writers,

	ocsv1.ControlService_ListOverrides_FullMethodName:  readers,
	ocsv1.ControlService_ListRoutes_FullMethodName:     readers,
	ocsv1.ControlService_SetOverride_FullMethodName:    writers,
	ocsv1.ControlService_DeleteOverride_FullMethodName: writers,
	ocsv1.TraceService_Trace_FullMethodName:            writers, // It shows what one person does.

	"/ocs.v1.FleetService/":                      readers,
	"/ocs.v1.IncidentService/":                   readers,
	"/ocs.v1.NodeService/":                       {node},
	"/ocs.replica.v1.ReplicaService/":            {replica},
	"/grpc.health.v1.Health/":                    anyRole,
	"/grpc.reflection.v1.ServerReflection/":      anyRole,
	"/grpc.reflection.v1alpha.ServerReflection/": anyRole,
}

// Authorize is the check for the auth interceptor.
func Authorize(ctx context.Context) (context.Context, error) {
	cert := certificate(ctx)
	if cert == nil {
		return nil, status.Error(codes.Unauthenticated, "a client certificate is required")
	}
	method, _ := grpc.Method(ctx)
	split := strings.LastIndexByte(method, '/') + 1
	roles, listed := allowed[method]
	if !listed {
		roles = allowed[method[:split]]
	}
	if !hasRole(cert, roles) {
		return nil, status.Errorf(codes.PermissionDenied, "%s needs the role %s, and the certificate of %q has OU %q",
			method[split:], strings.Join(roles, " or "), nameOf(cert), cert.Subject.OrganizationalUnit)
	}
	return ctx, nil
}

// MayView reports whether the client of an HTTPS connection may read the state.
func MayView(state *tls.ConnectionState) bool {
	cert := verified(state)
	return cert != nil && hasRole(cert, readers)
}

// Caller names the caller for the history: by its certificate, or else by its address.
func Caller(ctx context.Context) string {
	if cert := certificate(ctx); cert != nil {
		return nameOf(cert)
	}
	if p, ok := peer.FromContext(ctx); ok {
		if host, _, err := net.SplitHostPort(p.Addr.String()); err == nil {
			return "anonymous@" + host
		}
	}
	return "anonymous"
}

// CheckNode refuses a caller whose certificate does not bear the node's name.
func CheckNode(ctx context.Context, name string) error {
	cert := certificate(ctx)
	if cert == nil || doic.SameName(cert.Subject.CommonName, name) || cert.VerifyHostname(name) == nil {
		return nil
	}
	return status.Errorf(codes.PermissionDenied, "the certificate of %q is not valid for the node %q", nameOf(cert), name)
}

func certificate(ctx context.Context) *x509.Certificate {
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok {
			return verified(&info.State)
		}
	}
	return nil
}

func verified(state *tls.ConnectionState) *x509.Certificate {
	if state == nil || len(state.VerifiedChains) == 0 {
		return nil
	}
	return state.VerifiedChains[0][0]
}

func hasRole(cert *x509.Certificate, roles []string) bool {
	return slices.ContainsFunc(cert.Subject.OrganizationalUnit, func(unit string) bool {
		return slices.Contains(roles, strings.ToLower(unit))
	})
}

func nameOf(cert *x509.Certificate) string {
	for _, name := range slices.Concat([]string{cert.Subject.CommonName}, cert.DNSNames, cert.EmailAddresses) {
		if name != "" {
			return name
		}
	}
	return "serial " + cert.SerialNumber.Text(16)
}
