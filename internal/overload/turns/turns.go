// Package turns gives each request its turn among those of its priority, so that a
// node which must shed takes whole subscribers. docs/subscribers.md explains it.
//
// The package does no I/O and has no clock.
package turns

import (
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// A Standing says how a subscriber has fared lately. The lowest is served first.
type Standing int8

// The standings of a subscriber.
const (
	// UnderWay was let through a moment ago, and may be in the middle of a procedure.
	UnderWay Standing = iota - 1
	// Waiting has not been let through lately.
	Waiting
	// Looping sends far more than any procedure needs.
	Looping
)

// A Request is what its turn depends on.
type Request struct {
	Subscriber  Subscriber
	Application doic.Application
	Command     uint32
}

// A Turn is that of one request. The zero value means that it was given none.
type Turn struct {
	// key is the subscriber on one application. To have passed another application
	// says little: everyone who gets to a later server has.
	key uint64
	// Position orders the requests of one command and standing. The lowest is served first.
	Position uint32
	// commonness is that of its command, from 0 to 1.
	commonness float32
	Standing   Standing
	// Contested says that the node has lately seen more than one subscriber.
	Contested bool
}

// Taken reports whether the turn came from Take.
func (t Turn) Taken() bool { return t.key != 0 }

const (
	// Lasting is how long the node remembers that it had to shed, or that it had several
	// subscribers. It spans the gaps between the waves of a storm.
	Lasting = 4 * time.Second
	// Brief is how long it remembers a full window, which may be the start of a storm.
	Brief = 20 * time.Millisecond
)

// A Keeper hands out the turns of one node. Its times are on the node's monotonic
// clock. The zero value is ready, and takes no memory until it is first asked. It is
// safe for concurrent use.
type Keeper struct {
	active, contested lingers
	// sample is a subscriber who was seen when the node was last found to be contested.
	sample atomic.Uint64
	tables atomic.Pointer[tables]
}

type tables struct {
	recent   recent
	commands commands
}

// lingers is a condition that stays true for a while after it was last set.
type lingers struct{ until atomic.Int64 }

func (l *lingers) holds(now time.Duration) bool { return int64(now) < l.until.Load() }

// set mostly only reads, so that cores do not fight over the field.
func (l *lingers) set(now, span time.Duration) (renewed bool) {
	renewed = !l.holds(now + span*3/4)
	if renewed {
		l.until.Store(int64(now + span))
	}
	return renewed
}

// Activate notes that the node is short of room, and for how long to remember it.
func (k *Keeper) Activate(now, span time.Duration) { k.active.set(now, span) }

// Active reports whether the node has lately been short of room. Every request should
// then take a turn, since a step that has room may be followed by one that has none.
func (k *Keeper) Active(now time.Duration) bool { return k.active.holds(now) }

// Take counts a request, and returns its turn. fleetTime is the time since 1970 on
// which the nodes agree.
func (k *Keeper) Take(now, fleetTime time.Duration, r Request) Turn {
	tables := k.load()
	t := Turn{key: scramble(uint64(r.Subscriber) ^ uint64(r.Application)), Contested: k.contest(now, r.Subscriber)}
	t.Standing = tables.recent.arrive(now, t.key)
	// Loops are all alike, and must not make their command look common.
	if t.Standing != Looping {
		t.Position = r.Subscriber.position(fleetTime)
		t.commonness = tables.commands.count(r.Application, r.Command)
	}
	return t
}

func (k *Keeper) contest(now time.Duration, s Subscriber) bool {
	if sample := Subscriber(k.sample.Load()); sample == 0 || sample != s && k.contested.set(now, Lasting) {
		k.sample.Store(uint64(s))
	}
	return k.contested.holds(now)
}

// Passed notes that a request was let through. Only one that was waiting begins a
// turn, so that nobody keeps the preference by sending on.
func (k *Keeper) Passed(now time.Duration, t Turn) {
	if t.Taken() && t.Standing == Waiting {
		k.load().recent.begin(now, t.key)
	}
}

func (k *Keeper) load() *tables {
	if k.tables.Load() == nil {
		k.tables.CompareAndSwap(nil, new(tables))
	}
	return k.tables.Load()
}
