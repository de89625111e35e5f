package live

import (
	"log/slog"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// A reactor is a sender's side of overload control. It does what reports ask
// and no more, as another vendor's client would: the SDK's own protection is
// off, and it has no connection to ocsd.
type reactor struct {
	script   *script
	node     *sdk.Node
	obeys    bool
	features []byte // OC-Supported-Features, or nil
	turn     int

	// Reused for each message.
	request    sdk.Request
	answer     sdk.Answer
	candidates []sdk.Candidate
}

func newReactor(self Node, config *ClientConfig, script *script) (*reactor, error) {
	node, err := sdk.NewNode(sdk.Config{
		Identity: self.Identity, Realm: self.Realm, Protection: sdk.ProtectionOff, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return nil, err
	}
	r := &reactor{script: script, node: node, obeys: config.DOIC != 0 && !config.Cheat}
	r.request = sdk.Request{DestinationRealm: []byte(script.DestinationRealm)}
	if config.DOIC != 0 {
		r.features = doic.Features{Vector: config.DOIC | doic.FeaturePeerReport, SourceID: []byte(self.Identity)}.Append(nil, nil)
	}
	return r, nil
}

// choose returns the link for a request, or nil to withhold it.
func (r *reactor) choose(request *request, routes []*link) *link {
	if !r.obeys {
		r.turn = (r.turn + 1) % len(routes)
		return routes[r.turn]
	}
	r.candidates = r.candidates[:0]
	for _, l := range routes {
		r.candidates = append(r.candidates, sdk.Candidate{Peer: l.peer})
	}
	r.request.Application = r.script.steps[request.call.step].Application
	r.request.DestinationHost = request.call.host
	r.request.Priority = r.script.priority(request.call)
	request.transaction.Begin(r.node, &r.request)
	decision := request.transaction.Decide(request.sent, &r.request, r.candidates)
	if decision.Refused() {
		return nil
	}
	return routes[decision.Candidate]
}

func (r *reactor) appendAVPs(dst []byte) []byte { return append(dst, r.features...) }

func (r *reactor) answered(now time.Time, request *request, m wire.Message, result uint32) {
	if !r.obeys {
		return
	}
	r.answer = sdk.Answer{ResultCode: result, AVPs: r.answer.AVPs[:0]}
	for avp := range wire.All(m.Body()) {
		switch {
		case avp.Is(wire.AVPOriginHost):
			r.answer.OriginHost = avp.Data()
		case avp.Is(wire.AVPOriginRealm):
			r.answer.OriginRealm = avp.Data()
		case doic.IsOverloadAVP(avp.Code(), avp.Vendor()):
			r.answer.AVPs = append(r.answer.AVPs, avp)
		}
	}
	request.transaction.Answered(now, &r.answer)
}

func (r *reactor) abandon(now time.Time, request *request) {
	if r.obeys {
		request.transaction.Abandon(now, true)
	}
}
