package config

import (
	"encoding/hex"

	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
)

// Hash is the start of what sha256sum prints for the file. It is taken before the
// environment is filled in, so bridges that share a file share a hash.
func (c *Config) Hash() string {
	sum := c.file.Sum()
	return hex.EncodeToString(sum[:6])
}

// YAML returns the configuration as it was understood: with its defaults and the
// environment filled in, and its names canonical. Load reads it back.
func (c *Config) YAML() ([]byte, error) {
	shown := *c
	shown.TLS.Mutual = c.TLS.Mutual && c.TLS.CA != "" // Without a CA it has no effect.
	shown.Peers = make([]Peer, len(c.Peers))
	for i, p := range c.Peers {
		p.SendReports = new(p.SeesReports())
		p.OverloadAVPs = new(p.TakesOverloadAVPs())
		shown.Peers[i] = p
	}
	return yamlfile.Encode(&shown)
}
