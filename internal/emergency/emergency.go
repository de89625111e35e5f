// Package emergency recognises the requests of emergency and priority calls by
// 3GPP's own AVPs, since many clients send no DRMP. They are to be throttled last
// (TS 29.273 annexes B and C).
//
// Each application has its own marker, such as an emergency APN on Gx or a Service-URN on
// Rx. Later requests of the same call may lack it. So a [Recognizer] remembers the
// Session-Id of a marked request, or its subscriber on interfaces that have no sessions.
package emergency

import (
	"bytes"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	// sessionMemory is how long a session is remembered after its latest request.
	sessionMemory = 24 * time.Hour
	// procedureMemory covers the rest of a registration, or the retries of a
	// termination. It is the life of a SIP transaction (RFC 3261 section 17.1.2.2).
	procedureMemory = 32 * time.Second
)

// A Recognizer remembers the calls that it has seen, since only a session's first
// request need have the marker. The zero value is ready, and safe for concurrent use.
type Recognizer struct {
	sessions, subscribers memory
}

// Priority returns a request's DRMP or else the usual priority of its kind, raised
// if it belongs to an emergency or priority call.
func (r *Recognizer) Priority(m *wire.View, apns []string, now time.Time) doic.Priority {
	if r.Recognize(m, apns, now) {
		return doic.PriorityEmergency
	}
	if drmp, ok := m.DRMP(); ok {
		return doic.Priority(drmp)
	}
	return doic.Classify(doic.Application(m.Application()), m.Command(), m.RequestType())
}

// Recognize reports whether a request belongs to an emergency or priority call.
// apns are the emergency APNs beside "sos".
func (r *Recognizer) Recognize(m *wire.View, apns []string, now time.Time) bool {
	switch doic.Application(m.Application()) {
	case doic.Gx, doic.Gy, doic.Rx, doic.SWm, doic.S6b:
		return r.inSession(m, marked(m, apns), now)
	case doic.Cx, doic.SWx:
		return r.inProcedure(m, marked(m, apns), now)
	case doic.Sh:
		return marked(m, apns)
	}
	return false
}

func (r *Recognizer) inSession(m *wire.View, marked bool, now time.Time) bool {
	if !marked && !r.sessions.has(m.SessionID(), now) {
		return false
	}
	keep := sessionMemory
	if endsSession(m) {
		keep = procedureMemory
	}
	r.sessions.put(m.SessionID(), now.Add(keep))
	return true
}

func endsSession(m *wire.View) bool {
	if m.Command() == wire.CmdCreditControl {
		return m.RequestType() == wire.CCTermination
	}
	return m.Command() == wire.CmdSessionTermination
}

// inProcedure serves the interfaces on which each request is a session of its own.
// The MAR and SAR of an emergency registration have only the subscriber in common
// with its UAR.
func (r *Recognizer) inProcedure(m *wire.View, marked bool, now time.Time) bool {
	if !marked && r.subscribers.empty(now) {
		return false
	}
	subscriber, _ := m.AppendSubscriber(make([]byte, 0, wire.MaxSubscriber))
	if !marked {
		return r.subscribers.has(subscriber, now)
	}
	r.subscribers.put(subscriber, now.Add(procedureMemory))
	return true
}

func marked(m *wire.View, apns []string) bool {
	for avp := range wire.All(m.Markers()) {
		if isMarker(doic.Application(m.Application()), avp, apns) {
			return true
		}
	}
	return false
}

func isMarker(app doic.Application, avp wire.AVP, apns []string) bool {
	switch app {
	case doic.Rx:
		return avp.Is3GPP(wire.AVPMPSIdentifier) || avp.Is3GPP(wire.AVPServiceURN) && isEmergencyService(avp.Data())
	case doic.Gx, doic.Gy:
		return avp.Is(wire.AVPCalledStationID) && isEmergencyAPN(avp.Data(), apns)
	case doic.Cx:
		return avp.Is3GPP(wire.AVPSessionPriority) || avp.Is3GPP(wire.AVPUARFlags) && hasBitZero(avp)
	case doic.Sh:
		return avp.Is3GPP(wire.AVPSessionPriority)
	case doic.SWx, doic.SWm, doic.S6b:
		return avp.Is3GPP(wire.AVPEmergencyServices) && hasBitZero(avp)
	}
	return false
}

func hasBitZero(avp wire.AVP) bool {
	bits, _ := avp.Uint32()
	return bits&1 != 0
}

// isEmergencyService takes "sos" and "sos.*". TS 29.214 section 5.3.23 leaves the
// URN's prefix out, but some P-CSCFs send it.
func isEmergencyService(urn []byte) bool {
	const prefix = "urn:service:"
	if len(urn) > len(prefix) && doic.SameName(urn[:len(prefix)], prefix) {
		urn = urn[len(prefix):]
	}
	service, _, _ := bytes.Cut(urn, []byte("."))
	return doic.SameName(service, "sos")
}

// networkIdentifier cuts an operator identifier off an APN (TS 23.003 section 9.1.2).
func networkIdentifier(apn []byte) []byte {
	end := len(apn) - len(".mnc001.mcc001.gprs")
	if end > 0 && doic.SameName(apn[end:end+len(".mnc")], ".mnc") {
		return apn[:end]
	}
	return apn
}

func isEmergencyAPN(apn []byte, further []string) bool {
	network := networkIdentifier(apn)
	return doic.SameName(network, "sos") || slices.ContainsFunc(further, func(name string) bool {
		return doic.SameName(network, name) || doic.SameName(apn, name)
	})
}
