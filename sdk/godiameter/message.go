package godiameter

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// scan fails unless b is exactly one well-formed message. Messages are read as
// bytes because go-diameter's FindAVP confuses 3GPP's AVPs with those of DOIC.
func scan(b []byte) (*wire.View, bool) {
	if len(b) < wire.HeaderSize || wire.Message(b).Length() != len(b) {
		return nil, false
	}
	m := new(wire.View)
	m.Scan(b)
	return m, len(m.Malformed()) == 0
}

func (a *Adapter) requestOf(m *wire.View, from *sdk.Peer) *sdk.Request {
	r := &sdk.Request{
		From:             from,
		Application:      doic.Application(m.Application()),
		Command:          m.Command(),
		OriginHost:       m.OriginHost(),
		OriginRealm:      m.OriginRealm(),
		DestinationHost:  m.DestinationHost(),
		DestinationRealm: m.DestinationRealm(),
		Subscriber:       m.NamedSubscriber(nil),
		SessionID:        m.SessionID(),
		Features:         wire.Find(m.Body(), doic.AVPSupportedFeatures),
	}
	if from == nil || a.TrustPriority == nil || a.TrustPriority(from.Identity()) {
		r.Priority = a.emergencies.Priority(m, a.EmergencyAPNs, time.Now())
	} else {
		r.Priority = doic.Classify(r.Application, m.Command(), m.RequestType())
	}
	return r
}

func answerOf(m *wire.View) *sdk.Answer {
	return &sdk.Answer{
		OriginHost: m.OriginHost(), OriginRealm: m.OriginRealm(), AVPs: m.AppendOverload(nil),
		ResultCode: m.ResultCode(), ExperimentalResultCode: m.ExperimentalResultCode(),
	}
}
