package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
)

const shortestTimeout = 10 * time.Millisecond

// check returns the first mistake that decoding alone does not find.
func (c *Config) check() error {
	return cmp.Or(
		c.require("identity", "realm", "peers"),
		c.checkAddresses(),
		c.checkLimits(),
		c.checkPeers(),
		c.checkRoutes(),
		c.checkPriorities(),
		c.checkResultCodes(),
	)
}

func (c *Config) require(paths ...string) error {
	for _, path := range paths {
		if !c.file.Has(path) {
			return c.file.Errorf(path, "%s is missing", path)
		}
	}
	return nil
}

func (c *Config) errorf(path, format string, args ...any) error {
	return c.file.Errorf(path, "%s: %w", path, fmt.Errorf(format, args...))
}

func item(list string, i int) string { return list + "[" + strconv.Itoa(i) + "]" }

func (c *Config) checkAddresses() error {
	for i, a := range c.Listen {
		switch {
		case a.Port != 0 && slices.Contains(c.Listen[:i], a):
			return c.errorf(item("listen", i), "%s is listed twice", a)
		case a.Scheme == transport.TLS && c.TLS.Cert == "":
			return c.errorf(item("listen", i), "%s needs tls.cert and tls.key", a)
		}
	}
	if c.HTTP != "" && !isHostPort(c.HTTP) {
		return c.errorf("http", "%q is not HOST:PORT", c.HTTP)
	}
	for i, endpoint := range c.OCSD.Endpoints {
		if !isHostPort(endpoint) || endpoint[0] == ':' {
			return c.errorf(item("ocsd.endpoints", i), "%q is not HOST:PORT", endpoint)
		}
	}
	return nil
}

func isHostPort(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}

func (c *Config) checkLimits() error {
	l := c.Limits
	return cmp.Or(
		within(c, "request_timeout", c.RequestTimeout, shortestTimeout, time.Hour),
		within(c, "watchdog_interval", c.WatchdogInterval, 6*time.Second, time.Hour), // RFC 3539 section 3.4.1
		within(c, "limits.message_size", l.MessageSize, 1<<10, 15<<20),               // The rest of 24 bits is for what we add.
		within(c, "limits.handshake_timeout", l.HandshakeTimeout, 10*time.Millisecond, time.Hour),
		within(c, "limits.write_timeout", l.WriteTimeout, 10*time.Millisecond, time.Hour),
		within(c, "limits.connections", l.Connections, 1, 1<<20),
		within(c, "limits.pending_requests", l.PendingRequests, 1, 1<<24),
		within(c, "limits.pending_bytes", l.PendingBytes, 1<<10, 1<<30),
		within(c, "limits.memory", l.Memory, 16<<20, 1<<40),
		within(c, "limits.queued_bytes", l.QueuedBytes, 64<<10, 1<<30),
		within(c, "limits.sessions", l.Sessions, 0, 100_000_000),
	)
}

func within[T cmp.Ordered](c *Config, path string, value, least, most T) error {
	if value < least || value > most {
		return c.errorf(path, "%v is not between %v and %v", value, least, most)
	}
	return nil
}

func (c *Config) checkRoutes() error {
	type key struct {
		realm       Pattern
		application Application
	}
	lines := map[key]int{}
	for i := range c.Routes {
		route := &c.Routes[i]
		path := item("routes", i)
		if err := cmp.Or(c.require(path+".realm"), c.checkRoute(route, path), c.checkWeights(route, path)); err != nil {
			return err
		}
		applications := route.Applications
		if len(applications) == 0 {
			applications = []Application{wire.ApplicationRelay}
		}
		for _, application := range applications {
			if line, taken := lines[key{route.Realm, application}]; taken {
				return c.errorf(path, "the route on line %d has the same realm and application", line)
			}
			lines[key{route.Realm, application}] = c.file.Line(path)
		}
	}
	return nil
}

