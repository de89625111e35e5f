package explain

import (
	"cmp"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// tries is enough requests to tell each outcome to the nearest percent.
const tries = 200_000

// A trial is a copy of one node, with the request at its door.
type trial struct {
	now        time.Time
	node       *sdk.Node
	request    sdk.Request
	takesRates bool
	hops       []hop
	candidates []sdk.Candidate // one for each hop
}

var protections = map[ocsv1.Protection]sdk.Protection{
	ocsv1.Protection_PROTECTION_OBSERVE: sdk.ProtectionObserve,
	ocsv1.Protection_PROTECTION_OFF:     sdk.ProtectionOff,
	ocsv1.Protection_PROTECTION_OBEY:    sdk.ProtectionObey,
}

func newTrial(fleet Fleet, r Request, original *ocsv1.NodeStatus) (*trial, error) {
	node, err := sdk.NewNode(sdk.Config{
		Identity:   original.GetName(),
		Realm:      cmp.Or(original.GetRealm(), r.Realm),
		Protection: protections[original.GetProtection()],
		Logger:     slog.New(slog.DiscardHandler),
		Random:     rand.New(rand.NewPCG(1, 1)).Float64, // the same question gets the same answer
	})
	if err != nil {
		return nil, err
	}
	t := &trial{now: fleet.now(), node: node, takesRates: r.Features&doic.FeatureRate != 0, hops: r.nextHops(original)}
	node.Apply(t.now, &ocsv1.SyncResponse{Snapshot: true, Reports: fleet.Reports.GetReports(), Learned: fleet.Reports.GetLearned()})

	client := cmp.Or(r.Client, anyClient)
	realm := cmp.Or(openLink(original, client).GetRealm(), r.Realm)
	t.request = sdk.Request{
		From:        node.NewPeer(sdk.PeerConfig{Identity: client, Realm: realm}),
		Application: r.Application, Priority: doic.PriorityDefault,
		OriginHost: []byte(client), OriginRealm: []byte(realm),
		DestinationHost: []byte(r.Host), DestinationRealm: []byte(r.Realm),
	}
	if r.Features != 0 {
		t.request.Features = doic.Features{Vector: r.Features, SourceID: []byte(client)}.Append(nil, nil)
	}
	for _, h := range t.hops {
		peer := node.Self()
		if h.peer != original.GetName() {
			peer = node.NewPeer(sdk.PeerConfig{Identity: h.peer})
		}
		t.candidates = append(t.candidates, sdk.Candidate{Peer: peer, Weight: h.weight, Standby: h.standby})
	}
	return t, nil
}

func (t *trial) effects(reports []view.Report) []Effect {
	effects := []Effect{}
	for _, e := range t.node.Explain(t.now, &t.request, t.candidates) {
		effect := Effect{
			Key:           view.KeyOf(api.ProtoKey(e.Key)),
			ClientPercent: percent(e.Client),
			NodePercent:   percent(e.Node),
			Diverts:       e.Candidate >= 0 && len(t.hops) > 1,
			Automatic:     e.Automatic,
		}
		for _, r := range reports {
			if r.Key == effect.Key && r.Active() && (r.Target == "" || t.isFrom(r.Target)) {
				r.Shares = nil
				effect.Reports = append(effect.Reports, r)
			}
		}
		if e.HasRate {
			effect.Rate = &e.Rate
		}
		if t.takesRates && !slices.ContainsFunc(effect.Reports, func(r view.Report) bool { return r.Algorithm != "rate" }) {
			effect.ClientPercent = 0 // it keeps to its share, whatever percentage that makes
		}
		if len(effect.Reports) > 0 {
			effects = append(effects, effect)
		}
	}
	return effects
}

func (t *trial) isFrom(name string) bool {
	return name == string(t.request.OriginHost) || doic.SameName(name, t.request.OriginRealm)
}

// outcomes lets the node decide the request many times over.
func (t *trial) outcomes() []Outcome {
	var withheld float64
	for _, e := range t.node.Explain(t.now, &t.request, t.candidates) {
		withheld = max(withheld, e.Client)
	}
	shares := map[Outcome]float64{{Fate: Withheld}: withheld}
	var transaction sdk.Transaction
	for i := range tries {
		now := t.now.Add(time.Duration(i) * time.Microsecond)
		transaction.Begin(t.node, &t.request)
		shares[t.outcomeOf(transaction.Decide(now, &t.request, t.candidates))] += (1 - withheld) / tries
		transaction.Abandon(now, false)
	}
	outcomes := []Outcome{}
	for _, o := range slices.SortedFunc(maps.Keys(shares), compareOutcomes) {
		o.Percent = percent(shares[o])
		if o.Percent > 0 {
			outcomes = append(outcomes, o)
		}
	}
	return outcomes
}

func (t *trial) outcomeOf(d sdk.Decision) Outcome {
	switch {
	case d.Cause == sdk.CauseNoCandidate:
		return Outcome{Fate: Undeliverable}
	case d.Refused():
		return Outcome{Fate: Throttled, ResultCode: d.ResultCode}
	case t.hops[d.Candidate].peer == anyServer:
		return Outcome{Fate: Sent}
	}
	return Outcome{Fate: Sent, Peer: t.hops[d.Candidate].peer}
}

func compareOutcomes(a, b Outcome) int {
	order := []string{Withheld, Throttled, Undeliverable, Sent}
	return cmp.Or(cmp.Compare(slices.Index(order, a.Fate), slices.Index(order, b.Fate)),
		cmp.Compare(a.Peer, b.Peer), cmp.Compare(a.ResultCode, b.ResultCode))
}

func percent(share float64) float64 { return math.Round(100 * share) }

// withinRates lifts every rate but 0, since a trial sends at no real pace.
func (f Fleet) withinRates() Fleet {
	f.Reports = proto.CloneOf(f.Reports)
	for _, r := range f.Reports.GetReports() {
		if r.GetRate().GetValue() > 0 {
			r.Rate.Value = math.MaxUint32
			r.Division = nil
		}
	}
	for _, l := range f.Reports.GetLearned() {
		if l.GetRate().GetValue() > 0 {
			l.Rate.Value = math.MaxUint32
			l.Allotments = nil
		}
	}
	return f
}
