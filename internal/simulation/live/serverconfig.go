package live

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

const (
	// maxQueue stands in for a queue without bound. It holds about 400 MB.
	maxQueue = 1_000_000
	// maxWorkers bounds the queues that a sharded server allocates.
	maxWorkers = 1_000_000
	maxSpread  = 3
)

// ServerConfig describes a model server.
type ServerConfig struct {
	Node
	// Applications are announced; requests of any other are answered too.
	// The default is S6a, Gx, Gy, Cx and SWx.
	Applications []doic.Application
	// Capacity is in requests a second, over the time since Run. The commands
	// that have no pool share it. Without it they are answered at once.
	Capacity Schedule
	// Pools gives commands, by their code, workers and a queue of their own,
	// with that capacity.
	Pools map[uint32]Schedule
	// AtOnce are the codes of commands that need no worker.
	AtOnce []uint32
	// Queueing is the rest of the model, for every pool. Its own Capacity is ignored.
	Queueing model.Config
	// DOIC makes it report the overload and load of the shared Capacity.
	DOIC bool
	Seed uint64
}

// ParseCommand reads a command code, or the name of a request such as air.
func ParseCommand(text string) (uint32, error) {
	if code, err := strconv.ParseUint(text, 10, 24); err == nil {
		return uint32(code), nil
	}
	var names []string
	for _, k := range phones.Steps {
		name, _, _ := strings.Cut(strings.TrimPrefix(k.Name, "swx-"), "-") // Several steps have one command.
		if strings.EqualFold(name, text) {
			return k.Command, nil
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return 0, fmt.Errorf("unknown command %q: use its code or one of %s", text, strings.Join(names, ", "))
}

func (c *ServerConfig) validate() error {
	return cmp.Or(c.validateCapacities(), validateQueue(c.Queueing), validateParts(c.Queueing), c.Node.validate())
}

func (c *ServerConfig) validateCapacities() error {
	for command, capacity := range c.Pools {
		if !isCapacity(capacity) {
			return fmt.Errorf("the capacity of command %d must be at least 1 from the start", command)
		}
		if slices.Contains(c.AtOnce, command) {
			return fmt.Errorf("command %d cannot both have a pool and be answered at once", command)
		}
	}
	switch {
	case len(c.Capacity) > 0 && !isCapacity(c.Capacity):
		return errors.New("the capacity must be at least 1 from the start")
	case len(c.Capacity) == 0 && c.DOIC:
		return errors.New("DOIC needs a capacity")
	case len(c.Capacity) == 0 && len(c.Pools) == 0 && c.Queueing != model.Config{}:
		return errors.New("latency, workers, a queue and the other parts of the model need a capacity")
	}
	return nil
}

func isCapacity(s Schedule) bool {
	return len(s) > 0 && s[0].From == 0 && !slices.ContainsFunc(s, func(step Step) bool { return step.Rate < 1 })
}

func validateQueue(q model.Config) error {
	switch {
	case q.Latency < 0 || q.Workers < 0 || q.Slowdown < 0:
		return errors.New("latency, workers and slowdown cannot be negative")
	case q.Workers > maxWorkers:
		return fmt.Errorf("there can be at most %d workers", maxWorkers)
	case q.QueueLimit < 0 || q.QueueLimit > maxQueue:
		return fmt.Errorf("the queue holds 1 to %d requests", maxQueue)
	case q.QueueLimit == 0 && (q.WhenFull != model.Dropped || q.RefusalCost != 0):
		return errors.New("answering 3004 or 5012, and the cost of a refusal, need a limit on the queue")
	case q.Sharded && q.TimeSharing:
		return errors.New("a server is either sharded or time-sharing")
	case !within(q.Spread, maxSpread):
		return fmt.Errorf("the spread must be from 0 to %d", maxSpread)
	}
	return nil
}

func validateParts(q model.Config) error {
	switch {
	case !within(q.RefusalCost, 1) || !within(q.Instant, 1) || !within(q.Errors, 1) || !within(q.ThirdParty, 1):
		return errors.New("the cost of a refusal and the shares of instant, errors and third party must be from 0 to 1")
	case q.ThirdPartyDelay < 0 || q.Batch < 0 || q.Pause < 0 || q.PauseInterval < 0:
		return errors.New("a third party's delay, a batch and a pause cannot be negative")
	case (q.ThirdParty > 0) != (q.ThirdPartyDelay > 0):
		return errors.New("a third party needs both a share and a delay")
	case (q.Pause > 0 || q.PauseInterval > 0) && (q.Pause == 0 || q.Pause >= q.PauseInterval):
		return errors.New("a pause needs a length, and an interval that is longer")
	}
	return nil
}

// within is false for NaN too.
func within(value, most float64) bool { return value >= 0 && value <= most }