func (c *Config) checkRoute(route *Route, path string) error {
	if len(route.Peers) == 0 {
		return c.errorf(path+".peers", "a route needs at least one peer")
	}
	if route.RuleSet != "" && len(c.OCSD.Endpoints) == 0 {
		return c.errorf(path+".rule_set", "rule sets come from ocsd, and so need ocsd.endpoints")
	}
	if at := path + ".request_timeout"; c.file.Has(at) {
		if err := within(c, at, route.RequestTimeout, shortestTimeout, time.Hour); err != nil {
			return err
		}
	}
	members := slices.Concat(route.Peers, route.Standby)
	for i, member := range members {
		at := item(path+".peers", i)
		if i >= len(route.Peers) {
			at = item(path+".standby", i-len(route.Peers))
		}
		if c.Peer(string(member)) == nil {
			return c.errorf(at, "%s is not declared under peers", member)
		}
		if slices.Contains(members[:i], member) {
			return c.errorf(at, "%s is in this route twice", member)
		}
	}
	return nil
}

// checkWeights also fills the route's index of members.
func (c *Config) checkWeights(route *Route, path string) error {
	weights := map[Pattern]uint16{}
	for _, name := range slices.Sorted(maps.Keys(route.Weights)) {
		at := path + ".weights." + name
		member := Pattern(doic.CanonicalName(name))
		switch {
		case !slices.Contains(route.Peers, member):
			return c.errorf(at, "%q is not among this route's peers", name)
		case weights[member] != 0:
			return c.errorf(at, "%s has two weights", member)
		case route.Weights[name] == 0:
			return c.errorf(at, "a weight must be at least 1; list a peer that should stay idle under standby")
		}
		weights[member] = route.Weights[name]
	}
	for _, member := range route.Peers {
		route.members.Set(member, max(1, weights[member]))
	}
	for _, member := range route.Standby {
		route.members.Set(member, 0)
	}
	return nil
}

func (c *Config) loadTLS(path string, log *slog.Logger) error {
	if err := c.TLS.load(filepath.Dir(path), log); err != nil {
		return c.errorf("tls", "%w", err)
	}
	if c.TLS.Mutual && c.file.Has("tls.mutual") && c.TLS.CA == "" {
		return c.errorf("tls.mutual", "client certificates cannot be checked without tls.ca")
	}
	if c.OCSD.TLS != nil {
		if err := c.OCSD.TLS.load(filepath.Dir(path), log); err != nil {
			return c.errorf("ocsd.tls", "%w", err)
		}
	}
	return nil
}

func (t *TLS) load(dir string, log *slog.Logger) (err error) {
	for _, path := range []*string{&t.Cert, &t.Key, &t.CA} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
	t.source, err = tlsfiles.Load(t.files(), log)
	return err
}

func (t *TLS) files() tlsfiles.Files { return tlsfiles.Files{Cert: t.Cert, Key: t.Key, CA: t.CA} }

// CheckReplaces returns an error if c changes a key of the running
// configuration that is only read at the start.
func (c *Config) CheckReplaces(running *Config) error {
	for _, key := range []struct {
		path string
		same bool
	}{
		{"identity", c.Identity == running.Identity},
		{"realm", c.Realm == running.Realm},
		{"listen", slices.Equal(c.Listen, running.Listen)},
		{"http", c.HTTP == running.HTTP},
		{"ocsd.endpoints", slices.Equal(c.OCSD.Endpoints, running.OCSD.Endpoints)},
		{"ocsd.tls", c.OCSD.TLS.same(running.OCSD.TLS)},
	} {
		if !key.same {
			return c.errorf(key.path, "a change of this key needs a restart")
		}
	}
	return nil
}

func (t *OCSDTLS) same(other *OCSDTLS) bool {
	if t == nil || other == nil {
		return t == other
	}
	return t.files() == other.files() && t.ServerName == other.ServerName
}
