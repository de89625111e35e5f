package main

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

// capacity is in requests a second.
const capacity = 500

// An act has a server, a bridge and phones of its own, since a server that met a
// storm unprotected takes minutes to work off its queue.
type act struct {
	title, caption string
	protection     string
	// longest is when it ends if some phones are not back.
	longest time.Duration
}

func script(storm time.Duration) []act {
	return []act{
		{"Without protection", "The HSS works flat out, on requests whose phones have given up.", "off", min(storm, 20*time.Second) / 2},
		{"With protection", "The bridge lets in as many phones as the HSS can serve, and lets those finish.", "auto", storm*3/2 + 5*time.Second},
	}
}

// crowd returns as many phones as the server can register in the time of the storm.
// In a long one they retry less often, so that the load stays tenfold.
func crowd(storm time.Duration) phones.Config {
	ims, err := phones.ParseProcedures("ims")
	if err != nil {
		panic(err) // The name is our own.
	}
	retry := max(2*time.Second, storm/10)
	config := phones.Config{Procedures: ims, Spread: retry, Retry: retry, Deadline: time.Second}
	config.Phones = int(capacity*storm.Seconds()) / len(config.Steps())
	return config
}
