package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/store"
)

// The addresses of an ocsd that is given none.
const (
	DefaultListen = "127.0.0.1:7683"
	DefaultHTTP   = "127.0.0.1:7684"
	defaultPort   = 7683
)

// Config describes one replica. Only Store is required.
type Config struct {
	// Listen is the address for gRPC, and HTTP that for monitoring and the status page.
	Listen, HTTP string
	// Advertise is where the other replicas reach Listen. By default it is
	// Listen, with the host's name if that has no particular address.
	Advertise string
	// Name tells the replicas apart. By default it is the host's name, and the
	// port if that is not the usual one.
	Name  string
	Store store.Config
	// CertFile and KeyFile turn on TLS. With CAFile, callers need a certificate
	// from one of its authorities, which gives them their roles. The files are
	// PEM, and are read again when they change.
	CertFile, KeyFile, CAFile string
	// Insecure lets callers from beyond loopback in without a certificate.
	Insecure bool
	// Logger defaults to slog's.
	Logger *slog.Logger
	// Clock is the wall clock, by default time.Now. The server takes its time from it
	// at the start, and only logs its later steps. A simulated clock, whose times have no
	// monotonic reading, is followed wherever it goes.
	Clock func() time.Time

	limits limits // Tests lower them.
}

func (c *Config) setDefaults() {
	if c.Listen == "" {
		c.Listen = DefaultListen
	}
	if c.HTTP == "" {
		c.HTTP = DefaultHTTP
	}
	if c.Logger == nil {
		c.Logger = slog.Default()
	}
	if c.Clock == nil {
		c.Clock = time.Now
	}
	if c.limits == (limits{}) {
		c.limits = defaultLimits
	}
}

// loadTLS returns nil for plain text.
func (c *Config) loadTLS() (*tlsfiles.Source, error) {
	files := tlsfiles.Files{Cert: c.CertFile, Key: c.KeyFile, CA: c.CAFile}
	switch files {
	case tlsfiles.Files{}:
		return nil, nil
	case tlsfiles.Files{CA: c.CAFile}:
		return nil, errors.New("--tls-ca needs --tls-cert and --tls-key")
	}
	return tlsfiles.Load(files, c.Logger)
}

func (c *Config) mutualTLS() bool { return c.CAFile != "" }

// checkExposure runs before the socket opens.
func (c *Config) checkExposure() error {
	address, err := net.ResolveTCPAddr("tcp", c.Listen)
	switch {
	case err != nil:
		return fmt.Errorf("cannot listen on %s: %w", c.Listen, err)
	case address.IP.IsLoopback() || c.mutualTLS():
		return nil
	case c.Insecure:
		c.Logger.Warn("whoever can reach this address can stop the network's traffic", "listen", c.Listen)
		return nil
	}
	return fmt.Errorf("refusing to listen on %s without mutual TLS: give --tls-cert, --tls-key and --tls-ca, or --insecure", c.Listen)
}

// identify fills in Name and Advertise.
func (c *Config) identify(listening *net.TCPAddr) error {
	hostname, err := os.Hostname()
	if err != nil {
		return err
	}
	port := strconv.Itoa(listening.Port)
	if c.Name == "" {
		c.Name = hostname
		if listening.Port != defaultPort {
			c.Name += ":" + port
		}
	}
	if c.Advertise == "" {
		host, _, _ := net.SplitHostPort(c.Listen)
		if listening.IP.IsUnspecified() {
			host = hostname
		}
		c.Advertise = net.JoinHostPort(host, port)
	}
	if host, port, err := net.SplitHostPort(c.Advertise); err != nil || host == "" || port == "" {
		return fmt.Errorf("--advertise: %q is not HOST:PORT", c.Advertise)
	}
	if err := api.CheckText(c.Name, maxNameBytes); err != nil {
		return fmt.Errorf("--name: %w", err)
	}
	return nil
}
