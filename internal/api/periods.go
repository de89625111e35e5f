package api

import "time"

// The periods of a node's stream to ocsd, on which both ends rely.
const (
	// MeasurementInterval is how often a node with traffic sends its counts. The
	// controller takes one step in the same time.
	MeasurementInterval = 250 * time.Millisecond
	// MaxSpan is how long a node with many flows may keep the counts of a quiet one.
	MaxSpan = time.Second
	// Heartbeat is the longest that either end stays quiet.
	Heartbeat = time.Second
)
