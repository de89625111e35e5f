package inspect

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/capture"
)

// A Report is one version of an overload report: one number, one content.
type Report struct {
	// Frame and Time are of the first answer that had it, and LastTime of the last.
	Frame         int       `json:"frame"`
	Time          time.Time `json:"time"`
	LastTime      time.Time `json:"last_time"`
	Type          string    `json:"type"`
	Name          string    `json:"name"`
	Application   string    `json:"application"`
	ApplicationID uint32    `json:"application_id"`
	Sequence      uint64    `json:"sequence"`
	Reduction     *uint32   `json:"reduction,omitempty"`
	Rate          *uint32   `json:"rate,omitempty"`
	// Validity is in seconds. 0 ends the report.
	Validity int `json:"validity"`
	Answers  int `json:"answers"`
	// Via is as in a Node, for the first answer that had it. That sender may have added it.
	Via string `json:"via,omitempty"`

	origin string
	sender *sender
}

// content is what must not change under one sequence number.
type content struct {
	validity time.Duration
	amount   uint32
	isRate   bool
}

func contentOf(r doic.Report) content {
	if r.HasRate {
		return content{r.Validity, r.Rate, true}
	}
	return content{r.Validity, r.Reduction, false}
}

func (c content) String() string {
	if c.isRate {
		return fmt.Sprintf("%d/s for %.0fs", c.amount, c.validity.Seconds())
	}
	return fmt.Sprintf("%d%% for %.0fs", c.amount, c.validity.Seconds())
}

type reportID struct {
	key      doic.Key
	sequence uint64
	content  content
}

// identify follows RFC 7683 section 5.2.1.3 and RFC 8581 section 6.2.5.
func identify(m *message, r doic.Report) reportID {
	key := doic.Key{Type: r.Type, Application: doic.Application(m.Data.Application()), Name: m.host}
	switch r.Type {
	case doic.Realm:
		key.Name = m.realm
	case doic.Peer:
		key.Name = name(r.SourceID)
	}
	return reportID{key, r.Sequence, contentOf(r)}
}

func (in *inspector) noteReport(m *message, id reportID) {
	row := in.timeline.row(id, func() Report {
		r := Report{
			Frame: m.Frame.Number, Time: m.Frame.Time.UTC(),
			Type: id.key.Type.String(), Name: id.key.Name, Application: id.key.Application.String(), ApplicationID: uint32(id.key.Application),
			Sequence: id.sequence, Validity: int(id.content.validity.Seconds()),
			origin: m.host, sender: m.sender,
		}
		if id.content.isRate {
			r.Rate = &id.content.amount
		} else {
			r.Reduction = &id.content.amount
		}
		return r
	})
	row.LastTime = m.Frame.Time.UTC()
	row.Answers++
}

// lag is how long a number that comes another way may trail the newest, and how
// long a repeat may outlast its validity, before either is a fault.
const lag = time.Second

// A holderID is a report as one client gets it at one hop of the way. Rates
// differ from client to client, and an agent may replace a server's report.
type holderID struct {
	key    doic.Key
	client string
	hops   int
	// receiver stands in for the client if the request was not captured.
	receiver netip.AddrPort
}

// held is the newest report that a client has.
type held struct {
	reportID
	since time.Time
	path  capture.Path
	// until is when the last of the reports so far expires.
	until time.Time
}

type heldReports struct {
	reports *simplelru.LRU[holderID, held]
}

func newHeldReports() heldReports { return heldReports{newMemory[holderID, held]()} }

// checkSequence follows RFC 7683 section 5.2.1.4.
func (in *inspector) checkSequence(m *message, q *request, r reportID) {
	holder := holderID{key: r.key, receiver: m.Path.Destination}
	if q != nil {
		holder = holderID{key: r.key, client: q.client, hops: q.hops}
	}
	now := m.Frame.Time
	h, known := in.held.reports.Get(holder)
	expired := !now.Before(h.until)
	switch age := now.Sub(h.since); {
	case !known, doic.Newer(r.sequence, h.sequence), expired && r != h.reportID:
		if expires := now.Add(r.content.validity); expires.After(h.until) {
			h.until = expires
		}
		in.held.reports.Add(holder, held{r, now, m.Path, h.until})
	case r.sequence != h.sequence:
		if m.Path == h.path || age > lag {
			in.violateAbout(m, r.key, sequenceFell, "the sequence number fell from %d to %d, so clients ignore the report", h.sequence, r.sequence)
		}
	case r.content != h.content:
		in.violateAbout(m, r.key, sequenceReused, "%v became %v under the same sequence number %d", h.content, r.content, r.sequence)
	case r.content.validity > 0 && age > r.content.validity+lag:
		in.violateAbout(m, r.key, reportNotRenewed, "sequence number %d is still sent after its validity has run out at the client", r.sequence)
	}
}
