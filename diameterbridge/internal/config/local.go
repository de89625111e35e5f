package config

import "github.com/ocsd-project/ocsd/internal/diameter/base"

// Local returns the bridge as its peers know it.
func (c *Config) Local() *base.Local {
	identity := base.Identity{Host: string(c.Identity), Realm: string(c.Realm)}
	for _, application := range c.Applications {
		identity.Applications = append(identity.Applications, uint32(application))
	}
	return &base.Local{Identity: identity, Product: "ocsbridge", Relay: true}
}
