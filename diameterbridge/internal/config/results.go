package config

import (
	"maps"
	"slices"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// PeerReport is the cause of a refusal by a peer report. The other causes are named
// as the reasons of the bridge's metrics are.
const PeerReport = "peer_report"

var causes = []string{"throttled", PeerReport, "limited", "queue_full", "timeout", "no_peer", "unknown_realm", "peer_lost", "bad_answer"}

// Causes lists those for which result_codes can set a code.
func Causes() []string { return slices.Clone(causes) }

// Only errors can be set (RFC 6733 section 7.1).
const firstError, lastError = 3001, 5999

type resultKey struct {
	application doic.Application
	cause       string
}

// ResultCode returns the code that replaces the usual one for a cause, if any.
func (c *Config) ResultCode(application uint32, cause string) (code uint32, set bool) {
	code, set = c.results[resultKey{doic.Application(application), cause}]
	return code, set
}

// defaultResults answer a server's overload as overload (RFC 7683 section 8) where
// 3002 would make a phone give up on the network.
func defaultResults() map[resultKey]uint32 {
	results := map[resultKey]uint32{}
	for _, application := range []doic.Application{doic.S6a, doic.Cx, doic.SWx} {
		results[resultKey{application, "timeout"}] = wire.ResultUnableToComply
		results[resultKey{application, "queue_full"}] = wire.ResultUnableToComply
	}
	return results
}

// checkResultCodes also fills the index of results.
func (c *Config) checkResultCodes() error {
	c.results = defaultResults()
	names := map[doic.Application]string{}
	for _, name := range slices.Sorted(maps.Keys(c.ResultCodes)) {
		path := "result_codes." + name
		application, err := doic.ParseApplication(name)
		if err != nil {
			return c.errorf(path, "%w", err)
		}
		if other, taken := names[application]; taken {
			return c.errorf(path, "%s is the same application", other)
		}
		names[application] = name
		for _, key := range slices.Sorted(maps.Keys(c.ResultCodes[name])) {
			cause := strings.ToLower(key)
			code := c.ResultCodes[name][key]
			if !slices.Contains(causes, cause) {
				return c.errorf(path+"."+key, "unknown cause %q (known: %s)", key, strings.Join(causes, ", "))
			}
			if err := within(c, path+"."+key, code, firstError, lastError); err != nil {
				return err
			}
			c.results[resultKey{application, cause}] = code
		}
	}
	return nil
}
