package config

import (
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Local returns the bridge as its peers know it.
func (c *Config) Local() *base.Local {
	identity := base.Identity{Host: string(c.Identity), Realm: string(c.Realm)}
	for _, application := range c.Applications {
		identity.Applications = append(identity.Applications, uint32(application))
	}
	return &base.Local{Identity: identity, Product: "ocsbridge", Relay: true}
}

// routedApplications are those to announce by default, since some stacks do not take
// the relay id for all. A route that names none carries every one that we know.
func (c *Config) routedApplications() (all []Application) {
	for _, route := range c.Routes {
		all = append(all, route.Applications...)
		if len(route.Applications) == 0 {
			for _, known := range doic.KnownApplications() {
				all = append(all, Application(known))
			}
		}
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(a Application) bool { return a == wire.ApplicationCommon || a == wire.ApplicationRelay })
}
