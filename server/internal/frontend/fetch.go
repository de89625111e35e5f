package frontend

import (
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A fetcher gives one node the shared reports that it needs. It is safe for concurrent use.
type fetcher struct {
	shared *sharedReports
	core   *sdk.Node

	mu   sync.Mutex
	held map[doic.Key]holding
}

// A holding is what a node has been given for a key.
type holding struct {
	serial uint64
	issued bool
}

// forRequest fetches the reports that hold whatever the path, and those of the node's own answers.
func (f *fetcher) forRequest(r *ocsv1.DiameterRequest) {
	app := doic.Application(r.GetApplicationId())
	self := f.core.Self()
	f.forNode(app, self.Identity())
	f.fetch(doic.Realm, app, self.Realm())
	f.fetch(doic.Realm, app, r.GetDestinationRealm())
	f.fetch(doic.Host, app, r.GetDestinationHost())
}

// forNode fetches the reports on a next hop.
func (f *fetcher) forNode(app doic.Application, identity string) {
	f.fetch(doic.Host, app, identity)
	f.fetch(doic.Peer, app, identity)
}

func (f *fetcher) forAnswer(app doic.Application, a *ocsv1.DiameterAnswer) {
	f.forNode(app, a.GetFrom())
	f.forNode(app, a.GetOriginHost())
	f.fetch(doic.Realm, app, a.GetOriginRealm())
}

func (f *fetcher) fetch(kind doic.ReportType, app doic.Application, name string) {
	key := doic.Key{Type: kind, Application: app, Name: doic.CanonicalName(name)}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.update(key)
}

// refresh updates all that the node holds, so that it lets go of what has ended.
func (f *fetcher) refresh() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key := range f.held {
		f.update(key)
	}
}

func (f *fetcher) update(key doic.Key) {
	records := f.shared.of(key)
	held := f.held[key]
	issued := slices.ContainsFunc(records, record.issued)
	if held.issued && !issued {
		f.core.Apply(time.Now(), &ocsv1.SyncResponse{RemovedReports: []*ocsv1.Key{api.ProtoKey(key)}})
	}
	if len(records) == 0 {
		delete(f.held, key)
		return
	}
	for _, r := range records {
		if r.serial > held.serial {
			// A report lasts from its arrival at the replica, however late a node asks for it.
			f.core.Apply(r.arrived, r.message)
		}
	}
	f.held[key] = holding{records[len(records)-1].serial, issued}
}
