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

// flights is the requests in the order sent. A flight's id is its number in that order.
// The ring has the ids from oldest up to, but without, next. Earlier ones are retired.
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

// end records how a flight ended. It returns false if the flight has already been written
// off as lost. A failed one keeps its place until then. So a server cannot draw more
// traffic by refusing quickly, and a drop, a 3004 and a 5012 all have the same effect.
func (f *flights) end(id uint64, state flightState, latency seconds) (inTime bool) {
	if state == answered {
		f.newestAnswered = max(f.newestAnswered, id)
	}
	if id < f.oldest {
		return false
	}
	ended := f.at(id)
	ended.state = state
	ended.latency = latency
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

// retire takes out the oldest flight, if it is answered, void, or older than the timeout.
// One that nothing has overtaken is more likely in a backlog than lost, and gets
// longer. Writing it off would hide the backlog, and add to it.
func (f *flights) retire(now, timeout seconds) (retired flight, ok bool) {
	if f.oldest == f.next {
		return flight{}, false
	}
	retired = *f.at(f.oldest)
	if retired.state == unanswered || retired.state == failed {
		if f.stalledFor(now) > 0 {
			timeout += stallGrace
		}
		if now-retired.sentAt <= timeout {
			return flight{}, false
		}
		f.open--
	}
	f.oldest++
	return retired, true
}
