package frontend

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	maxCandidates = 256
	maxSessionID  = 4096
)

func (n *Node) request(r *ocsv1.DiameterRequest) (request sdk.Request, err error) {
	if err := cmp.Or(
		api.CheckName("request.destination_realm", r.GetDestinationRealm()),
		checkOptionalName("request.destination_host", r.GetDestinationHost()),
		checkOptionalName("request.origin_host", r.GetOriginHost()),
		checkOptionalName("request.origin_realm", r.GetOriginRealm()),
		checkOptionalName("request.from", r.GetFrom()),
	); err != nil {
		return request, err
	}
	request = sdk.Request{
		Application:      doic.Application(r.GetApplicationId()),
		Command:          r.GetCommandCode(),
		OriginHost:       []byte(r.GetOriginHost()),
		OriginRealm:      []byte(r.GetOriginRealm()),
		DestinationHost:  []byte(r.GetDestinationHost()),
		DestinationRealm: []byte(r.GetDestinationRealm()),
	}
	message, err := messageOf(r)
	if err != nil {
		return request, err
	}
	request.Priority = n.emergencies.Priority(message, r.GetEmergencyApns(), time.Now())
	request.SessionID = message.SessionID()
	request.Subscriber = []byte(r.GetSubscriber())
	if len(request.Subscriber) == 0 {
		request.Subscriber = message.NamedSubscriber(nil)
	}
	if r.GetOriginHost() == "" && r.GetFrom() != "" {
		return request, api.Invalid("request.origin_host", "is required in a request from a peer")
	}
	if r.GetOriginHost() != "" {
		if from := n.peer(cmp.Or(r.GetFrom(), r.GetOriginHost())); from != n.core.Self() {
			request.From = from
		}
	}
	avps, err := encode("request.avps", r.GetAvps())
	request.Features = findFeatures(avps)
	return request, err
}

// messageOf puts a request together again, so that it meets the same rules as in a
// bridge. The typed fields come first, and so count instead of the body's AVPs.
func messageOf(r *ocsv1.DiameterRequest) (*wire.View, error) {
	m := make([]byte, 0, usualAVPBytes+len(r.GetBody()))
	m = wire.AppendHeader(m, wire.FlagRequest, r.GetCommandCode()&wire.MaxLength, r.GetApplicationId(), 0, 0)
	if r.GetPriority().GetValue() > uint32(doic.PriorityLowest) {
		return nil, api.Invalid("request.priority", "must be from 0 to %d", doic.PriorityLowest)
	}
	if r.Priority != nil {
		m = wire.AppendUint32(m, wire.AVPDRMP, 0, r.GetPriority().GetValue())
	}
	if r.GetRequestType() != 0 {
		m = wire.AppendUint32(m, wire.AVPCCRequestType, 0, r.GetRequestType())
	}
	if id := r.GetSessionId(); len(id) > maxSessionID {
		return nil, api.Invalid("request.session_id", "must have at most %d bytes", maxSessionID)
	} else if id != "" {
		m = wire.AppendData(m, wire.AVPSessionID, 0, id)
	}
	view := new(wire.View)
	view.Scan(append(m, r.GetBody()...))
	if rest := len(view.Malformed()); rest > 0 {
		return nil, api.Invalid("request.body", "the AVP at byte %d has a bad length", len(r.GetBody())-rest)
	}
	return view, nil
}

func (n *Node) candidates(given []*ocsv1.Candidate) ([]sdk.Candidate, error) {
	if len(given) == 0 || len(given) > maxCandidates {
		return nil, api.Invalid("candidates", "give from 1 to %d", maxCandidates)
	}
	candidates := make([]sdk.Candidate, len(given))
	for i, c := range given {
		if _, err := doic.ParseName(c.GetIdentity()); err != nil {
			return nil, api.Invalid(fmt.Sprintf("candidates[%d].identity", i), "%w", err)
		}
		candidates[i] = sdk.Candidate{Peer: n.peer(c.GetIdentity()), Weight: c.GetWeight(), Standby: c.GetStandby()}
	}
	return candidates, nil
}

var accepts = map[ocsv1.Trust]sdk.Accept{
	ocsv1.Trust_TRUST_UNSPECIFIED: sdk.AcceptOwn,
	ocsv1.Trust_TRUST_OWN:         sdk.AcceptOwn,
	ocsv1.Trust_TRUST_FORWARDED:   sdk.AcceptForwarded,
	ocsv1.Trust_TRUST_NONE:        sdk.AcceptNone,
}

// answered takes a transaction that has begun through its answer.
func (n *Node) answered(t *sdk.Transaction, request *sdk.Request, a *ocsv1.DiameterAnswer) (*sdk.Answer, error) {
	avps, err := encode("answer.avps", a.GetAvps())
	if err := cmp.Or(
		api.CheckName("answer.origin_host", a.GetOriginHost()),
		api.CheckName("answer.origin_realm", a.GetOriginRealm()),
		checkOptionalName("answer.from", a.GetFrom()),
		err,
	); err != nil {
		return nil, err
	}
	accept, known := accepts[a.GetAcceptReports()]
	if !known {
		return nil, api.Invalid("answer.accept_reports", "must be own, forwarded or none")
	}
	from := n.peer(cmp.Or(a.GetFrom(), a.GetOriginHost()))
	if from != n.core.Self() {
		from.Update(sdk.PeerConfig{AcceptReports: accept})
	}
	answer := &sdk.Answer{
		OriginHost: []byte(a.GetOriginHost()), OriginRealm: []byte(a.GetOriginRealm()), ResultCode: a.GetResultCode(), AVPs: avps,
	}
	now := time.Now()
	t.Resume(now.Add(-min(max(a.GetLatency().AsDuration(), 0), time.Hour)), request, from)
	t.Answered(now, answer)
	t.Finish()
	return answer, nil
}

func checkOptionalName(field, name string) error {
	if name == "" {
		return nil
	}
	return api.CheckName(field, name)
}
