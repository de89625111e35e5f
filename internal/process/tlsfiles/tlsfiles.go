// Package tlsfiles makes TLS configurations from PEM files, and follows the
// files when they are replaced.
//
// Nothing watches the files. A [Source] reads them for each handshake, parses them if
// their bytes have changed, and keeps the previous contents while they are unusable.
package tlsfiles

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxFileSize is several times a bundle of all public authorities.
const maxFileSize = 4 << 20

// Files names the PEM files of one endpoint.
type Files struct {
	// Cert and Key are its own certificate chain and private key. A server
	// needs them; a client needs them for mutual TLS.
	Cert, Key string
	// CA holds the authorities that it trusts. Without it a client trusts
	// those of the system, and a server asks for no certificate.
	CA string
}

// Source holds the last good contents of the files. It reads them again for
// each handshake, which costs far less than the handshake.
type Source struct {
	files Files
	log   *slog.Logger

	mu      sync.Mutex // guards the fields below
	raw     contents   // the text that current was parsed from
	current material
	problem string // the last one logged
}

type contents struct{ cert, key, ca string }

type material struct {
	certificates []tls.Certificate
	authorities  *x509.CertPool
}

// Load reads the files. Later changes and their failures go to log, if not nil.
func Load(files Files, log *slog.Logger) (*Source, error) {
	if (files.Cert == "") != (files.Key == "") {
		return nil, errors.New("a TLS certificate and its key must be given together")
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	raw, err := files.read()
	if err != nil {
		return nil, err
	}
	current, err := files.parse(raw)
	if err != nil {
		return nil, err
	}
	return &Source{files: files, log: log, raw: raw, current: current}, nil
}

// Server returns a configuration that stays current for a listener's life.
// With a CA file, clients are checked as auth says.
func (s *Source) Server(auth tls.ClientAuthType) *tls.Config {
	if s.files.CA == "" {
		auth = tls.NoClientCert
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			m := s.refresh()
			return &tls.Config{
				MinVersion:   tls.VersionTLS12,
				Certificates: m.certificates,
				ClientCAs:    m.authorities,
				ClientAuth:   auth,
				// A resumed session would outlive a change of the files.
				SessionTicketsDisabled: true,
			}, nil
		},
	}
}

// Client returns the configuration for one dial, from the files as they are
// now. With an empty serverName, tls.Dialer and gRPC check the dialled host.
func (s *Source) Client(serverName string) *tls.Config {
	m := s.refresh()
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: m.certificates,
		RootCAs:      m.authorities,
		ServerName:   serverName,
	}
}

// refresh keeps the old material while the files are unusable, as they are
// between the replacement of a certificate and that of its key.
func (s *Source) refresh() material {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.reload(); err == nil {
		s.problem = ""
	} else if err.Error() != s.problem {
		s.problem = err.Error()
		s.log.Warn("keeping the previous TLS files", "error", err)
	}
	return s.current
}

func (s *Source) reload() error {
	raw, err := s.files.read()
	if err != nil || raw == s.raw {
		return err
	}
	current, err := s.files.parse(raw)
	if err != nil {
		return err
	}
	s.raw = raw
	s.current = current
	s.log.Info("TLS files reloaded", "cert", s.files.Cert, "ca", s.files.CA)
	return nil
}

func (f Files) read() (c contents, err error) {
	if c.cert, err = readText(f.Cert); err != nil {
		return c, fmt.Errorf("TLS certificate: %w", err)
	}
	if c.key, err = readText(f.Key); err != nil {
		return c, fmt.Errorf("TLS key: %w", err)
	}
	if c.ca, err = readText(f.CA); err != nil {
		return c, fmt.Errorf("TLS CA: %w", err)
	}
	return c, nil
}

func (f Files) parse(c contents) (m material, err error) {
	if f.Cert != "" {
		pair, err := tls.X509KeyPair([]byte(c.cert), []byte(c.key))
		if err != nil {
			return m, fmt.Errorf("TLS certificate %s with key %s: %w", f.Cert, f.Key, err)
		}
		m.certificates = []tls.Certificate{pair}
	}
	if f.CA != "" {
		m.authorities = x509.NewCertPool()
		if !m.authorities.AppendCertsFromPEM([]byte(c.ca)) {
			return m, fmt.Errorf("TLS CA %s: no PEM certificate in the file", f.CA)
		}
	}
	return m, nil
}

// readText reads a file, however an editor saved it. An empty path is no file.
func readText(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	decoded := transform.NewReader(file, unicode.BOMOverride(encoding.Nop.NewDecoder()))
	data, err := io.ReadAll(io.LimitReader(decoded, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxFileSize {
		return "", fmt.Errorf("%s is larger than %d MiB", path, maxFileSize>>20)
	}
	// PEM is ASCII, so UTF-16 without a BOM only adds zero bytes.
	return string(bytes.ReplaceAll(data, []byte{0}, nil)), nil
}
