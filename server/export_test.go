package server

// WithLimits lowers every limit on how many there may be of a thing to n.
func WithLimits(n int) func(*Config) {
	return func(c *Config) { c.limits = limits{n, n, n, n, n, n, n} }
}
