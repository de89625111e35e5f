//go:build cluster

package main

import (
	"os"
	"time"
)

// The tests in test/cluster build ocsd with this file, to step its wall clock and
// not the machine's. The offset is a duration in the file that CLOCK_OFFSET_FILE names.
func init() {
	path := os.Getenv("CLOCK_OFFSET_FILE")
	wallClock = func() time.Time {
		text, _ := os.ReadFile(path) // Without the file there is no offset.
		offset, _ := time.ParseDuration(string(text))
		return time.Now().Add(offset)
	}
}
