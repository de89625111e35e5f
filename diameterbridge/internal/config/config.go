// Package config reads the bridge's configuration file, which docs/bridge.md
// describes.
//
// [Load] decodes the file over the [Defaults], and checks it. The checks also build the
// indexes by which a message's path finds peers, weights and result codes without
// allocating. A loaded [Config] is shared by all goroutines and never changes.
package config

import (
	"iter"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk"
)

// Config is a checked file with its defaults filled in. It does not change.
type Config struct {
	Identity         Name           `yaml:"identity"`
	Realm            Name           `yaml:"realm"`
	Listen           []Address      `yaml:"listen"`
	HTTP             string         `yaml:"http"`
	Applications     []Application  `yaml:"applications"`
	TLS              DiameterTLS    `yaml:"tls"`
	OCSD             OCSD           `yaml:"ocsd"`
	Protection       sdk.Protection `yaml:"protection"`
	RequestTimeout   time.Duration  `yaml:"request_timeout"`
	WatchdogInterval time.Duration  `yaml:"watchdog_interval"`
	Limits           Limits         `yaml:"limits"`
	Peers            []Peer         `yaml:"peers"`
	Routes           []Route        `yaml:"routes"`
	Priorities       []PriorityRule `yaml:"priorities"`
	EmergencyAPNs    []string       `yaml:"emergency_apns"`
	// ResultCodes are by application and cause, as the file spells them.
	ResultCodes map[string]map[string]uint32 `yaml:"result_codes"`

	// Maintenance comes from ocsd, and not from the file.
	Maintenance sdk.Maintenance `yaml:"-"`

	file      *yamlfile.File
	peerIndex Index[*Peer]
	results   map[resultKey]uint32
}

// TLS names PEM files.
type TLS struct {
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
	CA   string `yaml:"ca"`

	source *tlsfiles.Source
}

// Source follows the files.
func (t *TLS) Source() *tlsfiles.Source { return t.source }

// DiameterTLS secures tls:// links.
type DiameterTLS struct {
	TLS `yaml:",inline"`
	// Mutual makes a listener with a CA insist on a client certificate.
	Mutual bool `yaml:"mutual"`
}

// OCSD says where ocsd is. Without endpoints the bridge works alone.
type OCSD struct {
	Endpoints []string `yaml:"endpoints"`
	TLS       *OCSDTLS `yaml:"tls"`
}

// OCSDTLS secures the stream to ocsd.
type OCSDTLS struct {
	TLS        `yaml:",inline"`
	ServerName string `yaml:"server_name"`
}

// Limits bounds what peers can make the bridge hold.
type Limits struct {
	MessageSize      Size          `yaml:"message_size"`
	HandshakeTimeout time.Duration `yaml:"handshake_timeout"`
	Connections      int           `yaml:"connections"`
	Memory           Size          `yaml:"memory"`
	PendingRequests  int           `yaml:"pending_requests"`
	PendingBytes     Size          `yaml:"pending_bytes"`
	QueuedBytes      Size          `yaml:"queued_bytes"`
	WriteTimeout     time.Duration `yaml:"write_timeout"`
	Sessions         int           `yaml:"sessions"`
}

// A Route names the next hops for a realm.
type Route struct {
	Realm        Pattern           `yaml:"realm"`
	Applications []Application     `yaml:"applications"`
	Peers        []Pattern         `yaml:"peers"`
	Weights      map[string]uint16 `yaml:"weights"`
	Standby      []Pattern         `yaml:"standby"`
	RuleSet      string            `yaml:"rule_set"`
	// RequestTimeout is 0 where the configuration's own holds.
	RequestTimeout time.Duration `yaml:"request_timeout,omitempty"`

	members Index[uint16] // weights; 0 for a standby
}

// Weight returns a peer's share of the route, which is 0 for a standby, and
// whether the route has the peer at all.
func (r *Route) Weight(name string) (weight uint16, member bool) {
	return r.members.Find([]byte(name))
}

// Members yields the peers and then the standbys, each with its weight.
func (r *Route) Members() iter.Seq2[Pattern, uint16] {
	return func(yield func(Pattern, uint16) bool) {
		for _, member := range slices.Concat(r.Peers, r.Standby) {
			if !yield(member, r.members.Get(member)) {
				return
			}
		}
	}
}

// Carries reports whether the route is for the application.
func (r *Route) Carries(application uint32) bool {
	return len(r.Applications) == 0 || slices.Contains(r.Applications, Application(application))
}

// Defaults returns what holds before a file is read.
func Defaults() *Config {
	return &Config{
		TLS:              DiameterTLS{Mutual: true},
		RequestTimeout:   5 * time.Second,
		WatchdogInterval: 30 * time.Second,
		Limits: Limits{
			MessageSize:      1 << 20,
			HandshakeTimeout: 10 * time.Second,
			Connections:      10_000,
			Memory:           512 << 20,
			PendingRequests:  65_536,
			PendingBytes:     64 << 20,
			QueuedBytes:      32 << 20,
			WriteTimeout:     5 * time.Second,
			Sessions:         10_000_000,
		},
	}
}

// Load reads and checks the file at path, and the TLS files that it names.
// Later changes to those are told to log.
func Load(path string, log *slog.Logger) (*Config, error) {
	c := Defaults()
	var err error
	if c.file, err = yamlfile.LoadWithEnvironment(path, os.LookupEnv, c); err != nil {
		return nil, err
	}
	if err := c.check(); err != nil {
		return nil, err
	}
	if err := c.loadTLS(path, log); err != nil {
		return nil, err
	}
	if !c.file.Has("applications") {
		c.Applications = c.routedApplications()
	}
	return c, nil
}

// Declared returns the entry by which a host would be a peer if it were connected, or
// nil. The pattern "*" says nothing of that.
func (c *Config) Declared(host []byte) *Peer {
	if peer, found := c.peerIndex.Find(host); found && peer.Identity != anything {
		return peer
	}
	return nil
}

// LongestTimeout is the longest that any request may wait for its answer.
func (c *Config) LongestTimeout() time.Duration {
	longest := c.RequestTimeout
	for i := range c.Routes {
		longest = max(longest, c.Routes[i].RequestTimeout)
	}
	return longest
}

// Routed reports whether some route has the peer.
func (c *Config) Routed(name []byte) bool {
	for i := range c.Routes {
		if _, member := c.Routes[i].members.Find(name); member {
			return true
		}
	}
	return false
}
