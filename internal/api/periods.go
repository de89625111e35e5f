package api

import "time"

// The periods of a node's stream to ocsd, on which both ends rely.
const (
	// MeasurementInterval is how often a node with traffic sends its counts. The
	// controller takes one step in the same time.
	MeasurementInterval = 250 * time.Millisecond
	// Heartbeat is the longest that either end stays quiet.
	Heartbeat = time.Second
)
