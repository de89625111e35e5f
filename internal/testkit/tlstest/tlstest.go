// Package tlstest is a throwaway certificate authority for tests.
package tlstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
)

// CA signs certificates that are valid for a day, for clients and servers alike.
type CA struct {
	// File is the PEM file of its own certificate.
	File string

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewCA makes an authority whose files go away with the test.
func NewCA(t testing.TB) *CA {
	t.Helper()
	ca := &CA{t: t, key: newKey(t), cert: &x509.Certificate{
		Subject:               pkix.Name{CommonName: "test CA " + rand.Text()},
		KeyUsage:              x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
	}}
	der := ca.sign(ca.cert, ca.key)
	cert, err := x509.ParseCertificate(der)
	must(t, err)
	ca.cert = cert
	ca.File = writePEM(t, "ca.pem", "CERTIFICATE", der)
	return ca
}

// Issue makes a certificate with name as its common name and DNS name, and
// units as its organizational units. It is also valid for localhost and the
// loopback addresses.
func (ca *CA) Issue(name string, units ...string) tlsfiles.Files {
	ca.t.Helper()
	return ca.IssueFrom(&x509.Certificate{
		Subject:     pkix.Name{CommonName: name, OrganizationalUnit: units},
		DNSNames:    []string{name, "localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	})
}

// IssueFrom makes a certificate with exactly the names in template.
func (ca *CA) IssueFrom(template *x509.Certificate) tlsfiles.Files {
	ca.t.Helper()
	template.KeyUsage = x509.KeyUsageDigitalSignature
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	key := newKey(ca.t)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(ca.t, err)
	return tlsfiles.Files{
		Cert: writePEM(ca.t, "cert.pem", "CERTIFICATE", ca.sign(template, key)),
		Key:  writePEM(ca.t, "key.pem", "PRIVATE KEY", keyDER),
		CA:   ca.File,
	}
}

// Load is tlsfiles.Load for files that must be good.
func Load(t testing.TB, files tlsfiles.Files) *tlsfiles.Source {
	t.Helper()
	source, err := tlsfiles.Load(files, nil)
	must(t, err)
	return source
}

func (ca *CA) sign(template *x509.Certificate, key *ecdsa.PrivateKey) []byte {
	if template.NotAfter.IsZero() {
		template.NotBefore = time.Now().Add(-time.Hour)
		template.NotAfter = time.Now().Add(24 * time.Hour)
	}
	der, err := x509.CreateCertificate(rand.Reader, template, ca.cert, key.Public(), ca.key)
	must(ca.t, err)
	return der
}

func newKey(t testing.TB) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return key
}

func writePEM(t testing.TB, name, kind string, der []byte) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
