package live

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk"
)

// maxPending bounds one client's requests from the oldest unanswered one to
// the newest.
const maxPending = 1 << 20

// A request has been sent. It is over once link is nil.
type request struct {
	link        *link
	sent        time.Time
	call        call
	transaction sdk.Transaction
}

// A window holds requests under consecutive hop-by-hop ids. They all have the
// same deadline, so the oldest is the next to miss it.
type window struct {
	ring        []request // its length is a power of two
	first, next uint32
	open        int
}

func (w *window) at(id uint32) *request { return &w.ring[id&uint32(len(w.ring)-1)] }

func (w *window) full() bool { return w.next-w.first >= maxPending }

// add files r under the id in w.next.
func (w *window) add(r *request) {
	if int(w.next-w.first) == len(w.ring) {
		grown := window{ring: make([]request, max(64, 2*len(w.ring)))}
		for id := w.first; id != w.next; id++ {
			*grown.at(id) = *w.at(id)
		}
		w.ring = grown.ring
	}
	*w.at(w.next) = *r
	w.next++
	w.open++
}

// find returns the open request with the id, or nil.
func (w *window) find(id uint32) *request {
	if id-w.first >= w.next-w.first || w.at(id).link == nil {
		return nil
	}
	return w.at(id)
}

// oldest returns the open request that was sent first, or nil.
func (w *window) oldest() *request { return w.find(w.first) }

// remove ends r, which stays readable until the next add.
func (w *window) remove(r *request) {
	r.link = nil
	w.open--
	for w.first != w.next && w.at(w.first).link == nil {
		w.first++
	}
}
