package virtual

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/sdk"
)

const (
	maxBridges = 100
	// maxQueue bounds the memory of an unprotected run.
	maxQueue = 1_000_000
)

// A Recovery is phones that come back through bridges to one server, which queues.
type Recovery struct {
	Seed        uint64
	Phones      phones.Config
	Client      Kind
	Bridges     int
	Unprotected bool
	// Capacity and Latency are the server's.
	Capacity float64
	Latency  time.Duration
}

// Start builds the network, and returns its phones.
func (r Recovery) Start() (*Phones, error) {
	switch {
	case r.Bridges < 1 || r.Bridges > maxBridges:
		return nil, fmt.Errorf("there must be from 1 to %d bridges", maxBridges)
	case !(r.Capacity >= 1) || math.IsInf(r.Capacity, 0):
		return nil, errors.New("the capacity must be 1 or more")
	case r.Latency < 0 || r.Capacity*r.Latency.Seconds() > maxQueue:
		return nil, fmt.Errorf("the latency must be from 0 to the time of %d requests", maxQueue)
	}
	protection := sdk.ProtectionAuto
	if r.Unprotected {
		protection = sdk.ProtectionOff
	}
	n := New(r.Seed)
	n.AddServer(model.Config{Capacity: r.Capacity, Latency: r.Latency, QueueLimit: maxQueue})
	for range r.Bridges {
		n.AddBridge(protection)
	}
	return n.AddPhones(r.Client, r.Phones)
}
