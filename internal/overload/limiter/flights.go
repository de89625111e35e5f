package limiter

// A flight is a request that was sent to the server.
type flight struct {
	sentAt  seconds
	latency seconds // set once it is answered
	state   flightState
	// probe marks one sent during a probe. quiet marks one that should have met no
	// long queue, as in a probe or under light traffic.
	probe, quiet bool
}

type flightState uint8

const (
	unanswered flightState = iota
	answered               // with a success, or the application's own verdict
	failed                 // with an error, or by a time-out
	void                   // Its link closed, which says nothing about the server.
)

// flights is the requests in the order sent, from the oldest whose fate is not yet
// settled. A flight's id is its number in that order.
type flights struct {
	ring         []flight // a power of two of them
	oldest, next uint64
	// open counts those that hold a place in the window: unanswered or failed.
	open float64
	// newestAnswered is the highest id that has had an answer.
	newestAnswered uint64
}

const minRing = 8

func (f *flights) at(id uint64) *flight { return &f.ring[id&uint64(len(f.ring)-1)] }

func (f *flights) add(sent flight) (id uint64) {
	if f.next-f.oldest == uint64(len(f.ring)) {
		f.grow()
	}
	id = f.next
	*f.at(id) = sent
	f.next++
	f.open++
	return id
}

func (f *flights) grow() {
	old := *f
	f.ring = make([]flight, max(minRing, 2*len(old.ring)))
	for id := f.oldest; id < f.next; id++ {
		*f.at(id) = *old.at(id)
	}
}

// end records how a flight ended, and reports whether it was not written off before.
// A failed one keeps its place until it is written off. So a server cannot draw more
// traffic by refusing quickly, and a drop, a 3004 and a 5012 are all one thing.
func (f *flights) end(id uint64, state flightState, latency seconds) (inTime bool) {
	if state == answered {
		f.newestAnswered = max(f.newestAnswered, id)
	}
	if id < f.oldest {
		return false
	}
	ended := f.at(id)
	ended.state, ended.latency = state, latency
	if state != failed {
		f.open--
	}
	return true
}

// stalledFor returns the age of the oldest flight, if the server has answered neither
// it nor any later one.
func (f *flights) stalledFor(now seconds) seconds {
	if f.oldest == f.next || f.newestAnswered > f.oldest || f.at(f.oldest).state != unanswered {
		return 0
	}
	return now - f.at(f.oldest).sentAt
}

// settle takes out the oldest flight, if it has ended well or is older than patience.
// One that nothing has overtaken is more likely in a backlog than lost, and gets
// longer. Writing it off would hide the backlog, and add to it.
func (f *flights) settle(now, patience seconds) (settled flight, ok bool) {
	if f.oldest == f.next {
		return flight{}, false
	}
	settled = *f.at(f.oldest)
	if settled.state == unanswered || settled.state == failed {
		if f.stalledFor(now) > 0 {
			patience += stallPatience
		}
		if now-settled.sentAt <= patience {
			return flight{}, false
		}
		f.open--
	}
	f.oldest++
	return settled, true
}
