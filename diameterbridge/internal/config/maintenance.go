package config

import "github.com/ocsd-project/ocsd/sdk"

// With returns a copy of the configuration under what operators have drained and disabled.
func (c *Config) With(m sdk.Maintenance) *Config {
	maintained := *c
	maintained.Maintenance = m
	return &maintained
}

// InMaintenance reports whether anything is drained or disabled.
func (c *Config) InMaintenance() bool {
	return c.Maintenance.NodeDrained || len(c.Maintenance.Drained)+len(c.Maintenance.Disabled) > 0
}
