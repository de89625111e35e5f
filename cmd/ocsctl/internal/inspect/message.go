package inspect

import (
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/capture"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// maxNameLength cuts off what no DiameterIdentity can be, as names are kept.
const maxNameLength = 256

// A message has the AVPs that the checks look at.
type message struct {
	capture.Message
	host, realm string
	hops        int // Route-Records
	features    wire.AVP
	reports     []wire.AVP
	hasLoad     bool
	malformed   bool
	sender      *sender
}

func parse(captured capture.Message) *message {
	m := &message{Message: captured}
	for body := m.Data.Body(); len(body) > 0; {
		avp, rest, ok := wire.Next(body)
		m.malformed = !ok
		if m.malformed {
			break
		}
		body = rest
		switch {
		case avp.Is(wire.AVPOriginHost) && m.host == "":
			m.host = name(avp.Data())
		case avp.Is(wire.AVPOriginRealm) && m.realm == "":
			m.realm = name(avp.Data())
		case avp.Is(wire.AVPRouteRecord):
			m.hops++
		case avp.Is(doic.AVPSupportedFeatures) && m.features == nil:
			m.features = avp
		case avp.Is(doic.AVPReport):
			m.reports = append(m.reports, avp)
		case avp.Is(doic.AVPLoad):
			m.hasLoad = true
		}
	}
	return m
}

func name(b []byte) string {
	return strings.ToValidUTF8(doic.CanonicalName(string(b[:min(len(b), maxNameLength)])), "?")
}

// isLinkLocal reports whether m is of the base protocol's own, which no agent
// relays and which never carries overload AVPs.
func (m *message) isLinkLocal() bool {
	command := m.Data.Command()
	return command == wire.CmdCapabilitiesExchange || command == wire.CmdDeviceWatchdog || command == wire.CmdDisconnectPeer
}
